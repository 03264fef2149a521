"""The secondary's flowgraph, which is the same for the loopbacks and for every device."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from arq_blocks.blocks.datagrams import DatagramGate, DatagramReceiver
from arq_blocks.blocks.gate import TransmitGate
from arq_blocks.blocks.network import HubGate
from arq_blocks.blocks.recorder import TraceRecorder
from arq_blocks.blocks.sockets import decision_source, feedback_sink
from arq_blocks.blocks.waveforms import FeedbackListener
from arq_blocks.core.waveforms import is_wpan, receiver_centre
from arq_blocks.core.wpan.exchanges import Timing


@dataclass(frozen=True, kw_only=True)
class Band:
    """What the radio listens to. `batch_seconds` of samples go to each call of a receiver."""

    waveform: str
    rate: float
    frequencies: Sequence[float]
    timing: Timing
    link: str = ""
    pan: str = ""
    batch_seconds: float = 0.0

    @property
    def centre(self) -> float:
        return receiver_centre(self.frequencies, self.rate, self.waveform)

    def receiver(self) -> DatagramReceiver:
        offsets = [each - self.centre for each in self.frequencies]
        return DatagramReceiver(self.rate, self.waveform, offsets, self.batch_seconds)


@dataclass(frozen=True)
class Radio:
    """Hold it while the flowgraph runs: GNU Radio crashes when a Python block is collected."""

    listener: FeedbackListener
    receiver: DatagramReceiver
    recorder: TraceRecorder
    publisher: Any


def wire(top: Any, source: Any, gate: TransmitGate, band: Band, options: argparse.Namespace, receives: bool) -> Radio:
    """source -> listener -> gate <-> daemon. The caller connects the gate's `bursts`, and what feeds it.

    A radio that `receives` also decodes secondaries' bursts: a station's, another sender's, and its own.
    """
    listener = FeedbackListener(
        band.waveform,
        band.rate,
        band.timing.slot,
        band.frequencies,
        band.link,
        band.pan,
        band.timing,
        band.batch_seconds,
    )
    radio = Radio(listener, band.receiver(), TraceRecorder(options.record), feedback_sink(options.feedback))
    top.connect(source, listener)
    top.msg_connect(listener, "slots", gate, "slots")
    top.msg_connect(listener, "lock", gate, "lock")
    top.msg_connect(gate, "feedback", radio.publisher, "in")
    top.msg_connect(decision_source(options.decisions), "out", gate, "decisions")
    if options.record:
        top.msg_connect(gate, "feedback", radio.recorder, "feedback")
    if receives:
        decoder = listener if is_wpan(band.waveform) else radio.receiver  # that sniffer decodes every frame anyway
        if decoder is radio.receiver:
            top.connect(source, radio.receiver)
        if gate.limits.realtime:
            top.msg_connect(decoder, "heard", gate, "heard")
        if isinstance(gate, HubGate):
            top.msg_connect(decoder, "sealed", gate, "sealed")
    return radio


def about_datagrams(gate: DatagramGate) -> dict[str, Any]:
    """Counts are of datagrams. The delay is from the queue's door to the last burst, in seconds."""
    counts = gate.outbox.counts
    return {
        "offered": counts["offered"],
        "dropped": counts["dropped"],
        "refused": counts["refused"],
        "queued": len(gate.outbox),
        "burst_bytes": gate.room,
        "delay": gate.outbox.waited / max(counts["sent"], 1),
        "longest_delay": gate.outbox.longest_wait,
    }


def about_the_network(gate: HubGate) -> dict[str, Any]:
    if gate.refusal:
        raise ValueError(gate.refusal)
    return {**gate.ports.counts, "rejected_bursts": gate.hub.rejected, "stations": gate.stations()}
