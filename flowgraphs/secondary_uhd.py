#!/usr/bin/python3
"""The secondary on a USRP, with timed bursts. Without --transmit it only listens, and can --record a trace."""

from functools import partial

from arq_blocks.app import command_line
from arq_blocks.app.on_hardware import run_secondary, secondary_parser

if __name__ == "__main__":
    job = partial(run_secondary, driver="uhd")
    command_line.main(secondary_parser(__doc__, "type=b200", margin_ms=2), job)
