"""The secondary on a device, for `secondary_uhd.py` and `secondary_soapy.py`: a one-way link, a hub or a station."""

import argparse
import sys
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from arq_blocks.app import command_line, flags
from arq_blocks.app.running import run
from arq_blocks.app.wiring import Band, Radio, about_datagrams, about_the_network, wire
from arq_blocks.blocks.datagrams import DatagramGate
from arq_blocks.blocks.gate import TransmitGate
from arq_blocks.blocks.monitor import Monitor
from arq_blocks.blocks.network import HubGate, StationGate
from arq_blocks.blocks.udp_outlet import UdpOutlet
from arq_blocks.core.link_control.bursts import read_key
from arq_blocks.core.waveforms import BENCH, USUAL, is_wpan, receiver_centre
from arq_blocks.core.wpan.exchanges import TIMINGS, Timing, usual_timing
from arq_blocks.devices import drivers
from arq_blocks.devices.blocks import DeviceSink, DeviceSource

_UDP_IN = 52001  # of the one-way link, unless another is given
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
    flags.add_device_flags(parser, example)
    command_line.add_daemon_flags(parser)
    parser.add_argument(
        "--margin-ms",
        type=float,
        default=margin_ms,
        help="ms that a burst needs to reach the antenna; if untimed, add the receiver's delay (%(default)g)",
    )
    flags.add_traffic_flags(parser)
    text = "be this station of a hub. It needs no daemon"
    parser.add_argument("--station", type=int, choices=flags.STATION_NUMBERS, metavar="NUMBER", help=text)
    parser.set_defaults(untimed=False)
    return parser


def run_secondary(options: argparse.Namespace, driver: str) -> dict[str, Any]:
    """`driver` is uhd or soapy."""
    command_line.check_endpoints(options)
    key = _network_key(options)
    device = _open(options, driver)
    if key is None:
        return _run_one_way(device)
    return _run_station(device, key) if options.station else _run_hub(device, key)


@dataclass
class _Device:
    """It holds its Python blocks, since GNU Radio crashes when one is collected."""

    options: argparse.Namespace
    top: Any
    band: Band
    source: DeviceSource
    sink: DeviceSink | None
    gate_settings: dict[str, Any]
    monitor: Monitor | None = None

    def connect_sink(self, gate: TransmitGate) -> None:
        if self.sink:
            self.top.msg_connect(gate, "bursts", self.sink, "bursts")
            self.top.msg_connect(gate, "tune", self.sink, "tune")
            self.top.msg_connect(self.sink, "async_msgs", gate, "async_msgs")

    def connect_daemon(self, gate: TransmitGate) -> Radio:
        radio = wire(self.top, self.source, gate, self.band, self.options, receives=self.options.transmit)
        told = {
            "channels": len(self.band.frequencies),
            "frequency": self.band.frequencies[0],
            "ppm": float(self.options.ppm),
            "slot_ms": 1e3 * self.band.timing.slot,
            "margin_ms": float(self.options.margin_ms),
        }
        self.monitor = Monitor(radio.listener, gate, told)
        self.monitor.watch(self.top, self.source, self.band.rate)
        self.top.msg_connect(self.monitor, "reports", radio.publisher, "in")
        return radio


def _open(options: argparse.Namespace, driver: str) -> _Device:
    if options.transmit:
        drivers.refuse_half_duplex(options.args)
    rate = options.rate or USUAL[options.waveform].rate
    timing = _timing(options)
    centre = receiver_centre(options.freq, rate, options.waveform)
    # UHD moves a transmitter's leaking carrier out of the band. Any other's is put on the receiver's spike at 0 Hz.
    carrier = sum(options.freq) / len(options.freq) if driver == "uhd" else centre
    receiver = flags.receiver_of(options, rate, centre)
    source = DeviceSource(driver, *receiver[1:], timed=not options.untimed)
    sink = None
    if options.transmit:
        transmitter = flags.transmitter_of(options, rate, carrier)
        for notice in drivers.notices(driver, receiver, transmitter, timing.slot, source.timed):
            print(notice, file=sys.stderr)
        sink = DeviceSink(driver, *transmitter[1:], armed=True, timed=source.timed)
    band = Band(
        waveform=options.waveform,
        rate=source.rate,
        frequencies=options.freq,
        timing=timing,
        link=options.link,
        pan=options.pan,
        batch_seconds=_BATCH_SECONDS,
    )
    gate_settings = {
        "frequencies": options.freq,
        "waveform": options.waveform,
        "armed": options.transmit,
        "timed": source.timed,
        "margin": options.margin_ms / 1e3,
        "max_duty": options.max_duty,
        "centre": carrier,
    }
    return _Device(options, gr.top_block("crmac secondary"), band, source, sink, gate_settings)


def _run_one_way(device: _Device) -> dict[str, Any]:
    options = device.options
    gate = DatagramGate(
        device.band.rate,
        queue_bytes=options.queue_bytes,
        queue_seconds=options.queue_seconds,
        udp_in=(options.udp_in or _UDP_IN) if options.transmit else 0,
        **device.gate_settings,
    )
    device.connect_sink(gate)
    radio = device.connect_daemon(gate)
    outlet = UdpOutlet(options.udp_out)
    if options.udp_out:
        if is_wpan(options.waveform) or not options.transmit:  # or else `wire` has connected it
            device.top.connect(device.source, radio.receiver)
        device.top.msg_connect(radio.receiver, "datagrams", outlet, "datagrams")
    run(device.top, options.seconds, source=device.source)
    summary = {"slots": 0, **radio.listener.clock.counts, "late": 0, **gate.counts, **about_datagrams(gate)}
    summary["sent"] = gate.counts["sent"] - gate.counts["unsent"]
    if options.udp_out:
        summary |= {"received": radio.receiver.frames, **radio.receiver.reassembler.counts}
    return summary | {"timed": device.source.timed}


def _run_hub(device: _Device, key: bytes) -> dict[str, Any]:
    gate = HubGate(
        device.band.rate,
        slot_seconds=device.band.timing.slot,
        key=key,
        stations=flags.stations_of(device.options),
        services=flags.services_of(device.options),
        **device.gate_settings,
    )
    device.connect_sink(gate)
    radio = device.connect_daemon(gate)
    run(device.top, device.options.seconds, [gate.refused], device.source)
    return {"slots": 0, **radio.listener.clock.counts, "sent": 0, "late": 0, **gate.counts, **about_the_network(gate)}


def _run_station(device: _Device, key: bytes) -> dict[str, Any]:
    number = device.options.station
    gate = StationGate(
        device.band.rate,
        slot_seconds=device.band.timing.slot,
        key=key,
        number=number,
        services=flags.services_of(device.options),
        **device.gate_settings,
    )
    device.connect_sink(gate)
    receiver = device.band.receiver()
    device.top.connect(device.source, receiver)
    for port in ("sealed", "heard"):
        device.top.msg_connect(receiver, port, gate, port)
    run(device.top, device.options.seconds, source=device.source)
    return {"sent": 0, "late": 0, **gate.counts, **gate.ports.counts, "stations": {str(number): gate.summary()}}


def _network_key(options: argparse.Namespace) -> bytes | None:
    """None for the one-way link."""
    if not (options.station or flags.stations_of(options)):
        if options.key:
            raise ValueError("--key: the one-way link has none; add --stations for a hub, or --station")
        return None
    if options.station and options.stations:
        raise ValueError("give --stations for the hub, or --station for a station, not both")
    if not options.key:
        raise ValueError("a hub, a station and TCP need --key; make one with `openssl rand -hex 32 > key`")
    if not options.transmit:
        raise ValueError("a hub and a station must both send; add --transmit")
    return read_key(options.key)


def _timing(options: argparse.Namespace) -> Timing:
    named = TIMINGS.get(options.timing)
    slot = options.slot_ms / 1e3 if options.slot_ms else named.slot if named else USUAL[options.waveform].slot_ms / 1e3
    given = {key: us / 1e6 for key in ("frame_at", "ack_delay") if (us := getattr(options, f"{key}_us"))}
    return (named or usual_timing(slot))._replace(slot=slot, **given)
