"""Feeds a running transmit gate a script of messages, one at a time, on a clock that only the script moves."""

import json
import sys
import threading
import time
import types

import numpy as np
import pmt
from arq_blocks import TransmitGate
from arq_blocks.blocks.device_reports import device_report
from arq_blocks.blocks.messages import make_dict, samples_vector
from arq_blocks.core.timing import gate as gate_module
from arq_blocks.core.timing import sample_clock
from bench import RATE, Tap, post, settle
from gnuradio import gr

JUNK = [
    pmt.PMT_NIL,
    pmt.intern("go"),
    pmt.from_uint64(7),
    pmt.cons(pmt.PMT_T, pmt.PMT_F),
    pmt.list2(pmt.from_long(1), pmt.from_long(2)),
    pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(3, 1)),
    pmt.to_pmt({"slot": "next", "transmit": True}),
    pmt.to_pmt({"slot": -1, "transmit": True}),
    pmt.to_pmt({"slot": 1, "transmit": "false"}),
    pmt.to_pmt({"slot": 1, "transmit": True, "channel": 0.5}),
    make_dict(slot=pmt.from_uint64(2**64 - 1), transmit=True),
]


def messages(port, value):
    if value == "junk":
        return JUNK
    if port == "pdus":
        return [pmt.cons(make_dict(tx_freq=1e6), samples_vector(np.ones(value, np.complex64)))]
    if port == "ready":
        return [device_report("ready", **value)]
    if port == "async_msgs":
        when = pmt.cons(pmt.from_long(int(value)), pmt.from_double(value % 1))
        report = make_dict(event_code=pmt.list1(pmt.intern("time_error")), time_spec=when)
        return [pmt.cons(pmt.intern("uhd_async_msg"), report)]
    return [make_dict(**value | ({"slot": pmt.from_uint64(value["slot"])} if value.get("slot", 0) % 2 else {}))]


class Watched(TransmitGate):
    """Counts the messages that it has finished with, so that ports can be fed in a known order."""

    handled = 0

    def _guarded(self, port, handler):
        def counted(message):
            try:
                handler(message)
            finally:
                self.handled += 1

        return super()._guarded(port, counted)


class Clock:
    """In the place of the computer's, so that a busy machine changes nothing."""

    def __init__(self):
        self.now, self.timers = 1000.0, []

    def monotonic(self):
        return self.now

    def timer(self, seconds, function, arguments):
        return types.SimpleNamespace(start=lambda: self.timers.append((self.now + seconds, function, arguments)))

    def sleep(self, seconds):
        end = self.now + seconds
        for timer in sorted((each for each in self.timers if each[0] <= end), key=lambda each: each[0]):
            self.timers.remove(timer)
            self.now, function, arguments = timer
            function(*arguments)
        self.now = end


def main(settings, script):
    clock = sample_clock.time = Clock()
    gate_module.threading = types.SimpleNamespace(RLock=threading.RLock, Timer=clock.timer)
    top, gate = gr.top_block(), Watched(RATE, **settings)
    taps = {port: Tap(top, gate, port) for port in ("bursts", "feedback", "tune")}
    top.start()
    posted, seen = 0, []
    for port, value in script:
        if port == "sleep":
            clock.sleep(value)
            seen.append(gate.counts["sent"])
            continue
        for message in messages(port, value):
            post(gate, "async_msgs" if port == "ready" else port, message)
            posted += 1
            while gate.handled < posted:
                time.sleep(0.0002)
    settle(lambda: [tap.store.num_messages() for tap in taps.values()], 0.2)
    top.stop()
    top.wait()
    amplitudes = [abs(pmt.c32vector_ref(pmt.cdr(burst), 0)) for burst in taps["bursts"].raw()]
    found = {"counts": gate.counts, "seen": seen, "amplitudes": amplitudes}
    print(json.dumps({port: tap.values() for port, tap in taps.items()} | found))


with open(sys.argv[1]) as file:
    main(**json.load(file))
