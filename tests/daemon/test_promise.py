"""The guard as an operator meets it."""

import signal
from urllib.request import urlopen

import numpy as np
import pytest

from crmac import read_trace
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD
from crmac.radio.messages import Feedback, decode_decision, encode_feedback
from harness.rig import wait_for
from tests.support import crmac, crmac_json, spelled

pytestmark = pytest.mark.long


def test_a_dead_sniffer_makes_it_unhealthy_and_timid_until_it_is_back(start):
    rig = start(spelled("erasure", keep=0.9, recovery=0, radio={"silence": "nack"}))
    rig.play([ACK] * 500)
    assert "T" in rig.play(([UNHEARD] * 20 + [ACK] * 50) * 5)  # so it is known to hear after a burst
    rig.play([UNHEARD] * 700)
    assert 0 < rig.play([UNHEARD] * 1000).count("T") <= 110
    status = rig.await_status(lambda status: status["faults"]["deaf"])
    assert any("the sniffer or the primary is dead" in problem for problem in status["problems"])
    rig.play([ACK] * 20)
    assert "unheard_channels" not in rig.status()


@pytest.mark.parametrize("how", ["sighup", "restart"])
@pytest.mark.parametrize(("keep", "cancelled"), [(0.95, True), (0.85, False)])
def test_a_tighter_promise_cancels_old_credit(start, tmp_path, how, keep, cancelled):
    rig = start(spelled("erasure", keep=0.9), "--state", tmp_path / "state.json")
    rig.play([ACK] * 1500)
    assert (debt := rig.status()["guard"][0]["debt"]) < -30
    rig.write_scenario(spelled("erasure", keep=keep))
    if how == "sighup":
        rig.process.send_signal(signal.SIGHUP)
    else:
        rig.stop()
        rig.start()
    after = rig.await_status(lambda status: status["objective"]["keep"] == keep)["guard"][0]["debt"]
    assert after == pytest.approx(0 if cancelled else debt, abs=1)


@pytest.mark.parametrize("policy", ["file", "always", "burst:500"])
def test_every_policy_is_guarded(start, tmp_path, policy):
    if policy == "file":
        crmac("solve", "erasure", "--keep", 0.9, "--policy", "always", "-o", policy := tmp_path / "policy.json")
    rig = start(spelled("erasure", keep=0.9), "--policy", policy)
    assert rig.play([ACK] * 300 + [NACK] + [ACK] * 2000).count("T") in range(1, 260)
    assert rig.stop()["guarded"] and not rig.events("unguarded")


def test_a_daemon_says_when_it_promises_nothing(start):
    rig = start(spelled("erasure", weight=0.6), "--policy", "always")
    assert rig.play([ACK] * 200).count("T") > 190
    assert "weight 0.6 promises the primary nothing" in rig.events("unguarded")[0]["detail"]
    assert "UNGUARDED" in crmac("status", rig.address, status=None).stdout


def test_a_promise_on_the_command_line_outlasts_a_reload(start):
    rig = start(spelled("erasure", weight=0.6), "--keep", 0.95)
    rig.write_scenario(spelled("erasure", weight=0.1, window=500))
    rig.process.send_signal(signal.SIGHUP)
    status = rig.await_status(lambda status: status["objective"].get("window") == 500)
    assert status["objective"]["keep"] == 0.95 and status["guarded"]


def test_sizes_reach_the_journal_and_its_trace(start, erasures, tmp_path):
    rig = start(spelled("erasure", keep=0.9), "--journal", journal := tmp_path / "journal")
    granted, total = False, 0
    for slot, size in enumerate(np.random.default_rng(0).integers(1, 3000, 3000) / 2, 1):
        outcome = NACK if granted else erasures[slot]
        rig.send(encode_feedback(Feedback(slot, outcome, size=float(size)), "pmt" if slot % 2 else "json"))
        granted, total = decode_decision(rig.receive()).channel == 0, total + size * outcome
    assert rig.stop()["transmissions"] > 200 and crmac_json("replay", journal)["mismatches"] == 0
    crmac("trace", journal, "-o", table := tmp_path / "table.csv")
    assert read_trace(journal).sizes.clip(0).sum() == read_trace(table).sizes.clip(0).sum() == total


def _began_as_a_rest(rig):
    return [each["reason"] for each in rig.events("silence")][-1:] == ["rest"]


def test_a_long_rest_is_explained_in_the_status_the_metrics_and_the_log(start):
    rig, granted = start({"learning": {"listen": 300}}, "--lock-step"), False
    spells = np.repeat(np.arange(400) % 2, np.random.default_rng(0).geometric(1 / 200, 400))
    for slot, is_on in enumerate(spells.tolist(), 1):
        granted = rig.report(slot, (NACK if granted else ACK) if is_on else UNHEARD if granted else IDLE).channel == 0
        silent = rig.status()["silent"] if slot % 200 == 0 else None
        if silent and silent["reason"] == "rest" and silent["slots_left"] > 1000 and _began_as_a_rest(rig):
            break
    assert f"rest: it rests, to see what the primary delivers alone; {silent['slots_left']:,} slots left" in (
        crmac("status", rig.address, status=None).stdout
    )
    metrics = urlopen(f"http://{rig.address}/metrics").read().decode()
    assert 'crmac_silent{reason="rest"} 1' in metrics and f"crmac_silent_slots_left {silent['slots_left']}" in metrics
    begun = wait_for(lambda: rig.events("silence"))[-1]
    assert begun["reason"] == "rest" and "objective.recovery" in begun["hint"]
    later = enumerate(spells[slot:].tolist(), slot + 1)
    end = next(at for at, is_on in later if rig.report(at, ACK if is_on else IDLE).channel == 0)
    longest = rig.stop()["longest_silence"]
    assert longest >= rig.events("silence_end")[-1]["slots"] >= end - slot - 1 >= silent["slots_left"] - 1
