"""The secondary on a device, for `secondary_uhd.py` and `secondary_soapy.py`."""

import argparse
from collections.abc import Callable
from typing import Any

from gnuradio import gr, network

from .. import command_line
from ..timing.gate import TransmitGate
from ..waveform.secondary import SecondaryReceiver
from ..wiring import Secondary, connect_bursts, receiver_centre
from .drivers import add_device_flags

Opener = Callable[[argparse.Namespace, float], Any]


def secondary_parser(description: str | None, example: str, margin_ms: float) -> argparse.ArgumentParser:
    parser = command_line.make_parser(description, slot_ms=40)
    add_device_flags(parser, example)
    command_line.add_daemon_flags(parser)
    parser.add_argument(
        "--margin-ms", type=float, default=margin_ms, help="how long a burst needs to reach the antenna (%(default)g)"
    )
    parser.add_argument("--udp-in", type=_port, default=52001, metavar="PORT", help="datagrams to send (%(default)d)")
    parser.add_argument("--udp-out", type=_port, metavar="PORT", help="also receive, and pass payloads to this port")
    return parser


def run_secondary(options: argparse.Namespace, open_source: Opener, open_sink: Opener, timed: bool) -> dict[str, Any]:
    command_line.check_endpoints(options)
    top, rate, frequencies = gr.top_block("crmac secondary"), options.rate, options.freq
    centre = receiver_centre(frequencies, rate)
    gate = TransmitGate(rate, frequencies, options.transmit, timed, options.margin_ms / 1e3, options.max_duty)
    source = open_source(options, centre)
    secondary = Secondary(
        top, source, gate, rate, options.slot_ms / 1e3, frequencies, options.feedback, options.decisions, options.record
    )
    if options.transmit:
        sink = open_sink(options, frequencies[0])
        connect_bursts(top, gate, sink)
        top.msg_connect(*((sink, "async_msgs", gate, "async_msgs") if timed else (gate, "tune", sink, "cmd")))
        inlet = network.socket_pdu("UDP_SERVER", "127.0.0.1", str(options.udp_in), 10_000, False)
        top.msg_connect(inlet, "pdus", secondary.modulator, "payloads")
    receivers = [SecondaryReceiver(rate, frequency - centre) for frequency in frequencies if options.udp_out]
    for receiver in receivers:
        top.connect(source, receiver)
        outlet = network.socket_pdu("UDP_CLIENT", "127.0.0.1", str(options.udp_out), 10_000, False)
        top.msg_connect(receiver, "payloads", outlet, "pdus")
    command_line.run(top, options.seconds)
    received = {"received": sum(receiver.frames for receiver in receivers)} if receivers else {}
    return {"slots": 0, **secondary.clock.counts, "sent": 0, "late": 0, **gate.counts, **received}


def _port(text: str) -> int:
    if not 0 < (number := int(text)) < 65536:
        raise argparse.ArgumentTypeError(f"{text} is no port")
    return number
