#!/usr/bin/python3
"""One end of a primary link on a USRP, for a test bench. Without --transmit the receiver only counts."""

import argparse
from typing import Any

from arq_blocks import PrimaryReceiver, PrimaryTransmitter, command_line, devices
from arq_blocks.wiring import connect_bursts, receiver_centre
from gnuradio import gr


def run(options: argparse.Namespace) -> dict[str, Any]:
    if len(options.freq) > 1:
        raise ValueError("a primary pair has one frequency")
    top, frequency, slot_seconds = gr.top_block("crmac primary"), options.freq[0], options.slot_ms / 1e3
    if options.role == "transmitter":
        transmitter = PrimaryTransmitter(options.rate, slot_seconds, options.transmit)
        top.connect(transmitter, devices.uhd_sink(options, frequency, length_tag=""))
        command_line.run(top, options.seconds)
        return {"packets": transmitter.packets}
    centre = receiver_centre(options.freq, options.rate)
    receiver = PrimaryReceiver(options.rate, slot_seconds, frequency - centre, options.transmit)
    top.connect(devices.uhd_source(options, centre), receiver)
    if options.transmit:
        connect_bursts(top, receiver, sink := devices.uhd_sink(options, frequency))
        top.msg_connect(sink, "async_msgs", receiver, "async_msgs")
    command_line.run(top, options.seconds)
    counts = receiver.counts
    return {key: counts[key] for key in ("acks", "nacks", "late")} | {"sent": counts["sent"] - counts["late"]}


if __name__ == "__main__":
    parser = command_line.make_parser(__doc__, slot_ms=40)
    parser.add_argument("role", choices=("transmitter", "receiver"))
    devices.add_device_flags(parser, "serial=31A0001")
    command_line.main(parser, run)
