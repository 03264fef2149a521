"""A power's way to the radio, the journal and the state file."""

import json

import pytest

from crmac.model.actions import SILENT, Power, joined
from crmac.model.hearing import ACK, NACK
from crmac.radio.messages import Decision, DecisionEncoder, decode_decision
from tests.support import crmac_json

TWO = {"powers": [{"db": 0, "worth": 1}, {"db": -10, "worth": 0.5}]}


@pytest.mark.parametrize("encoding", ["pmt", "json"])
def test_a_grant_carries_its_power_only_where_there_are_powers(encoding):
    encoder = DecisionEncoder(encoding, 2, (Power(0, 1), Power(-7.5, 0.5)))
    assert decode_decision(encoder.encode(5, joined(1, 1))) == Decision(5, 1, -7.5)
    assert b"power" not in DecisionEncoder(encoding, 2).encode(5, 1) + encoder.encode(5, SILENT)


@pytest.mark.parametrize("power", [0.1, "-3", True, None, float("nan"), float("-inf")])
def test_a_bad_power_means_silence(power):
    assert decode_decision(json.dumps({"slot": 1, "transmit": True, "power_db": power}).encode()).channel == SILENT


@pytest.mark.long
def test_the_daemon_finds_the_harmless_power_and_resumes_with_it(start, tmp_path):
    scenario = {"learning": {"listen": 300}, "objective": {"recovery": 0}, "radio": TWO}
    rig = start(scenario, "--journal", tmp_path / "journal", "--state", tmp_path / "state.json")

    def play(slots):
        powers = [None]
        for slot in slots:
            decision = rig.report(slot, NACK if powers[-1] == 0 else ACK)
            powers.append(None if decision.channel == SILENT else decision.power_db)
        return powers

    play(range(1, 400))
    rig.await_status(lambda status: status["phase"] == "operate")
    powers = play(range(400, 20_000))[-5000:]
    assert powers.count(-10) > 3000 and powers.count(0) < 600
    summary = rig.stop()
    assert summary["secondary"] < 0.7 * summary["duty"]
    assert crmac_json("replay", tmp_path / "journal")["mismatches"] == 0
    rig.start(20_000)
    rig.await_status(lambda status: status["phase"] == "operate")
    assert play(range(20_001, 23_000)).count(-10) > 1500


@pytest.mark.long
def test_the_demo_keeps_the_promise_with_powers():
    result = crmac_json("demo", "powers", "--slots", 30_000)
    assert result["kept"] >= 0.89 and result["duty"] > result["secondary"] > 0.2
