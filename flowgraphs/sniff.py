#!/usr/bin/python3
"""802.15.4 frames from complex floats on standard input, for `crmac sniff`.

It prints a JSON object a line: {time, frame} for each frame, in hexadecimal, and {done} for the seconds decoded so far.
"""

import argparse
import json
from fractions import Fraction
from typing import Any

import numpy as np
from arq_blocks.app import command_line
from arq_blocks.blocks.wpan import WpanListener
from arq_blocks.core.wpan import phy
from gnuradio import blocks, filter, gr

_BUFFER = 1 << 17  # samples: a call into Python then costs little, and the arrays still fit the cache
_RUN_OUT = 4096  # samples of silence after the end, so that a last frame is not waited on


class Printer(WpanListener):
    def __init__(self) -> None:
        super().__init__("Printer", phy.RATE)

    def on_frame(self, time: float, frame: bytes) -> None:
        print(json.dumps({"time": time, "frame": frame.hex()}))

    def on_progress(self, horizon: float, now: float) -> None:
        print(json.dumps({"done": now}))


def run(options: argparse.Namespace) -> dict[str, Any]:
    top = gr.top_block()
    printer = Printer()
    chain = [blocks.file_descriptor_source(gr.sizeof_gr_complex, 0)]
    ratio = Fraction(phy.RATE / options.rate).limit_denominator(1000)
    if abs(ratio * options.rate / phy.RATE - 1) > 1e-5:
        chain.append(filter.pfb.arb_resampler_ccf(phy.RATE / options.rate))
    elif ratio != 1:
        chain.append(filter.rational_resampler_ccf(ratio.numerator, ratio.denominator))
    for block in chain:
        block.set_min_output_buffer(0, _BUFFER)
    top.connect(*chain, printer)
    top.run()
    printer.take(np.zeros(_RUN_OUT, np.complex64))
    return {}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=command_line.positive, required=True)
    parser.set_defaults(json=True)
    command_line.main(parser, run)
