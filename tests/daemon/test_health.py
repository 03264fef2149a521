"""A secondary that cannot work says so, whatever its radio is."""

import json
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest

from crmac.model.hearing import ACK, NACK
from crmac.radio.messages import Demand, Feedback, decode_decision, encode_feedback
from tests.support import crmac_json, spelled

pytestmark = pytest.mark.long


def await_problem(rig, words):
    rig.await_status(lambda status: any(words in each for each in status["problems"]))
    with pytest.raises(HTTPError, match="503"):
        urlopen(f"http://{rig.address}/health")
    assert any(words in each["message"] for each in rig.events("problem"))


def test_grants_that_are_never_used(start):
    rig = start(spelled("erasure", weight=0.5), "--policy", "always")
    for used, slots in ((False, range(1, 100)), (True, range(100, 200))):
        for slot in slots:
            rig.send(encode_feedback(Feedback(slot, NACK, tx=int(used)), "json")), rig.receive()
        if not used:
            await_problem(rig, "no grant is used")
    rig.await_status(lambda status: not any("grant" in each for each in status["problems"]))


def test_a_radio_with_fewer_channels(start):
    rig = start(spelled("two_channels", keep=0.9))
    for slot in range(1, 60):
        rig.report(slot, ACK)
    await_problem(rig, "fewer channels than the scenario's 2")


def test_a_radio_with_more_channels(start):
    rig = start(spelled("erasure", keep=0.9))
    for slot in range(1, 10):
        rig.report(slot, ACK, ACK)
    await_problem(rig, "more channels than the scenario's 1")


def test_stray_frames_and_stations_are_shown_and_a_power_that_does_not_arrive_is_given_up(start, tmp_path):
    powers = [{"db": 0, "worth": 1}, {"db": -10, "worth": 0.6}, {"db": -20, "worth": 0.5}]
    channel = {"transition": [[1]], "ack_silent": [1], "ack_transmit": [[0], [0.9], [1]]}
    scenario = {"channels": [channel], "objective": {"weight": 0.6}, "radio": {"powers": powers}}
    rig = start(scenario, "--journal", journal := tmp_path / "journal")
    assert rig.report(1, ACK).power_db == -20
    rig.send(json.dumps({"radio": {"stray_frames": 3, "foreign_frames": 4, "snr_db": "loud"}}).encode())
    demand = Demand(99, stations={"1": {"goodput": 800.0}}, arrivals={"0": 0.9, "-10": 0.9, "-20": 0.0})
    rig.send(encode_feedback(Feedback(2, ACK, demand=demand), "pmt"))
    assert decode_decision(rig.receive()).power_db == -20
    rig.await_status(lambda status: status["plans"] > 1)
    assert [rig.report(slot, ACK).power_db for slot in range(3, 9)][-1] == -10
    metrics = urlopen(f"http://{rig.address}/metrics").read().decode()
    for line in ('station_goodput{station="1"} 800', 'arriving_ratio{power_db="-20"} 0', "radio_foreign_frames 4"):
        assert f"crmac_{line}" in metrics
    assert rig.stop()["rejected"] == 0 and crmac_json("replay", journal)["mismatches"] == 0
