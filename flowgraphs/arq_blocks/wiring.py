"""The secondary's flowgraph, which is the same for the loopback and for every device."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr, pdu

from .messages import LENGTH_TAG
from .recorder import TraceRecorder
from .sockets import decision_source, feedback_sink
from .timing.gate import TransmitGate
from .waveforms import BENCH, FeedbackListener, Modulator, receiver_centre
from .wpan.exchanges import Timing

__all__ = ["LONGEST_BURST", "Secondary", "burst_stream", "connect_bursts", "receiver_centre"]

LONGEST_BURST = 20_000  # samples: more than either waveform's longest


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
        waveform: str = BENCH,
        link: str = "",
        pan: str = "",
        timing: Timing | None = None,
        batch_seconds: float = 0.0,
    ) -> None:
        self.gate, self.modulator = gate, Modulator(waveform, samp_rate)
        self.listener = FeedbackListener(
            waveform, samp_rate, slot_seconds, frequencies, link, pan, timing, batch_seconds
        )
        self.sniffers, self.clock = self.listener.sniffers, self.listener.clock
        publisher, subscriber = feedback_sink(feedback), decision_source(decisions)
        self.recorder = TraceRecorder(record)
        top.connect(source, self.listener)
        top.msg_connect(self.listener, "slots", gate, "slots")
        top.msg_connect(self.listener, "lock", gate, "lock")
        top.msg_connect(gate, "feedback", publisher, "in")
        top.msg_connect(subscriber, "out", gate, "decisions")
        top.msg_connect(self.modulator, "bursts", gate, "pdus")
        if record:
            top.msg_connect(gate, "feedback", self.recorder, "feedback")


def burst_stream(oversampling: int = 1) -> Any:
    """PDU to Tagged Stream stops for good on a PDU that is longer than half its buffer."""
    stream = pdu.pdu_to_tagged_stream(gr.types.complex_t, LENGTH_TAG)
    stream.set_min_output_buffer(2 * (LONGEST_BURST + 1) * oversampling)
    return stream


def connect_bursts(top: Any, sender: Any, sink: Any) -> None:
    """A block's `bursts` as a tagged stream into a sink."""
    stream = burst_stream()
    top.msg_connect(sender, "bursts", stream, "pdus")
    top.connect(stream, sink)
