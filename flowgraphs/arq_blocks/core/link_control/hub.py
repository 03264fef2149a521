"""The hub: whom each granted slot serves, and which slots are handed on."""

import math
import os
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from arq_blocks.core.link_control.arrivals import Arrivals
from arq_blocks.core.link_control.bursts import (
    CALL,
    DOWN,
    HAND_ON,
    JOIN,
    OVERHEAD,
    RENEW,
    RUN,
    UP,
    Call,
    HandOn,
    Seal,
    kind_of,
)
from arq_blocks.core.link_control.link import Link
from arq_blocks.core.link_control.station import CALLS_TO_TRUST

_REPORT_EVERY = 16  # chunks: a report costs a slot, and brings any answer that waits at the station
_ANSWER_PATIENCE = 4  # slots within which a station's burst has come through the receiver
_MOST_EVENTS = 100
_MISSES = 3  # in a row, after which a station is called again: it may have restarted, or lost the time
_CALLS_IN_A_ROW = CALLS_TO_TRUST + 2
_CONNECTED_PAUSE, _IDLE_PAUSE, _ABSENT_PAUSE = 32, 128, 512  # the most slots between questions to a quiet station


class _Asked(NamedTuple):
    station: "_Station"
    tick: int  # of the burst that handed the slot on
    power_db: float | None  # of the slot; None if a miss would say nothing about that power


class _Station(Link):
    def __init__(self, number: int, arrivals: Arrivals) -> None:
        super().__init__(is_hub=True, arrivals=arrivals)
        self.left_runs: set[bytes] = set()
        self.must_renew = False
        self.is_joined = False  # as was last told
        self.number, self.backlog = number, 0  # bursts, as it last said
        self.misses, self.empty_answers, self.pending = _MISSES, 0, 0
        self.asked_at, self.asked_after, self.served = -_ABSENT_PAUSE, -_ABSENT_PAUSE, 0
        self.heard_at: int | None = None

    @property
    def is_absent(self) -> bool:
        return self.misses >= _MISSES

    def sendable(self) -> int:
        return 0 if self.is_absent else self.repeater.waiting()

    def slots_needed(self) -> int:
        """For its data, or for its report."""
        if self.is_absent:
            return 0
        unreported = self.repeater.unconfirmed(self.asked_at if self.pending else -1)
        needs_report = unreported >= (_REPORT_EVERY if self.sendable() else 1)
        return max(self.backlog - self.pending, int(needs_report))

    def pause(self) -> float:
        """Between questions, when it is not known to have anything."""
        if self.pending:
            return math.inf
        if self.is_absent and self.misses > _MISSES and (self.misses - _MISSES) % _CALLS_IN_A_ROW == 0:
            return _IDLE_PAUSE if self.streams else _ABSENT_PAUSE
        if self.misses:
            return 0
        return min(max(self.empty_answers**2, _REPORT_EVERY * bool(self.sendable())), self._longest_pause())

    def _longest_pause(self) -> int:
        return _CONNECTED_PAUSE if self.streams else _IDLE_PAUSE


class Hub:
    """Stations are numbered from 1. `room` is the bytes in a burst."""

    def __init__(self, key: bytes, stations: int, room: int) -> None:
        self._key, self._room, self._run = key, room, os.urandom(RUN)
        self.arrivals = Arrivals()
        self.events: deque[tuple[str, str]] = deque(maxlen=_MOST_EVENTS)  # kinds and words, for the caller to take
        self._stations = [_Station(number, self.arrivals) for number in range(1, stations + 1)]
        self.links = {station.number: station.streams for station in self._stations}
        self._asked: dict[int, _Asked] = {}  # by the tick that was handed on
        self._now, self._last_sent, self._slots_used, self._turn = 0, -1, 0, 0
        self._last_join: tuple[int, _Station] | None = None
        self.rejected = 0

    def advance(self, tick: int) -> None:
        """That slot is over."""
        self._now = tick
        for overdue in [each for each in self._asked if each <= tick - _ANSWER_PATIENCE]:
            station, _, power_db = self._asked.pop(overdue)
            station.pending -= 1
            station.misses += 1
            station.counts["missed"] += 1
            if power_db is not None:
                self.arrivals.note(power_db, False)
            if station.is_joined and station.misses >= _MISSES + _CALLS_IN_A_ROW:
                station.is_joined = False
                self.events.append(("left", f"station {station.number} no longer answers"))

    def queued(self, lead: int) -> int:
        """Bytes, at the hub and at the stations. A question that is due within the `lead` counts as one."""
        waiting = sum(each.sendable() + each.slots_needed() * self._room for each in self._stations)
        return waiting or int(any(each.pending or self._is_due(each, self._now + lead) for each in self._stations))

    def burst(
        self, tick: int, spare: Sequence[HandOn], time_of_day: float, power_db: float = 0.0
    ) -> tuple[bytes, Sequence[HandOn]] | None:
        """What to send in a granted slot, and which of the `spare` grants it hands on. None leaves the slot unused."""
        if tick <= self._last_sent:
            return None
        spare = [each for each in spare if each.fits]
        busy = any(each.sendable() or each.slots_needed() for each in self._stations)
        needs = {each: max(each.slots_needed(), self._is_due(each, tick, busy)) for each in self._stations}
        if not (ready := [each for each, need in needs.items() if each.sendable() or (need and spare)]):
            return None
        station = min(ready, key=lambda each: each.served)
        room = self._room - OVERHEAD
        handed = spare[
            : min(needs[station], 1 if station.is_absent else (room - station.repeater.least_room()) // HAND_ON)
        ]
        self._note(station, tick, handed, power_db)
        if station.is_absent:
            call = Call(self._run, tick, time_of_day, handed).packed()
            return Seal(self._key).close(CALL, station.number + (RENEW if station.must_renew else 0), call), handed
        if station.sendable():
            station.empty_answers = 0
        body = b"".join(each.packed() for each in handed)
        body += station.repeater.payload(room - len(body), tick, power_db)
        return self._seal(station, tick, station.far_run).close(DOWN, len(handed), body), handed

    def hear(self, tick: int, burst: bytes) -> None:
        """A burst that began in that slot. The hub's own are passed over."""
        kind = kind_of(burst)
        if kind == CALL and (call := Seal(self._key).open(burst)) and Call.of(call.body).run != self._run:
            self.events.append(("second_hub", "another hub with this key is on the air; stop one of them"))
        if kind not in (JOIN, UP):
            return
        asked = self._asked.get(tick)
        opened = asked and self._seal(asked.station, tick, asked.station.far_run if kind == UP else b"").open(burst)
        if not (asked and opened):
            self._reject(tick, burst)
            return
        station = self._asked.pop(tick).station
        station.pending -= 1
        station.counts["received_bursts"] += 1
        if asked.power_db is not None:
            self.arrivals.note(asked.power_db, True)
        if kind == JOIN and not self._admit(station, tick, opened.body):
            return
        station.misses = 0
        station.heard_at = tick
        station.backlog = opened.number
        had_chunk = kind == JOIN or station.repeater.take(opened.body, tick, asked.tick)
        station.empty_answers = 0 if had_chunk else station.empty_answers + 1

    def _admit(self, station: _Station, tick: int, run: bytes) -> bool:
        self._last_join = tick, station
        station.must_renew = run in station.left_runs
        if station.must_renew:
            self._note_twins(station)
            station.misses = _MISSES
            return False
        if station.far_run and run != station.far_run:
            station.left_runs.add(station.far_run)
            station.restart()
            self.events.append(("restarted", f"station {station.number} has restarted, so its connections are reset"))
        elif not station.is_joined:
            self.events.append(("joined", f"station {station.number} has joined"))
        station.far_run = run
        station.is_joined = True
        return True

    def _reject(self, tick: int, burst: bytes) -> None:
        self.rejected += 1
        if self._last_join and self._last_join[0] == tick:
            station = self._last_join[1]
            second = self._seal(station, tick, b"").open(burst)
            if second and second.body != station.far_run:
                self._note_twins(station)

    def _note_twins(self, station: _Station) -> None:
        station.counts["twins"] += 1
        self.events.append(("twins", f"two stations answer as number {station.number}; stop or renumber one of them"))

    def summary(self, slot_seconds: float) -> dict[str, dict[str, Any]]:
        """By station. `missed` are the slots handed on in which nothing came. Times are in slots."""
        return {
            str(each.number): each.summary(
                self._now * slot_seconds, None if each.heard_at is None else max(self._now - each.heard_at, 0)
            )
            | {key: each.counts[key] for key in ("missed", "twins")}
            for each in self._stations
        }

    def _is_due(self, station: _Station, tick: int, busy: bool = False) -> bool:
        """While others have data the pause counts used slots, so that a quiet station costs little of scarce grants."""
        return (self._slots_used - station.asked_after if busy else tick - station.asked_at) >= station.pause()

    def _note(self, station: _Station, tick: int, handed: Sequence[HandOn], power_db: float) -> None:
        """A station that was quiet has saved up no turns."""
        self._last_sent, self._turn = tick, max(self._turn, station.served)
        self._slots_used, station.served = self._slots_used + 1 + len(handed), self._turn + 1 + len(handed)
        # A miss may be due to a quieter burst that handed the slot on, or to one station of several being off.
        is_telling = not station.is_absent or all(each.is_absent for each in self._stations)
        for each in handed:
            told = each.power_db if is_telling and each.power_db <= power_db else None
            self._asked[tick + each.ahead] = _Asked(station, tick, told)
        if handed:
            station.pending, station.asked_at, station.asked_after = (
                station.pending + len(handed),
                tick,
                self._slots_used,
            )

    def _seal(self, station: _Station, tick: int, far_run: bytes) -> Seal:
        return Seal(self._key, station.number, self._run + far_run, tick)
