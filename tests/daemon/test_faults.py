"""Each fault over real sockets. The policy is to transmit always, so that every silence is the daemon's own caution."""

import os
import signal
import socket
import time

import pytest

from crmac.model.actions import SILENT
from crmac.model.hearing import ACK, NACK
from crmac.radio import pmt
from crmac.radio.messages import Decision, Feedback, decode_decision, encode_feedback
from harness.daemon import Daemon
from harness.rig import wait_for
from tests.support import crmac, spelled


@pytest.fixture
def rig(start):
    rig = start(spelled("gilbert_elliott", weight=0.5), "--policy", "always")
    assert rig.play([NACK] * 20)[1:] == "T" * 19
    return rig


def message(slot, outcome=NACK, channel=0):
    return encode_feedback(Feedback(slot, outcome, channel), "pmt")


def counted_and_logged(rig, kind):
    count = rig.stop()["faults"][kind]
    assert 1 <= [each["kind"] for each in rig.events("fault")].count(kind) <= 2
    return count


def test_a_duplicate_is_heard_once(rig):
    before = rig.status()
    assert {rig.report(20, ACK) for _ in range(100)} == {Decision(21, 0)}
    after = rig.status()
    assert (after["slots"], after["belief"]) == (before["slots"], before["belief"])
    assert counted_and_logged(rig, "duplicate") == before["faults"]["duplicate"] + 100


def test_a_reordered_slot_earns_nothing(rig):
    assert [rig.report(slot, NACK) for slot in (22, 21, 23)] == [Decision(23, 0), Decision(22, SILENT), Decision(24, 0)]
    assert counted_and_logged(rig, "reordered") == 1


def test_missing_slots_age_the_belief(start):
    rig = start(spelled("erasure", weight=0.6))
    assert rig.play([NACK]) == "T"
    assert rig.report(2, NACK) == Decision(3, 0) and rig.report(60, ACK) == Decision(61, SILENT)
    assert counted_and_logged(rig, "missing") == 57


def test_a_huge_jump_is_followed_but_not_trusted(rig):
    assert [rig.report(slot, NACK) for slot in (2**62, 2**62 + 1)] == [
        Decision(2**62 + 1, SILENT),
        Decision(2**62 + 2, 0),
    ]
    assert counted_and_logged(rig, "jump") == 1


def test_one_wild_slot_number_does_not_silence_the_daemon_for_good(rig):
    assert rig.report(2**40, NACK).channel == SILENT
    assert rig.play([NACK] * 12) == "." * 8 + "T" * 4


def test_a_radio_that_restarts_from_slot_0(rig):
    rig.slot = -1
    assert rig.play([NACK] * 12) == "." * 8 + "T" * 4
    assert counted_and_logged(rig, "restart") == 1


@pytest.mark.long
def test_a_stalled_feed(rig):
    rig.await_status(lambda status: status["problems"] == ["the feed has stalled"])
    assert rig.drain() == [] and rig.play([NACK] * 2) == ".T" and not rig.status()["problems"]
    assert counted_and_logged(rig, "stall") >= 1


def test_a_channel_that_falls_silent_is_not_granted_until_it_is_back(start):
    rig = start(spelled("two_channels", weight=0.3))
    assert [rig.report(slot, ACK, NACK).channel for slot in (1, 2)] == [1, 1]
    for slot in range(3, 30):
        decision = rig.report(slot, NACK)
        assert decision.slot == slot + 1 and decision.channel != 1
    assert 1 in [rig.report(slot, NACK, NACK).channel for slot in range(30, 34)] + [
        rig.report(34, ACK, NACK).channel,
        rig.report(35, ACK, NACK).channel,
    ]
    assert counted_and_logged(rig, "channel_silent") >= 27


def test_a_backlog_is_heard_whole_and_only_its_last_slot_can_be_granted(rig):
    rig.process.send_signal(signal.SIGSTOP)
    for slot in range(21, 1021):
        rig.send(message(slot, ACK))
    time.sleep(0.3)
    rig.process.send_signal(signal.SIGCONT)
    decisions = [decode_decision(rig.receive()) for _ in range(1000)]
    assert [decision.slot for decision in decisions] == list(range(22, 1022))
    assert {decision.slot for decision in decisions if decision.channel != SILENT} <= {1021}
    assert rig.status()["acks"] == 1001 and counted_and_logged(rig, "backlog") >= 999


def test_impossible_feedback(start):
    rig = start(spelled("erasure", weight=0.3))
    assert rig.play([NACK] * 3)[-1] == "T"
    assert rig.report(4, ACK) == Decision(5, SILENT) and rig.report(5, NACK) == Decision(6, 0)
    assert counted_and_logged(rig, "impossible") == 1


@pytest.mark.long
def test_a_dead_worker_is_replaced_while_the_daemon_answers(start, erasures):
    rig = start({"learning": {"listen": 500}, "objective": {"weight": 0.6}})
    os.kill(first := rig.status()["worker_pid"], signal.SIGKILL)
    assert rig.play(erasures[:520]) == "." * 520
    status = rig.await_status(lambda status: status["phase"] == "operate")
    assert status["worker_pid"] != first and "T" in rig.play([NACK] * 5)
    assert counted_and_logged(rig, "worker") == 1


@pytest.mark.long
def test_the_worker_does_not_outlive_the_daemon(start):
    rig = start({"learning": {}})
    status = f"/proc/{rig.status()['worker_pid']}/cmdline"
    assert os.path.exists(status)
    rig.process.kill()

    def is_gone():
        try:
            with open(status) as file:
                return not file.read()
        except OSError:
            return True

    wait_for(is_gone, 20)


def test_a_port_in_use(tmp_path):
    daemon = Daemon(tmp_path, spelled("erasure"))
    with socket.create_server(("127.0.0.1", int(daemon.endpoints[1].rpartition(":")[2]))):
        complaint = crmac("run", daemon.file, "--journal", tmp_path / "journal", status=2).stderr
    assert "radio.decisions: cannot use" in complaint and "stop what holds it" in complaint
    assert not (tmp_path / "journal").exists()


def test_bad_messages_get_no_answer(rig):
    junk = [
        *(message(21)[:size] for size in range(len(message(21)))),
        b"\x07" * 60_000,
        b'{"a":' * 10_000,
        pmt.encode(pmt.Pair({"slot": 21, "ack": False}, bytes(2_000_000))),
        b"GET / HTTP/1.1\r\n\r\n",
        b'{"slot": 21, "ack": "no"}',
        b'{"slot": 1e999, "ack": false}',
        message(21, channel=7),
        pmt.encode({"slot": 21, "transmit": True}),
    ]
    for data in junk:
        rig.send(data)
    assert rig.drain() == [] and rig.play([NACK] * 2)[-1] == "T"
    assert counted_and_logged(rig, "rejected") == len(junk)


def test_a_topic_frame_is_skipped(rig):
    rig.link.outgoing.send_multipart([b"arq", message(21)])
    assert decode_decision(rig.receive()) == Decision(22, 0) and counted_and_logged(rig, "topic_frame") == 1


def test_feedback_without_slot_numbers_in_json(rig):
    for slot in (22, 23):
        rig.send(b'{"ack": false}')
        assert decode_decision(rig.receive()) == Decision(slot, 0)


def test_a_burst_that_never_left_is_taken_back(rig):
    before = rig.status()["transmissions"]
    rig.send(b'{"slot": 21, "ack": false, "tx": false, "unsent": 18}')
    rig.receive()
    assert rig.status()["transmissions"] == before - 1 and counted_and_logged(rig, "unsent") == 1
