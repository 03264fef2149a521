#!/usr/bin/python3
"""The secondary on a SoapySDR device. Without --transmit it only listens, and can --record a trace."""

from functools import partial

from arq_blocks.app import command_line
from arq_blocks.app.on_hardware import run_secondary, secondary_parser

if __name__ == "__main__":
    parser = secondary_parser(__doc__, "driver=lime", margin_ms=2)
    parser.add_argument("--untimed", action="store_true", help="go by the computer's clock, even if the device has one")
    command_line.main(parser, partial(run_secondary, driver="soapy"))
