"""What the secondary sends in either loopback: the user's datagrams, mixed ones of its own, or one in each burst."""

import argparse
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from ..command_line import positive
from ..datagrams import udp
from ..datagrams.blocks import DatagramGate
from ..datagrams.pieces import Reassembler
from ..timing.gate import TransmitGate
from ..wiring import LONGEST_BURST, Secondary
from .traffic import MixedTraffic, NumberedTraffic


def add_flags(parser: argparse.ArgumentParser) -> None:
    udp.add_flags(parser, None)
    text = "offer datagrams of mixed sizes at this rate; `full` keeps the queue from running dry"
    parser.add_argument(
        "--offer", type=lambda word: 0.0 if word == "full" else positive(word), metavar="BIT/S", help=text
    )


class SecondaryLink:
    """Makes the gate, and feeds it."""

    def __init__(
        self, options: argparse.Namespace, waveform: str, rate: float, frequencies: Sequence[float], **gate: Any
    ) -> None:
        udp_in, self._udp_out, self._offer = (getattr(options, key, None) for key in ("udp_in", "udp_out", "offer"))
        if udp_in and self._offer is not None:
            raise ValueError("give --udp-in or --offer, not both")
        self._udp_in, self.carries_datagrams = udp_in, bool(udp_in) or self._offer is not None
        gate |= {"armed": True, "margin": 0, "max_duty": options.max_duty, "realtime": False}
        self.gate: TransmitGate = (
            DatagramGate(rate, frequencies, waveform, **udp.queue_settings(options), **gate)
            if self.carries_datagrams
            else TransmitGate(rate, frequencies, longest=LONGEST_BURST, **gate)
        )
        self._traffic: Any = None

    def paced(self, top: Any, air: Any, rate: float) -> Any:
        """The user's datagrams come in real time, so the air may then go no faster."""
        if not self._udp_in:
            return air
        top.connect(air, throttle := blocks.throttle(gr.sizeof_gr_complex, rate))
        return throttle

    def connect(self, top: Any, secondary: Secondary, air: Any, slot_seconds: float, payload_bytes: int) -> None:
        """What arrives comes out of the `air` on `delivered`. Without a flag, each burst holds `payload_bytes`."""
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
        found: dict[str, Any] = {"sent": 0, "late": 0, **self.gate.counts}
        found |= {key: self._traffic.counts[key] for key in ("intact", "corrupt") if self._traffic}
        if far_end and isinstance(self.gate, DatagramGate):
            lost = self.gate.outbox.counts["sent"] - far_end.counts["delivered"]
            goodput = 8 * far_end.counts["delivered_bytes"] / seconds if seconds else 0.0
            found |= {**udp.summary(self.gate), **far_end.counts, "lost": lost, "goodput": goodput}
        return found
