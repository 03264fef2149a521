"""The secondary on a device, for `secondary_uhd.py` and `secondary_soapy.py`."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .. import command_line
from ..datagrams import udp
from ..datagrams.blocks import DatagramGate, DatagramReceiver
from ..link_control.bursts import read_key
from ..network import flags
from ..network.gates import HubGate, StationGate
from ..network.roles import connect_hub, run_hub, run_station
from ..waveforms import BENCH, USUAL, receiver_centre
from ..wiring import Secondary, connect_bursts
from ..wpan.exchanges import TIMINGS, Timing, usual_timing
from . import drivers
from .blocks import DeviceSink, DeviceSource
from .drivers import add_device_flags

_UDP_IN = 52001  # of the one-way link, unless another is given
Opener = Callable[[argparse.Namespace, float], Any]
_BATCH_SECONDS = 0.004  # of samples for each call of a receiver: lead 2 at 10 ms has about twice that to spare


def secondary_parser(description: str | None, example: str, margin_ms: float) -> argparse.ArgumentParser:
    parser = command_line.plain_parser(description)
    parser.add_argument("--waveform", choices=USUAL, default=BENCH, help="the bench's, or 802.15.4 (%(default)s)")
    parser.add_argument("--rate", type=command_line.positive, help="samples a second (250e3, or 4e6 for wpan)")
    parser.add_argument("--slot-ms", type=command_line.positive, help="the slot length (40, or 10 for wpan)")
    parser.add_argument("--link", default="", help="with wpan, protect only SENDER or 'SENDER>RECEIVER'")
    parser.add_argument("--pan", default="", help="with wpan, protect only this PAN")
    parser.add_argument("--timing", choices=TIMINGS, help="with wpan, the stack's slot (the nearest to --slot-ms)")
    parser.add_argument("--frame-at-us", type=command_line.positive, help="with wpan, a frame's start in its slot")
    parser.add_argument("--ack-delay-us", type=command_line.positive, help="with wpan, from a frame's end to its ACK")
    add_device_flags(parser, example)
    command_line.add_daemon_flags(parser)
    parser.add_argument(
        "--margin-ms",
        type=float,
        default=margin_ms,
        help="ms that a burst needs to reach the antenna; if untimed, add the receiver's delay (%(default)g)",
    )
    udp.add_flags(parser, None)
    flags.add_flags(parser)
    text = "be this station of a hub. It needs no daemon"
    parser.add_argument("--station", type=int, choices=flags.STATION_NUMBERS, metavar="NUMBER", help=text)
    return parser


def run_secondary(
    options: argparse.Namespace, open_source: Opener | None = None, open_sink: Opener | None = None, timed: bool = True
) -> dict[str, Any]:
    """On UHD if `timed`, and else on SoapySDR, unless the two functions open devices of their own."""
    command_line.check_endpoints(options)
    key = _network_key(options)
    if options.transmit:
        drivers.refuse_half_duplex(options.args)
    top, frequencies, usual = gr.top_block("crmac secondary"), options.freq, USUAL[options.waveform]
    rate, timing, driver = options.rate or usual.rate, _timing(options), "uhd" if timed else "soapy"
    centre = receiver_centre(frequencies, rate, options.waveform)
    # UHD moves a transmitter's leaking carrier out of the band. Any other's is put on the receiver's spike at 0 Hz.
    middle = sum(frequencies) / len(frequencies) if timed else centre
    options.rate = rate
    if open_source:
        source = open_source(options, centre)
    else:
        listening = options.rx_gain, options.rx_antenna, options.ppm
        source = DeviceSource(driver, options.args, rate, centre, *listening, not getattr(options, "untimed", True))
        rate, timed = source.rate, source.timed
    limits = {"margin": options.margin_ms / 1e3, "max_duty": options.max_duty}
    limits |= {"armed": options.transmit, "timed": timed, "centre": middle}
    gate: DatagramGate | HubGate | StationGate
    if not key:
        gate = DatagramGate(rate, frequencies, options.waveform, **udp.queue_settings(options), **limits)
    elif options.station:
        gate = StationGate(rate, frequencies, options.waveform, timing.slot, key, options.station, **limits)
    else:
        gate = HubGate(rate, frequencies, options.waveform, timing.slot, key, flags.stations_of(options), **limits)
    for notice in drivers.notices(driver, options, timing.slot, timed) if options.transmit else ():
        print(notice, file=sys.stderr)
    if options.transmit and open_sink:
        connect_bursts(top, gate, sink := open_sink(options, middle))
        top.msg_connect(*((sink, "async_msgs", gate, "async_msgs") if timed else (gate, "tune", sink, "cmd")))
    elif options.transmit:
        sending = options.tx_gain, options.tx_antenna, options.ppm
        sink = DeviceSink(driver, options.args, options.rate, middle, *sending, armed=True, timed=timed)
        top.msg_connect(gate, "bursts", sink, "bursts")
        top.msg_connect(gate, "tune", sink, "tune")
        top.msg_connect(sink, "async_msgs", gate, "async_msgs")
    far_end = DatagramReceiver(rate, options.waveform, [each - centre for each in frequencies], _BATCH_SECONDS)
    if isinstance(gate, StationGate):
        return run_station(top, source, far_end, gate, options)
    ends, heard = (options.feedback, options.decisions, options.record), (options.waveform, options.link, options.pan)
    secondary = Secondary(top, source, gate, rate, timing.slot, frequencies, *ends, *heard, timing, _BATCH_SECONDS)
    if isinstance(gate, HubGate):
        connect_hub(top, source, far_end, secondary.listener, options.waveform, gate)
        network = run_hub(top, gate, [flags.open_ports(options, gate.hub.links, gate.lock)], options.seconds)
        return {"slots": 0, **secondary.clock.counts, "sent": 0, "late": 0, **gate.counts, **network}
    if options.transmit:
        udp.connect_inlet(top, options.udp_in or _UDP_IN, gate)
    if options.udp_out:
        top.connect(source, far_end)
        udp.connect_outlet(top, far_end, "datagrams", options.udp_out)
    command_line.run(top, options.seconds)
    received = {"received": far_end.frames, **far_end.reassembler.counts} if options.udp_out else {}
    left = {"sent": gate.counts["sent"] - gate.counts["unsent"], **udp.summary(gate)}
    return {"slots": 0, **secondary.clock.counts, "late": 0, **gate.counts, **left, **received, "timed": timed}


def _network_key(options: argparse.Namespace) -> bytes | None:
    """None for the one-way link."""
    station = getattr(options, "station", None)
    if not (station or flags.stations_of(options)):
        if getattr(options, "key", None):
            raise ValueError("--key: the one-way link has none; add --stations for a hub, or --station")
        return None
    if station and options.stations:
        raise ValueError("give --stations for the hub, or --station for a station, not both")
    if not options.key:
        raise ValueError("a hub, a station and TCP need --key; make one with `openssl rand -hex 32 > key`")
    if not options.transmit:
        raise ValueError("a hub and a station must both send; add --transmit")
    return read_key(options.key)


def _timing(options: argparse.Namespace) -> Timing:
    named = TIMINGS.get(getattr(options, "timing", ""))
    slot = options.slot_ms / 1e3 if options.slot_ms else named.slot if named else USUAL[options.waveform].slot_ms / 1e3
    given = {key: us / 1e6 for key in ("frame_at", "ack_delay") if (us := getattr(options, f"{key}_us", None))}
    return (named or usual_timing(slot))._replace(slot=slot, **given)
