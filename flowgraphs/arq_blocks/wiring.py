"""The secondary's flowgraph, which is the same for the loopback and for every device."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr, pdu

from .messages import LENGTH_TAG
from .recorder import TraceRecorder
from .sockets import decision_source, feedback_sink
from .timing.gate import TransmitGate
from .timing.slot_clock import SlotClock
from .waveform.modem import BANDWIDTH
from .waveform.secondary import SecondaryModulator
from .waveform.sniffer import ArqSniffer


def receiver_centre(frequencies: Sequence[float], samp_rate: float) -> float:
    """Between two channels, or beside one, so that a receiver's spike at 0 Hz falls in none."""
    if len(frequencies) == 1:
        return frequencies[0] - samp_rate / 4
    if len(frequencies) > 2 or not BANDWIDTH <= abs(frequencies[0] - frequencies[1]) / samp_rate <= 1 - BANDWIDTH:
        low, high = BANDWIDTH * samp_rate, (1 - BANDWIDTH) * samp_rate
        raise ValueError(f"give one frequency, or two that are {low:.0f} to {high:.0f} Hz apart at this sample rate")
    return sum(frequencies) / 2


class Secondary:
    """source -> sniffers -> clock -> gate <-> daemon, and `modulator` -> gate. The caller connects its `bursts`.

    It holds its blocks, since GNU Radio crashes when a Python block is collected.
    """

    def __init__(
        self,
        top: Any,
        source: Any,
        gate: TransmitGate,
        samp_rate: float,
        slot_seconds: float,
        frequencies: Sequence[float],
        feedback: str,
        decisions: str,
        record: str = "",
    ) -> None:
        centre = receiver_centre(frequencies, samp_rate)
        self.gate, self.modulator = gate, SecondaryModulator()
        self.sniffers = [ArqSniffer(samp_rate, each - centre, channel) for channel, each in enumerate(frequencies)]
        self.clock = SlotClock(samp_rate, slot_seconds, len(frequencies))
        publisher, subscriber = feedback_sink(feedback), decision_source(decisions)
        self.recorder = TraceRecorder(record)
        for sniffer in self.sniffers:
            top.connect(source, sniffer)
            top.msg_connect(sniffer, "bursts", self.clock, "bursts")
        top.msg_connect(self.clock, "slots", gate, "slots")
        top.msg_connect(self.clock, "lock", gate, "lock")
        top.msg_connect(gate, "feedback", publisher, "in")
        top.msg_connect(subscriber, "out", gate, "decisions")
        top.msg_connect(self.modulator, "bursts", gate, "pdus")
        if record:
            top.msg_connect(gate, "feedback", self.recorder, "feedback")


def connect_bursts(top: Any, sender: Any, sink: Any) -> None:
    """A block's `bursts` as a tagged stream into a sink."""
    stream = pdu.pdu_to_tagged_stream(gr.types.complex_t, LENGTH_TAG)
    top.msg_connect(sender, "bursts", stream, "pdus")
    top.connect(stream, sink)
