"""What the probes share. They run under GNU Radio's Python, and print what they saw as JSON for a test to judge."""

import time

import numpy as np
import pmt
from arq_blocks.core import modem
from arq_blocks.core.wpan import mac, phy
from gnuradio import blocks

RATE = 250e3


def feedback_stream(acks, period, phase, offsets=(0.25,), snr_db=20, seed=0):
    """`acks[slot][channel]` is True, False or None for silence. Times are in samples, offsets in cycles a sample."""
    size = int(phase + len(acks) * period)
    samples = np.random.default_rng(seed).standard_normal(2 * size, np.float32).view(np.complex64)
    samples *= modem.AMPLITUDE * 10 ** (-snr_db / 20) / 2**0.5
    for slot, row in enumerate(acks):
        start = phase + (slot + modem.FEEDBACK_AT) * period
        for ack, offset in zip(row, offsets, strict=True):
            if ack is not None:
                burst = modem.modulate(modem.FEEDBACK, bytes([ack]), start % 1)
                samples[int(start) : int(start) + len(burst)] += burst * np.exp(
                    2j * np.pi * offset * np.arange(len(burst))
                )
    return samples


class Tap:
    """Keeps the messages from a port."""

    def __init__(self, top, block, port):
        self.store = blocks.message_debug()
        top.msg_connect(block, port, self.store, "store")

    def raw(self):
        return [self.store.get_message(index) for index in range(self.store.num_messages())]

    def values(self):
        return list(map(plain, self.raw()))


def plain(value):
    """A PMT for JSON, with the types that matter to gr-uhd named."""
    if pmt.is_null(value):
        return None
    if pmt.is_dict(value):
        items = [pmt.nth(index, value) for index in range(pmt.length(value))]
        return {pmt.symbol_to_string(pmt.car(item)): plain(pmt.cdr(item)) for item in items}
    if pmt.is_tuple(value):
        return {"tuple": [plain(pmt.tuple_ref(value, index)) for index in range(pmt.length(value))]}
    if pmt.is_pair(value):
        return {"pair": [plain(pmt.car(value)), plain(pmt.cdr(value))]}
    if pmt.is_uniform_vector(value):
        return {"length": pmt.length(value)}
    return {"uint64": pmt.to_uint64(value)} if pmt.is_uint64(value) else pmt.to_python(value)


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def settle(count, quiet=0.3):
    """Wait until a count stops changing."""
    last = None
    while last != (last := count()):
        time.sleep(quiet)


def tsch_stream(used, slots):
    """A data frame and its Enhanced ACK in each used slot of 10 ms, at 4 MS/s."""
    samples = 0.02 * np.random.default_rng(0).standard_normal(80_000 * slots, np.float32).view(np.complex64)
    for slot in used:
        frame, ack = phy.modulate(mac.data_frame(slot, 1, 1, 2, bytes(40))), phy.modulate(mac.enhanced_ack(slot, 2))
        for start, burst in ((8480, frame), (8480 + len(frame) + 4000, ack)):
            samples[40_000 * slot + start :][: len(burst)] += burst
    return samples
