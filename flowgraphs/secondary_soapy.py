#!/usr/bin/python3
"""The secondary on a SoapySDR device, timed by the computer. Without --transmit it only listens, and can --record."""

from functools import partial

from arq_blocks import command_line
from arq_blocks.devices.on_hardware import run_secondary, secondary_parser

if __name__ == "__main__":
    job = partial(run_secondary, timed=False)
    command_line.main(secondary_parser(__doc__, "driver=lime", margin_ms=2), job)
