"""What the secondary sends in either loopback: a network's traffic, the user's datagrams, or datagrams of its own."""

import argparse
import os
from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr

from arq_blocks.app import flags
from arq_blocks.app.command_line import positive
from arq_blocks.app.running import run
from arq_blocks.app.wiring import Band, about_datagrams, about_the_network, wire
from arq_blocks.blocks.burst_stream import connect_bursts
from arq_blocks.blocks.datagrams import DatagramGate
from arq_blocks.blocks.gate import TransmitGate
from arq_blocks.blocks.network import HubGate, burst_room
from arq_blocks.blocks.udp_outlet import UdpOutlet
from arq_blocks.blocks.waveforms import Modulator
from arq_blocks.core.datagrams.pieces import Reassembler
from arq_blocks.core.link_control.bursts import read_key
from arq_blocks.core.link_control.station import Station
from arq_blocks.core.ports.ports import Ports
from arq_blocks.core.ports.services import refuse_loops
from arq_blocks.core.waveforms import LONGEST_BURST
from arq_blocks.simulation.traffic import MixedTraffic, NumberedTraffic


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_traffic_flags(parser)
    text = "offer datagrams of mixed sizes at this rate; `full` keeps the queue from running dry"
    parser.add_argument(
        "--offer", type=lambda word: 0.0 if word == "full" else positive(word), metavar="BIT/S", help=text
    )
    parser.add_argument("--reverse", action="store_true", help="the stations take --tcp-in and --udp-in, not the hub")
    parser.add_argument("--burst-loss", type=float, default=0, help="the share of the secondary's bursts that is lost")
    text = "with a port, run at most so many times as fast as real time (%(default)g)"
    parser.add_argument("--speed", type=positive, default=1, help=text)


class SecondaryLink:
    """Makes the gate, wires it to a simulated air, and feeds it."""

    def __init__(self, options: argparse.Namespace, band: Band, centre: float = 0.0) -> None:
        stations = flags.stations_of(options)
        if options.offer is not None and (options.udp_in or stations):
            raise ValueError("--offer tests the one-way link by itself; leave it out with --udp-in, stations or TCP")
        if not 0 <= options.burst_loss <= 1:
            raise ValueError("--burst-loss: give a share from 0 to 1")
        self._options = options
        self._band = band
        self._blocks: list[Any] = []  # held, since GNU Radio crashes when a Python block is collected
        self._traffic: Any = None
        self._far_ports: Ports | None = None
        self._network: dict[str, Any] = {}
        self.carries_datagrams = bool(options.udp_in) or options.offer is not None

        services = flags.services_of(options)
        refuse_loops(services, stations or 1, options.forward, options.forward)  # all ends share this machine
        inward = replace(services, tcp_out=0, udp_out=0)
        outward = replace(services, tcp_in=0, udp_in=0)
        near, self._far_services = (outward, inward) if options.reverse else (inward, outward)
        common = band.rate, band.frequencies
        limits = {"armed": True, "margin": 0, "max_duty": options.max_duty, "realtime": False, "centre": centre}
        self.gate: TransmitGate
        if stations:
            self._key = read_key(options.key) if options.key else os.urandom(32)
            self.gate = HubGate(*common, band.waveform, band.timing.slot, self._key, stations, near, **limits)
        elif self.carries_datagrams:
            queue = options.queue_bytes, options.queue_seconds
            self.gate = DatagramGate(*common, band.waveform, *queue, udp_in=options.udp_in, **limits)
        else:
            self.gate = TransmitGate(*common, longest=LONGEST_BURST, **limits)

    def connect(self, top: Any, air: Any, sink: Any, payload_bytes: int) -> None:
        """Bursts go into the air's `sink`. Without a flag, each holds `payload_bytes`."""
        source = air
        if self._options.udp_in or isinstance(self.gate, HubGate):  # the user's data come in real time
            source = blocks.throttle(gr.sizeof_gr_complex, self._band.rate * self._options.speed)
            top.connect(air, source)
        self.radio = wire(top, source, self.gate, self._band, self._options, receives=isinstance(self.gate, HubGate))
        connect_bursts(top, self.gate, sink)
        top.msg_connect(self.gate, "settled", sink, "settled")
        top.msg_connect(sink, "async_msgs", self.gate, "async_msgs")
        air.medium.loss = self._options.burst_loss
        if isinstance(self.gate, HubGate):
            self._add_stations(air.medium, list(self.gate.hub.links))
        else:
            self._feed(top, air, payload_bytes)

    def run(self, top: Any, air: Any) -> None:
        if not (isinstance(self.gate, HubGate) and self._far_ports):
            run(top, self._options.seconds, [air.finished])
            return
        self._far_ports.start()
        run(top, self._options.seconds, [air.finished, self.gate.refused])
        self._far_ports.stop()
        self._network = about_the_network(self.gate)
        for report, station in zip(self._network["stations"].values(), air.medium.stations, strict=True):
            report["repeats"] += station.counts["repeats"]

    def _add_stations(self, medium: Any, numbers: list[int]) -> None:
        slot_seconds = self._band.timing.slot
        room = burst_room(self._band.waveform, self._band.rate, slot_seconds)
        medium.stations = [Station(self._key, number, room, slot_seconds) for number in numbers]
        links = {number: each.streams for number, each in zip(numbers, medium.stations, strict=True)}
        self._far_ports = Ports(links, medium.stations_lock, self._far_services, is_hub=False)

    def _feed(self, top: Any, air: Any, payload_bytes: int) -> None:
        """What arrives comes out of the `air` on `delivered`."""
        if isinstance(self.gate, DatagramGate):
            # Until the daemon answers, the air runs ahead of the gate, and a burst would come late and be lost.
            self.gate.sink_is_ready = lambda: air.secondary.awaited
        if self._options.udp_out:
            self._blocks.append(outlet := UdpOutlet(self._options.udp_out))
            top.msg_connect(air, "delivered", outlet, "datagrams")
        if self._options.udp_in:
            return
        if self._options.offer is None:
            self._traffic = NumberedTraffic(payload_bytes)
            self._blocks.append(modulator := Modulator(self._band.waveform, self._band.rate))
            top.msg_connect(self._traffic, "payloads", modulator, "payloads")
            top.msg_connect(modulator, "bursts", self.gate, "pdus")
            top.msg_connect(self.gate, "bursts", self._traffic, "sent")
        else:
            self._traffic = MixedTraffic(self._options.offer * self._band.timing.slot / 8)
            top.msg_connect(self._traffic, "datagrams", self.gate, "datagrams")
            top.msg_connect(self.gate, "feedback", self._traffic, "feedback")
        top.msg_connect(air, "delivered", self._traffic, "delivered")

    def summary(self, far_end: Reassembler | None, seconds: float) -> dict[str, Any]:
        """`goodput` is in bit/s, over that many simulated seconds."""
        found: dict[str, Any] = {"sent": 0, "late": 0, **self.gate.counts, **self._network}
        found |= {key: self._traffic.counts[key] for key in ("intact", "corrupt") if self._traffic}
        if far_end and isinstance(self.gate, DatagramGate):
            lost = self.gate.outbox.counts["sent"] - far_end.counts["delivered"]
            goodput = 8 * far_end.counts["delivered_bytes"] / seconds if seconds else 0.0
            found |= {**about_datagrams(self.gate), **far_end.counts, "lost": lost, "goodput": goodput}
        return found
