"""Locking to a grid of slots from the times of bursts."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

BURSTS_TO_LOCK = 4
_STRAYS_TO_UNLOCK = 3  # bursts in a row off the grid, as after samples were dropped
_CLOCK_ERROR = 2e-4  # what is expected of the period before it is measured
_MOST_DRIFT = 0.45  # of a slot between two bursts, beyond which their distance in slots is ambiguous
_MEASURABLE = 100  # slots over which drift shows above jitter
HOLDOVER = 0  # for `holdover`: go by the traffic
_LEAST_PATIENCE, _GAPS_OF_PATIENCE = 500, 8  # slots; and times the longest silence that lock has lasted through
_LONGEST_HOLDOVER = 20_000  # slots: five of the longest slotframes that the daemon learns
_NEARLY = 0.01  # a measured period that is further than this from the given one is of another network
_WANDER = 1e-7  # of the period, from slot to slot


class SlotTracker:
    """A Kalman filter on the time of a slot's burst and on the period, which carries both through silence.

    A burst belongs to a slot if it begins within `window` slots of when it is due. Lock is lost after `holdover`
    slots without one; with 0, after 500, or longer where the traffic has shown itself sparse.
    Slot numbers go on rising across a loss of lock.
    """

    def __init__(self, period: float, channels: int = 1, window: float = 0.1, holdover: int = HOLDOVER) -> None:
        if not (period > 0 and channels >= 1 and 0 < window < 0.5 and holdover >= 0):
            raise ValueError("give a slot length above 0, a channel, a window of 0 to 0.5 slots, and a holdover")
        self._nominal, self._channels, self._window = period, channels, window
        self._holdover, self._fixed, self._patience = holdover or _LONGEST_HOLDOVER, holdover > 0, _LEAST_PATIENCE
        self._given, self._numbered = period, (0.0, math.inf)
        self.period, self.locked, self.next_slot = period, False, 0
        self._anchor_slot, self._anchor_time = -1, 0.0
        self._strays: list[float] = []
        self.strays = 0  # so far, under lock
        self._heard: dict[int, dict[int, Any]] = {}
        self._overheard: dict[tuple[int, int], Any] = {}  # by slot and channel

    @property
    def _longest_silence(self) -> int:
        return self._holdover if self._fixed else min(self._patience, self._holdover)

    def time_of(self, slot: int) -> float:
        """When that slot's burst is due."""
        return self._anchor_time + (slot - self._anchor_slot) * self.period

    def hear_number(self, time: float, number: int) -> None:
        """Two bursts that bear their slots' numbers give the period, however sparse the traffic is."""
        since, slots = time - self._numbered[0], number - self._numbered[1]
        if slots >= _MEASURABLE and abs(since / slots / self._given - 1) < _NEARLY:
            self._nominal = since / slots
            self.period = self.period if self.locked else self._nominal
        if not 0 <= slots < _MEASURABLE:
            self._numbered = time, number

    def hear(self, time: float, channel: int, value: Any) -> None:
        slots = (time - self._anchor_time) / self.period
        slot = self._anchor_slot + round(slots)
        if self.locked and abs(slots - round(slots)) <= self._window and abs(slots) <= self._longest_silence:
            self._strays.clear()
            if slot > self._anchor_slot:
                self._correct(slot, time)
        else:
            self.strays += self.locked
            self._hear_stray(time)
            if not self.locked and len(self._strays) >= BURSTS_TO_LOCK:
                if self._anchor_slot >= 0 and abs(slots - round(slots)) <= self._window:  # the old grid held after all
                    self._patience = max(self._patience, 2 * round(slots))
                slot = self._lock(time, max(slot, self.next_slot) if self._anchor_slot >= 0 else 0)
            else:
                return
        if slot >= self.next_slot:
            self._heard.setdefault(slot, {}).setdefault(channel, value)

    def place(self, time: float, channel: int, value: Any, telling: bool = True) -> None:
        """Note something that came at no fixed time after a slot's burst was due. What is `telling` goes first."""
        slot = self._anchor_slot + math.floor((time - self._anchor_time) / self.period + self._window)
        if self.locked and self.next_slot <= slot <= self.next_slot + self._longest_silence:
            if telling:
                self._heard.setdefault(slot, {}).setdefault(channel, value)
            else:
                self._overheard[slot, channel] = value

    def finished(self, horizon: float) -> Iterator[tuple[int, list[Any]]]:
        """Slots in order, with each channel's value or None, given every burst that began before `horizon`."""
        while self.locked:
            slot = self.next_slot
            complete = len(self._heard.get(slot, ())) == self._channels
            if not complete and horizon <= self.time_of(slot) + self._window * self.period:
                return
            if slot - self._anchor_slot > self._longest_silence:
                self.locked = False
                return
            heard = self._heard.pop(slot, {})
            self.next_slot += 1
            yield slot, [heard.get(each, self._overheard.pop((slot, each), None)) for each in range(self._channels)]

    def _hear_stray(self, time: float) -> None:
        """Gather bursts that agree with each other. The further apart, the more the clocks may have drifted."""
        if self._strays:
            period, span = self._period_of_strays()
            slots = (time - self._strays[-1]) / period
            if slots < self._window:  # the same slot, or an earlier one, on another channel
                return
            drift = slots * min(_CLOCK_ERROR, self._window / 2 / max(span, 1))
            agrees = abs(slots - round(slots)) <= min(self._window + drift, _MOST_DRIFT)
            if not self.locked and (not agrees or slots > self._holdover):
                self._strays.clear()
        self._strays.append(time)
        if self.locked and len(self._strays) >= _STRAYS_TO_UNLOCK:
            self.locked, self._strays = False, [time]

    def _period_of_strays(self) -> tuple[float, int]:
        """And the slots that they span. Over a short span, jitter would be taken for drift."""
        period, span = self._nominal, 0
        for earlier, later in itertools.pairwise(self._strays):
            span += round((later - earlier) / period)
            if span >= _MEASURABLE:
                period = (later - self._strays[0]) / span
        return period, span

    def _lock(self, time: float, slot: int) -> int:
        self.period, span = self._period_of_strays()
        self.locked, self.next_slot, self._overheard = True, slot, {}
        self._anchor_slot, self._anchor_time, self._strays, self._heard = slot, time, [], {}
        self._jitter = (0.1 * self._window * self.period) ** 2
        of_period = 2 * self._jitter / span**2 if span >= _MEASURABLE else (_CLOCK_ERROR * self.period) ** 2
        self._variances = self._jitter, 0.0, of_period  # time, covariance, period
        self._patience = max(self._patience, _GAPS_OF_PATIENCE * span // (BURSTS_TO_LOCK - 1))
        return slot

    def _correct(self, slot: int, time: float) -> None:
        steps, error = slot - self._anchor_slot, time - self.time_of(slot)
        self._patience = max(self._patience, _GAPS_OF_PATIENCE * steps)
        of_time, both, of_period = self._variances
        of_period += steps * (_WANDER * self._nominal) ** 2
        of_time, both = of_time + 2 * steps * both + steps**2 * of_period, both + steps * of_period
        self._jitter = max(0.95 * self._jitter + 0.05 * error**2, (1e-5 * self._nominal) ** 2)
        total = of_time + self._jitter
        self._anchor_slot, self._anchor_time = slot, self.time_of(slot) + error * of_time / total
        self.period += error * both / total
        self._variances = of_time * self._jitter / total, both * self._jitter / total, of_period - both**2 / total
