import itertools
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

from crmac.model.scenario import Radio
from crmac.radio import pmt
from crmac.radio.diagnosis import Diagnosis, examine, examine_messages
from crmac.radio.link import on_free_ports

SAMPLES = np.random.default_rng(0).standard_normal(2048, np.float32).tobytes()


@contextmanager
def peer(kind, endpoint, bind, message=None):
    """A socket that sends `message(slot)` every 5 ms."""
    stop = threading.Event()

    def send():
        for slot in itertools.takewhile(lambda _: message and not stop.wait(0.005), itertools.count()):
            socket.send(message(slot))

    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger = 0
        (socket.bind if bind else socket.connect)(endpoint)
        (thread := threading.Thread(target=send)).start()
        yield
        stop.set()
        thread.join()


def feedback(slot):
    return pmt.encode({"slot": slot, "ack": True})


@pytest.mark.parametrize(
    ("kind", "key", "bind", "message", "level", "finding"),
    [
        (zmq.PUB, "feedback", True, feedback, "ok", "feedback arrives"),
        (zmq.PUB, "feedback", True, lambda _: SAMPLES, "problem", "stream block"),
        (zmq.PUB, "feedback", True, lambda _: pmt.encode({"crc": True}), "problem", "no `ack` key"),
        (zmq.PUB, "feedback", True, None, "note", "no feedback arrived"),
        (zmq.PUB, "feedback", False, feedback, "problem", "bind/connect mix-up"),
        (zmq.SUB, "decisions", True, None, "problem", "bind/connect mix-up"),
        (zmq.PUSH, "feedback", True, None, "problem", "PUSH socket"),
        (zmq.SUB, "decisions", False, None, "note", "nothing is bound"),
    ],
)
def test_findings(kind, key, bind, message, level, finding):
    radio = on_free_ports(Radio())
    with peer(kind, getattr(radio, key), bind, message):
        findings = examine(radio, 1, 0.7).findings
    assert [found for found, text in findings if finding in text] == [level]


@pytest.mark.parametrize(("slot_ms", "jitter_ms", "lead"), [(40, 1, 1), (40, 8, 2), (2, 0.1, 5)])
def test_the_lead_covers_the_measured_delay(slot_ms, jitter_ms, lead):
    times = (np.arange(200) * slot_ms + np.random.default_rng(0).uniform(0, jitter_ms, 200)) / 1e3
    messages = [pmt.encode({"slot": slot, "ack": True, "elapsed": 0.75e-3 * slot_ms}) for slot in range(200)]
    examine_messages(list(zip(times, messages, strict=True)), 1, found := Diagnosis())
    assert found.measured["lead"] == lead and found.measured["slot_ms"] == pytest.approx(slot_ms, rel=0.01)


@pytest.mark.parametrize(("slips", "lead"), [(True, 1), (False, 4)])
def test_a_radio_whose_slots_slip_is_told_from_one_that_reports_late(slips, lead):
    slots = np.arange(1000)
    stalls = np.where((slots % 20 == 0) & (slots < 300), 0.002 if slips else 0.03, 0)
    times = slots * 0.01 + (stalls.cumsum() if slips else stalls)
    messages = [pmt.encode({"slot": slot, "ack": True}) for slot in range(1000)]
    examine_messages(list(zip(np.maximum.accumulate(times), messages, strict=True)), 1, found := Diagnosis())
    assert found.measured["lead"] == lead
