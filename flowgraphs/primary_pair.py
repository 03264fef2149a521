#!/usr/bin/python3
"""One end of a primary link, for a test bench. Without --transmit the receiver only counts."""

import argparse
from typing import Any

from arq_blocks import DeviceSink, DeviceSource, DeviceStreamSink, PrimaryReceiver, PrimaryTransmitter
from arq_blocks.app import command_line, flags
from arq_blocks.app.running import run
from arq_blocks.core.waveforms import receiver_centre
from gnuradio import gr


def run_end(options: argparse.Namespace) -> dict[str, Any]:
    if len(options.freq) > 1:
        raise ValueError("a primary pair has one frequency")
    driver = "soapy" if "driver=" in options.args else "uhd"
    return (_transmit if options.role == "transmitter" else _receive)(gr.top_block("crmac primary"), driver, options)


def _transmit(top: Any, driver: str, options: argparse.Namespace) -> dict[str, Any]:
    transmitter = PrimaryTransmitter(options.rate, options.slot_ms / 1e3, options.transmit)
    sink = DeviceStreamSink(options.args, options.rate, options.freq[0], options.tx_gain, options.ppm, True, driver)
    top.connect(transmitter, sink)
    run(top, options.seconds)
    return {"packets": transmitter.packets}


def _receive(top: Any, driver: str, options: argparse.Namespace) -> dict[str, Any]:
    centre = receiver_centre(options.freq, options.rate)
    source = DeviceSource(driver, *flags.receiver_of(options, options.rate, centre)[1:], timed=True)
    if options.transmit and not source.timed:
        raise ValueError("a primary's receiver answers at a set time, so it needs a device with timed bursts")
    receiver = PrimaryReceiver(source.rate, options.slot_ms / 1e3, options.freq[0] - centre, options.transmit)
    answering = flags.transmitter_of(options, options.rate, options.freq[0])
    sink = DeviceSink(driver, *answering[1:], armed=options.transmit, timed=True)
    top.connect(source, receiver)
    top.msg_connect(receiver, "bursts", sink, "bursts")
    top.msg_connect(sink, "async_msgs", receiver, "async_msgs")
    run(top, options.seconds, source=source)
    counts = receiver.counts
    return {key: counts[key] for key in ("acks", "nacks", "late")} | {"sent": counts["sent"] - counts["late"]}


if __name__ == "__main__":
    parser = command_line.make_parser(__doc__, slot_ms=40)
    parser.add_argument("role", choices=("transmitter", "receiver"))
    flags.add_device_flags(parser, "serial=31A0001 for a USRP, or driver=lime for SoapySDR")
    command_line.main(parser, run_end)
