"""The secondary on a device, for `secondary_uhd.py` and `secondary_soapy.py`."""

import argparse
from collections.abc import Callable
from typing import Any

from gnuradio import gr, network

from .. import command_line
from ..timing.gate import TransmitGate
from ..waveforms import BENCH, USUAL, receiver_centre, secondary_receiver
from ..wiring import LONGEST_BURST, Secondary, connect_bursts
from . import drivers
from .blocks import DeviceSink, DeviceSource
from .drivers import add_device_flags

Opener = Callable[[argparse.Namespace, float], Any]


def secondary_parser(description: str | None, example: str, margin_ms: float) -> argparse.ArgumentParser:
    parser = command_line.plain_parser(description)
    parser.add_argument("--waveform", choices=USUAL, default=BENCH, help="the bench's, or 802.15.4 (%(default)s)")
    parser.add_argument("--rate", type=command_line.positive, help="samples a second (250e3, or 4e6 for wpan)")
    parser.add_argument("--slot-ms", type=command_line.positive, help="the slot length (40, or 10 for wpan)")
    parser.add_argument("--link", default="", help="with wpan, protect only SENDER or 'SENDER>RECEIVER'")
    parser.add_argument("--pan", default="", help="with wpan, protect only this PAN")
    add_device_flags(parser, example)
    command_line.add_daemon_flags(parser)
    parser.add_argument(
        "--margin-ms", type=float, default=margin_ms, help="how long a burst needs to reach the antenna (%(default)g)"
    )
    parser.add_argument("--udp-in", type=_port, default=52001, metavar="PORT", help="datagrams to send (%(default)d)")
    parser.add_argument("--udp-out", type=_port, metavar="PORT", help="also receive, and pass payloads to this port")
    return parser


def run_secondary(
    options: argparse.Namespace, open_source: Opener | None = None, open_sink: Opener | None = None, timed: bool = True
) -> dict[str, Any]:
    """On UHD if `timed`, and else on SoapySDR, unless the two functions open devices of their own."""
    command_line.check_endpoints(options)
    if options.transmit:
        drivers.refuse_half_duplex(options.args)
    top, frequencies, usual = gr.top_block("crmac secondary"), options.freq, USUAL[options.waveform]
    rate, slot_ms, driver = options.rate or usual.rate, options.slot_ms or usual.slot_ms, "uhd" if timed else "soapy"
    centre, middle = receiver_centre(frequencies, rate, options.waveform), sum(frequencies) / len(frequencies)
    options.rate = rate
    if open_source:
        source = open_source(options, centre)
    else:
        source = DeviceSource(driver, options.args, rate, centre, options.rx_gain, options.rx_antenna, options.ppm)
        rate = source.rate
    gate = TransmitGate(
        rate,
        frequencies,
        options.transmit,
        timed,
        options.margin_ms / 1e3,
        options.max_duty,
        centre=middle,
        longest=LONGEST_BURST,
    )
    ends, heard = (options.feedback, options.decisions, options.record), (options.waveform, options.link, options.pan)
    secondary = Secondary(top, source, gate, rate, slot_ms / 1e3, frequencies, *ends, *heard)
    if options.transmit and open_sink:
        connect_bursts(top, gate, sink := open_sink(options, middle))
        top.msg_connect(*((sink, "async_msgs", gate, "async_msgs") if timed else (gate, "tune", sink, "cmd")))
    elif options.transmit:
        sink = DeviceSink(
            driver, options.args, options.rate, middle, options.tx_gain, options.tx_antenna, options.ppm, True
        )
        top.msg_connect(gate, "bursts", sink, "bursts")
        top.msg_connect(gate, "tune", sink, "tune")
        top.msg_connect(sink, "async_msgs", gate, "async_msgs")
    if options.transmit:
        inlet = network.socket_pdu("UDP_SERVER", "127.0.0.1", str(options.udp_in), 10_000, False)
        top.msg_connect(inlet, "pdus", secondary.modulator, "payloads")
    receivers = [secondary_receiver(options.waveform, rate, each - centre) for each in frequencies if options.udp_out]
    for receiver in receivers:
        top.connect(source, receiver)
        outlet = network.socket_pdu("UDP_CLIENT", "127.0.0.1", str(options.udp_out), 10_000, False)
        top.msg_connect(receiver, "payloads", outlet, "pdus")
    command_line.run(top, options.seconds)
    received = {"received": sum(receiver.frames for receiver in receivers)} if receivers else {}
    left = {
        "sent": gate.counts["sent"] - gate.counts["unsent"],
        "refused": secondary.modulator.block.counts["rejected"],
    }
    return {"slots": 0, **secondary.clock.counts, "late": 0, **gate.counts, **left, **received}


def _port(text: str) -> int:
    if not 0 < (number := int(text)) < 65536:
        raise argparse.ArgumentTypeError(f"{text} is no port")
    return number
