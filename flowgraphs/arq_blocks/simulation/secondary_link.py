"""What the secondary sends in either loopback: a network's traffic, the user's datagrams, or datagrams of its own."""

import argparse
import os
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from .. import command_line
from ..command_line import positive
from ..datagrams import udp
from ..datagrams.blocks import DatagramGate, DatagramReceiver
from ..datagrams.pieces import Reassembler
from ..link_control.bursts import read_key
from ..link_control.ports import Ports
from ..link_control.station import Station
from ..network import flags
from ..network.gates import HubGate, burst_room
from ..network.roles import connect_hub, run_hub
from ..timing.gate import TransmitGate
from ..waveforms import USUAL, receiver_centre
from ..wiring import LONGEST_BURST, Secondary
from .medium import EPOCH, Medium
from .traffic import MixedTraffic, NumberedTraffic


def add_flags(parser: argparse.ArgumentParser) -> None:
    udp.add_flags(parser, None)
    text = "offer datagrams of mixed sizes at this rate; `full` keeps the queue from running dry"
    parser.add_argument(
        "--offer", type=lambda word: 0.0 if word == "full" else positive(word), metavar="BIT/S", help=text
    )
    flags.add_flags(parser)
    parser.add_argument("--reverse", action="store_true", help="the stations take --tcp-in and --udp-in, not the hub")
    parser.add_argument("--burst-loss", type=float, default=0, help="the share of the secondary's bursts that is lost")
    text = "with a port, run at most so many times as fast as real time (%(default)g)"
    parser.add_argument("--speed", type=positive, default=1, help=text)


class SecondaryLink:
    """Makes the gate, and feeds it."""

    def __init__(
        self, options: argparse.Namespace, waveform: str, rate: float, frequencies: Sequence[float], **gate: Any
    ) -> None:
        udp_in, self._udp_out, self._offer = (getattr(options, key, None) for key in ("udp_in", "udp_out", "offer"))
        if udp_in and self._offer is not None:
            raise ValueError("give --udp-in or --offer, not both")
        self._options, self._waveform, self._rate, self._stations = options, waveform, rate, flags.stations_of(options)
        if self._stations and self._offer is not None:
            raise ValueError("--offer tests the one-way link; leave it out with stations or TCP")
        if not 0 <= getattr(options, "burst_loss", 0) <= 1:
            raise ValueError("--burst-loss: give a share from 0 to 1")
        self._udp_in, self.carries_datagrams = udp_in, bool(udp_in) or self._offer is not None
        self._offsets = [each - receiver_centre(frequencies, rate, waveform) for each in frequencies]
        gate |= {"armed": True, "margin": 0, "max_duty": options.max_duty, "realtime": False}
        self.gate: TransmitGate
        if self._stations:
            self._key = read_key(options.key) if options.key else os.urandom(32)
            slot_seconds = getattr(options, "slot_ms", USUAL[waveform].slot_ms) / 1e3
            self.gate = HubGate(rate, frequencies, waveform, slot_seconds, self._key, self._stations, **gate)
        elif self.carries_datagrams:
            self.gate = DatagramGate(rate, frequencies, waveform, **udp.queue_settings(options), **gate)
        else:
            self.gate = TransmitGate(rate, frequencies, longest=LONGEST_BURST, **gate)
        self._traffic: Any = None
        self._ports: list[Ports] = []
        self._network: dict[str, Any] = {}

    def paced(self, top: Any, air: Any, rate: float) -> Any:
        """The user's data come in real time, so the air may then go no faster."""
        if not (self._udp_in or self._stations):
            return air
        top.connect(air, throttle := blocks.throttle(gr.sizeof_gr_complex, rate * getattr(self._options, "speed", 1)))
        return throttle

    def run(self, top: Any, air: Any) -> None:
        if isinstance(self.gate, HubGate):
            self._network = run_hub(top, self.gate, self._ports, self._options.seconds, air.finished)
            for report, station in zip(self._network["stations"].values(), air.medium.stations, strict=True):
                report["repeats"] += station.counts["repeats"]
        else:
            command_line.run(top, self._options.seconds, air.finished)

    def _add_stations(self, medium: Medium, gate: HubGate, slot_seconds: float) -> None:
        room = burst_room(self._waveform, self._rate, slot_seconds)
        medium.stations = [Station(self._key, at + 1, room, slot_seconds, EPOCH) for at in range(self._stations)]
        near, far = [("tcp_in", "udp_in"), ("tcp_out", "udp_out")][:: -1 if self._options.reverse else 1]
        self._ports = [
            flags.open_ports(self._options, gate.hub.links, gate.lock, *near),
            flags.open_ports(self._options, [each.streams for each in medium.stations], medium.stations_lock, *far),
        ]

    def connect(self, top: Any, secondary: Secondary, air: Any, slot_seconds: float, payload_bytes: int) -> None:
        """What arrives comes out of the `air` on `delivered`. Without a flag, each burst holds `payload_bytes`."""
        air.medium.loss = getattr(self._options, "burst_loss", 0)
        if isinstance(self.gate, HubGate):
            self._receiver = DatagramReceiver(self._rate, self._waveform, self._offsets)
            connect_hub(top, air, self._receiver, secondary.listener, self._waveform, self.gate)
            self._add_stations(air.medium, self.gate, slot_seconds)
            return
        if isinstance(self.gate, DatagramGate):
            # Until the daemon answers, the air runs ahead of the gate, and a burst would come late and be lost.
            self.gate.sink_is_ready = lambda: air.secondary.awaited
        if self._udp_out:
            udp.connect_outlet(top, air, "delivered", self._udp_out)
        if self._udp_in and isinstance(self.gate, DatagramGate):
            udp.connect_inlet(top, self._udp_in, self.gate)
            return
        if self._offer is None:
            self._traffic = NumberedTraffic(payload_bytes)
            top.msg_connect(self._traffic, "payloads", secondary.modulator, "payloads")
            top.msg_connect(self.gate, "bursts", self._traffic, "sent")
        else:
            self._traffic = MixedTraffic(self._offer * slot_seconds / 8)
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
            found |= {**udp.summary(self.gate), **far_end.counts, "lost": lost, "goodput": goodput}
        return found
