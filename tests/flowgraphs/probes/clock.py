"""A continuous stream through the sniffer, or through a stand-in for a user's decoder, into the slot clock."""

import json
import sys
import tempfile
import time

import numpy as np
import pmt
from arq_blocks import ArqSniffer, SlotClock
from arq_blocks.blocks.messages import make_dict
from bench import RATE, Tap, feedback_stream, post, settle
from gnuradio import blocks, gr


class OwnDecoder(gr.sync_block):
    """Knows where the bursts are, and says so by sample count."""

    def __init__(self, bursts):
        gr.sync_block.__init__(self, "Own Decoder", [np.complex64], [np.complex64])
        self.bursts = bursts
        self.message_port_register_out(pmt.intern("out"))

    def work(self, input_items, output_items):
        count = len(output_items[0])
        output_items[0][:] = input_items[0][:count]
        while self.bursts and self.bursts[0][0] < self.nitems_read(0) + count:
            sample, ack = self.bursts.pop(0)
            self.message_port_pub(pmt.intern("out"), make_dict(ack=ack, sample=pmt.from_uint64(sample)))
        return count


def main(truth, ppm, phase, own_decoder=False, **more):
    acks, period = (
        [[{"A": True, "N": False}.get(mark) for mark in slot] for slot in zip(*truth, strict=True)],
        2500 * (1 + ppm / 1e6),
    )
    offsets = [-0.244, 0.254][: len(truth)]
    top = gr.top_block()
    with tempfile.NamedTemporaryFile() as file:
        feedback_stream(acks, period, phase, offsets, snr_db=12).tofile(file.name)
        source = blocks.file_source(gr.sizeof_gr_complex, file.name)
    clock = SlotClock(RATE, 0.01, len(truth), count_samples=own_decoder, latency=0.05, **more)
    if own_decoder:
        starts = [(int(phase + (slot + 0.6) * period), row[0]) for slot, row in enumerate(acks) if row[0] is not None]
        decoders = [OwnDecoder(starts)]
        top.connect(source, decoders[0], clock)
        top.msg_connect(decoders[0], "out", clock, "bursts")
    else:
        decoders = [ArqSniffer(RATE, round(4 * offset) * RATE / 4, channel) for channel, offset in enumerate(offsets)]
        for sniffer in decoders:
            top.connect(source, sniffer)
            top.msg_connect(sniffer, "bursts", clock, "bursts")
    slots, lock = Tap(top, clock, "slots"), Tap(top, clock, "lock")
    for junk in (pmt.intern("ACK"), make_dict(ack=True, channel=9, time=0.0), make_dict(ack=True, time=float("nan"))):
        post(clock, "bursts", junk)
    top.start()
    time.sleep(0.5)
    settle(lambda: (source.nitems_written(0), slots.store.num_messages()), 1)
    top.stop()
    top.wait()
    print(json.dumps({"slots": slots.values(), "lock": lock.values(), "counts": clock.counts}))


with open(sys.argv[1]) as settings:
    main(**json.load(settings))
