"""A primary link for the test bench: a packet in every slot, and an ACK or NACK for each."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.device_reports import lateness_in
from arq_blocks.blocks.listener import FrameListener
from arq_blocks.blocks.messages import make_dict, samples_vector, time_parts
from arq_blocks.core.modem import DATA, FEEDBACK, FEEDBACK_AT, MIN_SLOT_SAMPLES, modulate
from arq_blocks.core.timing.sent_bursts import Burst, SentBursts
from arq_blocks.core.timing.slot_tracker import SlotTracker

_HOLDOVER = 5000  # slots: the receiver must go on sending NACKs through a long outage
_TIMING_SLACK = 0.02
_REPORTED_WITHIN = 1000  # slots after a late answer


def check_slot(samp_rate: float, slot_seconds: float) -> None:
    if not 0.99 * MIN_SLOT_SAMPLES <= samp_rate * slot_seconds < 1e9:
        raise ValueError(
            f"a slot of {samp_rate * slot_seconds:.0f} samples cannot hold a packet and its feedback; "
            f"give a rate and a slot length that make {MIN_SLOT_SAMPLES} or more"
        )


class PrimaryTransmitter(gr.sync_block):
    """Out: an unbroken stream with a numbered packet at the start of each slot, the first at `phase` seconds."""

    def __init__(self, samp_rate: float, slot_seconds: float, armed: bool = False, phase: float = 0.0) -> None:
        gr.sync_block.__init__(self, "Primary Transmitter", None, [np.complex64])
        check_slot(samp_rate, slot_seconds)
        if not armed:
            raise ValueError("the primary transmitter is not armed; give a frequency and the transmit flag")
        self._period, self._phase = samp_rate * slot_seconds, samp_rate * phase
        self._pending, self.packets = np.zeros(int(self._phase), np.complex64), 0

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        out = output_items[0]
        while len(self._pending) < len(out):
            start, end = (self._phase + slot * self._period for slot in (self.packets, self.packets + 1))
            burst = modulate(DATA, self.packets.to_bytes(DATA.longest, "big"), start % 1)
            silence = np.zeros(int(end) - int(start) - len(burst), np.complex64)
            self._pending, self.packets = np.concatenate([self._pending, burst, silence]), self.packets + 1
        out[:], self._pending = self._pending[: len(out)], self._pending[len(out) :]
        return len(out)


class PrimaryReceiver(FrameListener):
    """Samples in; if `armed`, a timed ACK or NACK on `bursts` for every slot, once it has locked to the packets.

    A packet that is never detected gets its NACK by the clock. `settled` is as the transmit gate's. Answers that the
    device reports late on `async_msgs` are counted as `late`.
    """

    def __init__(self, samp_rate: float, slot_seconds: float, offset: float = 0.0, armed: bool = False) -> None:
        super().__init__("Primary Receiver", DATA, samp_rate, offset)
        check_slot(samp_rate, slot_seconds)
        self._tracker, self._armed = SlotTracker(slot_seconds, holdover=_HOLDOVER), armed
        self._answers: list[Any] = [samples_vector(modulate(FEEDBACK, bytes([ack]))) for ack in (0, 1)]
        self._until = 0.0
        self.arrivals: list[float] | None = None  # set to a list to have each packet's time noted
        self._sent = SentBursts(_REPORTED_WITHIN)
        self.open_ports({"async_msgs": self._on_device_report}, "bursts", "settled")

    def _on_device_report(self, message: Any) -> None:
        if (report := lateness_in(message)) and (burst := self._sent.due_by(noticed := report.seconds("time_spec"))):
            if not burst.late:
                self.complain("late", "the device got an answer too late; use longer slots")
            self._sent.mark_late(burst, noticed)

    def on_frame(self, time: float, payload: bytes) -> None:
        self._tracker.hear(time, 0, True)
        if self.arrivals is not None:
            self.arrivals.append(time)

    def on_progress(self, horizon: float, now: float) -> None:
        tracker = self._tracker
        for slot, (received,) in tracker.finished(horizon):
            self.counts["acks" if received else "nacks"] += 1
            if self._armed:
                start = tracker.time_of(slot) + FEEDBACK_AT * tracker.period
                self._sent.count_before(slot)
                self._sent.add(Burst(slot, 0, start, start))
                when = pmt.make_tuple(*time_parts(start))
                self.publish("bursts", pmt.cons(make_dict(tx_time=when), self._answers[bool(received)]))
                self.counts["sent"] += 1
        next_packet = tracker.time_of(tracker.next_slot) if tracker.locked else horizon
        if self._armed and (until := next_packet + (FEEDBACK_AT - _TIMING_SLACK) * tracker.period) != self._until:
            self._until = until
            self.publish("settled", make_dict(until=until, sent=self.counts["sent"]))
