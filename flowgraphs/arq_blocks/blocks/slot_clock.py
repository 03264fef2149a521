"""The slot clock."""

import math
import sys
from collections import deque
from typing import Any

import numpy as np
from gnuradio import gr

from arq_blocks.blocks.listener import Timebase
from arq_blocks.blocks.messages import Fields, Ports, make_dict
from arq_blocks.core.modem import FEEDBACK_AT
from arq_blocks.core.timing.slot_length import BURSTS, slot_length
from arq_blocks.core.timing.slot_tracker import HOLDOVER, SlotTracker


class SlotClock(Ports, gr.sync_block):
    """ACKs and NACKs in on `bursts`; on `slots`, {slot, ack, channel, time, period, now} for each slot and channel.

    `ack` is nil where nothing was heard, and `time` is the slot's start, `feedback_at` slots before its feedback.
    `lock` gives {locked, slot} at each change. Without lock no slot is reported.

    For another decoder than the sniffer, set `count_samples` and connect the stream as well. The decoder sends
    {ack}, with `channel` and either `time` or `sample` if it can; a slot is taken for silent `latency` seconds
    after its feedback was due. An ACK may have a `size`. A decoder that `hears_frames` reports every packet, with
    a nil `ack` if it cannot tell its fate; a slot in which it reports none is then marked `idle`. A report with `timed`
    false goes to the slot that it fell in, and does not steer the clock. `frame` is passed on. One with `asn` gives
    the network's own number for its slot: the slots go by that from then on, and the first has `renumbered_by`.
    """

    def __init__(
        self,
        samp_rate: float,
        slot_seconds: float,
        channels: int = 1,
        feedback_at: float = FEEDBACK_AT,
        window: float = 0.1,
        holdover: int = HOLDOVER,
        count_samples: bool = False,
        latency: float = 0.0,
        hears_frames: bool = False,
    ) -> None:
        gr.sync_block.__init__(self, "Slot Clock", [np.complex64] if count_samples else None, None)
        self._timebase, self._tracker = Timebase(samp_rate), SlotTracker(slot_seconds, channels, window, holdover)
        self._feedback_at, self._latency, self._hears_frames = feedback_at, latency, hears_frames
        self._horizons, self._now, self._position, self._locked = [-math.inf] * channels, 0.0, 0, False
        self._window, self._numbering = window, 0
        self._told = slot_seconds
        self._times: deque[float] = deque(maxlen=BURSTS)
        self._beacon: tuple[float, int] | None = None
        self.open_ports({"bursts": self._on_burst}, "slots", "lock")

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        samples = len(input_items[0])
        self._timebase.follow(self, samples)
        self._position += samples
        self._now = self._timebase.time_of(self._position)
        self._horizons = [self._now - self._latency] * len(self._horizons)
        self._report()
        return samples

    def _on_burst(self, message: Any) -> None:
        fields = Fields(message)
        if (channel := fields.count("channel", 0)) >= len(self._horizons):
            raise ValueError(f"channel {channel} is not one of the clock's {len(self._horizons)}")
        if "now" in fields:
            self._now = max(self._now, fields.seconds("now"))
        if "horizon" in fields:
            self._horizons[channel] = fields.seconds("horizon")
        elif (ack := fields.outcome()) is not None or self._hears_frames:
            time = self._time_of(fields)
            self._now = max(self._now, time) if not self._position else self._now
            timed = "timed" not in fields or fields.flag("timed")
            heard = {"ack": ack} | fields.picked("size", "frame")
            if "asn" in fields:
                self._beacon = time, fields.count("asn")
                self._tracker.hear_number(*self._beacon)
            if timed:
                self._times.append(time)
                self._tracker.hear(time, channel, heard)
            else:
                self._tracker.place(time, channel, heard, telling=ack is not None)
        self._report()

    @property
    def strays(self) -> int:
        """Bursts so far that fell in no slot while it had lock."""
        return self._tracker.strays

    def heard_slot_seconds(self) -> float | None:
        return slot_length(sorted(self._times), self._told, sends_in_most_slots=not self._hears_frames)

    def _time_of(self, fields: Fields) -> float:
        if "time" in fields:
            return fields.seconds("time")
        if "sample" in fields:
            return self._timebase.time_of(fields.count("sample"))
        if not self._position:
            raise ValueError("it has no `time` or `sample`, and the clock counts no samples")
        return self._now

    def _report(self) -> None:
        tracker = self._tracker
        self._report_lock()
        for slot, acks in tracker.finished(min(self._horizons)):
            self.counts["slots"] += 1
            timing = {"time": tracker.time_of(slot) - self._feedback_at * tracker.period, "period": tracker.period}
            leap = {"renumbered_by": by} if (by := self._follow_beacon(slot)) else {}
            for channel, heard in enumerate(acks):
                report = heard or ({"ack": None, "idle": True} if self._hears_frames else {"ack": None})
                report |= {"channel": channel, **timing, **(leap if channel == 0 else {})}
                self.publish("slots", make_dict(slot=slot + self._numbering, **report, now=self._now))
        self._report_lock()

    def _follow_beacon(self, slot: int) -> int:
        """By how much the numbers change at that slot. A beacon from before the lock serves if it lies on the grid."""
        if not self._beacon or (since := (self._tracker.time_of(slot) - self._beacon[0]) / self._tracker.period) < -0.5:
            return 0
        on_grid = abs(since - round(since)) <= self._window
        change = self._beacon[1] + round(since) - slot - self._numbering if on_grid else 0
        self._numbering, self._beacon = self._numbering + change, None
        return change

    def _report_lock(self) -> None:
        if self._locked != self._tracker.locked:
            self._locked, slot = self._tracker.locked, self._tracker.next_slot + self._numbering
            self.counts["lock_lost"] += not self._locked
            self.publish("lock", make_dict(locked=self._locked, slot=slot))
            print(f"SlotClock: {'locked' if self._locked else 'lost lock'} at slot {slot}", file=sys.stderr)
