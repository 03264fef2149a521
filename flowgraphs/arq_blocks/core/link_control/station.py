"""A station. It answers only a burst that the hub sent just now, and only in the slots which that burst hands on.

A seal shows who made a burst, but not when. So the station keeps the hub's count of slots by its own clock, and a burst
must come in the slot that it was sealed for. Calls tell it that count. A call's time of day shows that it is at most
seconds old. Within those seconds a copy always comes after its original, so the earliest count is the true one.
"""

import math
import os
from typing import Any, NamedTuple

from arq_blocks.core.link_control import bursts
from arq_blocks.core.link_control.arrivals import Arrivals
from arq_blocks.core.link_control.bursts import (
    CALL,
    DOWN,
    HAND_ON,
    JOIN,
    MOST_IN_HEAD,
    OVERHEAD,
    RENEW,
    RUN,
    UP,
    Call,
    HandOn,
    Seal,
)
from arq_blocks.core.link_control.link import Link

CLOCK_TOLERANCE = 2.0  # seconds between the hub's time of day and the station's
CALLS_TO_TRUST = 4  # in a row that agree. Copies deceive only a station that has missed the original of each
_JITTER = 0.1  # of a slot
_DRIFT = 1e-4  # the most by which the station's clock and the primary's slots differ
_HOLDOVER = 2000  # slots, after which the drift could add up to a fifth of one
_RECEIVER_DELAY = 2  # slots that the hub may take to have heard a burst


class Reply(NamedTuple):
    time: float
    channel: int
    power_db: float
    payload: bytes


class Station(Link):
    """`time` is in seconds on the radio's clock, and `uptime` since the station began to listen."""

    def __init__(self, key: bytes, number: int, room: int, slot_seconds: float) -> None:
        super().__init__(is_hub=False, arrivals=Arrivals())
        self._key, self._number, self._room, self._period = key, number, room - OVERHEAD, slot_seconds
        self._run = os.urandom(RUN)
        self._hub_run, self._tick, self._time, self._agreeing = b"", 0, -math.inf, 0
        self.links = {number: self.streams}

    def hear(self, time: float, burst: bytes, time_of_day: float, uptime: float) -> list[Reply]:
        """A burst that began at that time."""
        if (kind := bursts.kind_of(burst)) == CALL:
            return self._hear_call(time, burst, time_of_day, uptime)
        if kind != DOWN or not self._is_sure(uptime) or (tick := self._tick_at(time)) is None:
            return []
        if not (opened := self._seal(tick, self._run).open(burst)):  # mostly another station's
            return []
        self._tick, self._time, handed = tick, time, HAND_ON * opened.number
        self.counts["received_bursts"] += 1
        self.repeater.take(opened.body[handed:], tick, tick - bursts.reply_gap(self._period) - _RECEIVER_DELAY)
        return [self._reply(each, UP) for each in bursts.hand_ons_in(opened.body[:handed])]

    def report(self, now: float, seconds: float) -> dict[str, Any]:
        since = round((now - self._time) / self._period) if self._hub_run else None
        return self.summary(seconds, since) | {key: self.counts[key] for key in ("rejected", "wrong_time_of_day")}

    def _hear_call(self, time: float, burst: bytes, time_of_day: float, uptime: float) -> list[Reply]:
        if not (opened := Seal(self._key).open(burst)):
            self.counts["rejected"] += 1
            return []
        call = Call.of(opened.body)
        if abs(call.time_of_day - time_of_day) > CLOCK_TOLERANCE:
            self.counts["wrong_time_of_day"] += 1
            return []
        same_hub, since = call.run == self._hub_run, time - self._time
        is_earlier = same_hub and call.tick > self._tick and since < (call.tick - self._tick) * self._period
        if same_hub and call.tick == self._tick_at(time):
            self._agreeing += 1
        elif is_earlier or since > 2 * CLOCK_TOLERANCE:  # by then, a copy of anything that was heard is too old
            self._agreeing = 1
        else:
            self.counts["rejected"] += 1
            return []
        self._hub_run, self._tick, self._time = call.run, call.tick, time
        if not self._is_sure(uptime):
            return []
        if self.far_run and (call.run != self.far_run or opened.number == RENEW + self._number):
            self.restart()
            self._run = os.urandom(RUN)
        self.far_run = call.run
        return [self._reply(each, JOIN) for each in call.hand_ons if opened.number % RENEW == self._number]

    def _is_sure(self, uptime: float) -> bool:
        """It must have been listening when the original of any call that it takes for fresh was sent."""
        return self._agreeing >= CALLS_TO_TRUST and uptime > 2 * CLOCK_TOLERANCE

    def _tick_at(self, time: float) -> int | None:
        """None for a time at which no new slot begins, as far as it can tell."""
        slots = (time - self._time) / self._period
        on_time = 0.5 < slots < _HOLDOVER and abs(slots - round(slots)) <= _JITTER + _DRIFT * slots
        return self._tick + round(slots) if on_time else None

    def _reply(self, slot: HandOn, kind: int) -> Reply:
        tick = self._tick + slot.ahead
        body = self._run if kind == JOIN else self.repeater.payload(self._room, tick, slot.power_db)
        backlog = max(math.ceil(self.repeater.waiting() / self._room), bool(self.repeater.unconfirmed()))
        payload = self._seal(tick, self._run * (kind == UP)).close(kind, min(backlog, MOST_IN_HEAD), body)
        return Reply(self._time + slot.ahead * self._period, slot.channel, slot.power_db, payload)

    def _seal(self, tick: int, own_run: bytes) -> Seal:
        return Seal(self._key, self._number, self._hub_run + own_run, tick)
