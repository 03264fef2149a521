"""When a grant becomes a burst: only in time, under lock, and within the cap on the duty."""

import math
import threading
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from arq_blocks.core.counting import Counting
from arq_blocks.core.timing.own_bursts import OwnBursts
from arq_blocks.core.timing.sample_clock import SampleClock
from arq_blocks.core.timing.sent_bursts import Burst, SentBursts

MAX_LEAD = 8
DUTY_WINDOW = 1000  # slots
_UNTIMED_TOLERANCE = 0.05  # of a slot: how late a timer may fire and still release its burst
_EARLY = 0.001  # seconds before its start that a burst may seem to have been heard


class Report(NamedTuple):
    slot: int
    time: float
    period: float


class Grant(NamedTuple):
    slot: int
    channel: int
    power_db: float
    start: float
    period: float


@dataclass
class Limits:
    channels: int
    armed: bool
    timed: bool
    margin: float
    max_duty: float
    realtime: bool


class Gate(Counting):
    """A subclass makes the bursts. The caller holds `lock`, since an untimed burst leaves from a timer's thread."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.lock = threading.RLock()
        self.clock = SampleClock(limits.realtime)
        self.own_bursts = OwnBursts()
        self.unsent: deque[int] = deque()  # slots that were reported as sent, and whose bursts never left
        self._sent = SentBursts(DUTY_WINDOW)
        self._newest: Report | None = None
        self._is_locked = False
        self._decided = -1
        self._renumberings = 0

    def _prepare(self, grant: Grant) -> bool:
        """Make the burst that this grant would send; return whether there is one. Asking again costs nothing."""
        raise NotImplementedError

    def _emit(self, grant: Grant) -> float:
        """Hand the prepared burst to the device; return its length in seconds."""
        raise NotImplementedError

    def _after_decision(self, slot: int, newest: Report) -> None:
        raise NotImplementedError

    def follow_lock(self, is_locked: bool) -> None:
        self._is_locked = is_locked
        if not is_locked:
            self._newest = None
            self.clock.forget()

    def renumber(self, by: int) -> None:
        self._sent.renumber(by)
        self._decided += by
        self._renumberings += 1
        self.unsent.clear()

    def end_slot(self, report: Report, channel: int, acked: bool, now: float) -> bool:
        """Return whether the secondary sent in it."""
        is_by_the_computer = channel == 0 and not self.limits.timed
        if is_by_the_computer and self.clock.follow_a_loss(now, _UNTIMED_TOLERANCE * report.period):
            self.counts["samples_lost"] += 1
        self.clock.hear(now)
        self._newest = report
        if not (burst := self._sent.find(report.slot, channel)):
            return False
        was_unsent = burst.unsent
        burst.acked = acked
        self.counts["unsent"] += burst.unsent and not was_unsent
        return not burst.unsent

    def decide(self, slot: int, transmit: bool, channel: int, power_db: float | None) -> None:
        """The daemon's decision. `power_db` is None if that was bad."""
        newest = self._newest
        if not self._is_locked or newest is None:
            self.counts["unlocked"] += transmit
        elif slot > newest.slot + MAX_LEAD:
            raise ValueError(f"slot {slot} is far ahead of the clock's {newest.slot}")
        elif slot <= newest.slot:
            self.counts["late"] += transmit
        elif slot > self._decided:
            self._decided = slot
            start = newest.time + (slot - newest.slot) * newest.period
            if transmit and power_db is None:
                self.complain("rejected", "a grant's `power_db` is no number of 0 or less, so nothing was sent")
            elif transmit:
                self._take_grant(Grant(slot, channel, power_db or 0.0, start, newest.period))
            self._after_decision(slot, newest)

    def hear_own(self, began: float) -> None:
        """A secondary's burst was heard, which may be ours."""
        if (burst := self._sent.due_by(began + _EARLY)) and began < burst.end:
            self.own_bursts.hear(burst.power_db)

    def take_back(self, noticed: float, dropped: bool | None) -> None:
        """The device reports a late packet."""
        if not (burst := self._sent.due_by(noticed)):
            return
        if not burst.late:
            self.complain("late_at_device", "the device got a burst too late; raise the margin or the lead")
        was_unsent = burst.unsent
        self._sent.mark_late(burst, noticed, dropped)
        if burst.unsent and not was_unsent:
            self.counts["unsent"] += 1
            self.own_bursts.take_back()
            if self._newest and burst.slot <= self._newest.slot:
                self.unsent.append(burst.slot)

    def _take_grant(self, grant: Grant) -> None:
        if not self.limits.armed:
            self.counts["unarmed"] += 1
            return
        if grant.channel >= self.limits.channels:
            self.complain("rejected", f"channel {grant.channel} was granted, which has no frequency")
            return
        if self._spare(grant) >= 0:  # after a stall, stale grants must cost nothing
            self._prepare(grant)
        if (spare := self._spare(grant)) < 0:
            self.complain("late", "a grant came too late; `crmac doctor` recommends a lead")
        elif self.limits.timed or not self.limits.realtime:
            self._release(grant)
        else:
            self._release_after(spare, grant, self._renumberings)

    def _spare(self, grant: Grant) -> float:
        return grant.start - self.limits.margin - self.clock.now()

    def _release_after(self, seconds: float, grant: Grant, renumberings: int) -> None:
        timer = threading.Timer(seconds, self._release_if_due, (grant, renumberings))
        timer.daemon = True
        timer.start()

    def _release_if_due(self, grant: Grant, renumberings: int) -> None:
        with self.lock:
            self._prepare(grant)
            spare = self._spare(grant)
            if not self._is_locked or renumberings != self._renumberings:
                self.counts["unlocked"] += 1
            elif spare > _EARLY:  # the samples' clock is slower than the timer's
                self._release_after(spare, grant, renumberings)
            elif spare < -_UNTIMED_TOLERANCE * grant.period:
                self.complain("late", "the computer was too busy to release a burst in time")
            else:
                self._release(grant)

    def _release(self, grant: Grant) -> None:
        if self.own_bursts.have_vanished:
            self.complain("unheard", "our own bursts are no longer heard, so the gate stays shut; check both antennas")
        elif self._duty_left(grant.slot) < 1:
            self.counts["over_duty"] += 1
        elif not self._prepare(grant):
            self.counts["queue_empty"] += 1
        else:
            self.counts["sent"] += 1
            self.own_bursts.send(grant.power_db)
            end = grant.start + self._emit(grant)
            self._sent.add(Burst(grant.slot, grant.channel, grant.start, end, grant.power_db))

    def _duty_left(self, slot: int) -> int:
        return math.floor(self.limits.max_duty * DUTY_WINDOW) - self._sent.count_before(slot)
