"""Runs a hardware script with a sample source and sink in the place of gr-uhd, which is never imported.

The source plays an ACK in every slot of 40 ms, in real time, and a primary packet in all but every fifth.
"""

import json
import os
import runpy
import sys
import time
import types

import gnuradio
import numpy as np
import pmt
from arq_blocks.core import modem
from arq_blocks.core.wpan.receiver import Demodulator
from bench import RATE, feedback_stream, plain, tsch_stream
from gnuradio import blocks, gr
from scipy.signal import resample_poly
from usrp_stand_in import Usrp

PERIOD, PHASE, START, CHANNEL = 10_000, 3210, 5000.5, 915e6
opened, WPAN = {}, "wpan" in sys.argv


class Device(Usrp):
    def open(self, kind, arguments):
        opened[kind] = self
        self.calls = [["open", *(each for each in arguments if isinstance(each, str))]]
        self.calls += [["stream", each["args"]] for each in arguments if isinstance(each, dict)]
        self.rate = (4e6 if WPAN else RATE) * (1.024 if "n310" in str(arguments) else 1)


class Source(Device, gr.hier_block2):
    def __init__(self, *arguments):
        gr.hier_block2.__init__(self, "Source", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self.open("source", arguments)
        samples = feedback_stream([[True]] * 50, PERIOD, 0)
        packet = modem.modulate(modem.DATA, bytes(16))
        for slot in (slot for slot in range(50) if slot % 5):
            samples[slot * PERIOD : slot * PERIOD + len(packet)] += packet * 1j ** np.arange(len(packet))
        samples = np.roll(samples, PHASE)
        if WPAN:
            samples = tsch_stream(range(0, 50, 5), 50)
        elif self.rate > RATE:
            samples = resample_poly(samples, round(self.rate), round(RATE)).astype(np.complex64)
        tag = gr.python_to_tag(
            [0, pmt.intern("rx_time"), pmt.make_tuple(pmt.from_uint64(5000), pmt.from_double(0.5)), pmt.PMT_F]
        )
        played = blocks.vector_source_c(samples, True, 1, [])
        tagged = blocks.vector_source_c(samples, False, 1, [tag])
        joined = blocks.stream_mux(gr.sizeof_gr_complex, [len(samples), 2**30])
        throttle = blocks.throttle(gr.sizeof_gr_complex, self.rate)
        throttle.set_max_noutput_items(int(os.environ.get("SAMPLES_A_BUFFER", self.rate / 250)))
        self.connect(played, (joined, 1))
        self.connect(tagged, joined, throttle, self)


class Sink(Device, gr.sync_block):
    def __init__(self, *arguments):
        gr.sync_block.__init__(self, "Sink", [np.complex64], None)
        self.open("sink", arguments)
        self.started, self.parts, self.tags = False, [], []
        self.message_port_register_out(pmt.intern("async_msgs"))

    def start(self):
        self.started = True
        return True

    def work(self, input_items, output_items):
        self.parts += [] if "DISCARD" in os.environ else [input_items[0].copy()]
        for tag in self.get_tags_in_window(0, 0, len(input_items[0])):
            self.tags.append([tag.offset, pmt.symbol_to_string(tag.key), plain(tag.value)])
        time.sleep(len(input_items[0]) / self.rate)
        return len(input_items[0])


def report():
    found = {kind: {"calls": device.calls} for kind, device in opened.items()}
    if sink := opened.get("sink"):
        found["sink"] |= {key: getattr(sink, key) for key in ("started", "tags")}
        found["sink"]["samples"] = sum(map(len, sink.parts))
        samples = np.concatenate([np.zeros(1000), *sink.parts, np.zeros(4000)])
        found["sink"]["wpan"] = [frame.data.hex() for frame in Demodulator().feed(np.tile(samples, WPAN).astype("c8"))]
        samples = resample_poly(samples, round(RATE), round(sink.rate))
        for name, kind in {"data": modem.DATA, "feedback": modem.FEEDBACK, "secondary": modem.SECONDARY}.items():
            found["sink"][name] = [[start - 1000, data.hex()] for start, data in modem.Demodulator(kind).feed(samples)]
    return found | {"first_slot": START + PHASE / RATE}


gnuradio.uhd = sys.modules["gnuradio.uhd"] = types.SimpleNamespace(
    usrp_source=Source, usrp_sink=Sink, stream_args=dict, tune_request=lambda *each: each
)
start = gr.top_block.start


def announced_start(top, *arguments):
    start(top, *arguments)
    print("started", file=sys.stderr, flush=True)


gr.top_block.start = announced_start
sys.argv = sys.argv[1:]
try:
    runpy.run_path(sys.argv[0], run_name="__main__")
except SystemExit as stop:
    if stop.code:
        raise
print("\n" + json.dumps(report()))
