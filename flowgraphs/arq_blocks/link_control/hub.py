"""The hub: whom each granted slot serves, and which slots are handed on."""

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from .bursts import CALL, DOWN, HAND_ON, JOIN, OVERHEAD, RUN, UP, Call, HandOn, Seal, kind_of
from .link import Link
from .station import CALLS_TO_TRUST

_REPORT_EVERY = 16  # chunks: a report costs a slot, and brings any answer that waits at the station
_ANSWER_PATIENCE = 4  # slots within which a station's burst has come through the receiver
_MISSES = 3  # in a row, after which a station is called again: it may have restarted, or lost the time
_CALLS_IN_A_ROW = CALLS_TO_TRUST + 2
_CONNECTED_PAUSE, _IDLE_PAUSE, _ABSENT_PAUSE = 32, 128, 512  # the most slots between questions to a quiet station


class _Asked(NamedTuple):
    station: "_Station"
    tick: int  # of the burst that handed the slot on


class _Station(Link):
    def __init__(self, number: int) -> None:
        super().__init__(is_hub=True)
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
        self._stations = [_Station(number) for number in range(1, stations + 1)]
        self.links = [station.streams for station in self._stations]
        self._asked: dict[int, _Asked] = {}  # by the tick that was handed on
        self._now, self._last_sent, self._slots_used, self._turn = 0, -1, 0, 0
        self.rejected = 0

    def advance(self, tick: int) -> None:
        """That slot is over."""
        self._now = tick
        for overdue in [each for each in self._asked if each <= tick - _ANSWER_PATIENCE]:
            station = self._asked.pop(overdue).station
            station.pending, station.misses = station.pending - 1, station.misses + 1
            station.counts["missed"] += 1

    def queued(self, lead: int) -> int:
        """Bytes, at the hub and at the stations. A question that is due within the `lead` counts as one."""
        waiting = sum(each.sendable() + each.slots_needed() * self._room for each in self._stations)
        return waiting or int(any(each.pending or self._is_due(each, self._now + lead) for each in self._stations))

    def burst(self, tick: int, spare: Sequence[HandOn], time_of_day: float) -> tuple[bytes, Sequence[HandOn]] | None:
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
        self._note(station, tick, handed)
        if station.is_absent:
            return Seal(self._key).close(
                CALL, station.number, Call(self._run, tick, time_of_day, handed).packed()
            ), handed
        if station.sendable():
            station.empty_answers = 0
        body = b"".join(each.packed() for each in handed)
        body += station.repeater.payload(room - len(body), tick)
        return self._seal(station, tick, station.far_run).close(DOWN, len(handed), body), handed

    def hear(self, tick: int, burst: bytes) -> None:
        """A burst that began in that slot. The hub's own are passed over."""
        if (kind := kind_of(burst)) not in (JOIN, UP):
            return
        asked = self._asked.get(tick)
        opened = asked and self._seal(asked.station, tick, asked.station.far_run * (kind == UP)).open(burst)
        if not (asked and opened):
            self.rejected += 1
            return
        station = self._asked.pop(tick).station
        station.pending, station.misses, station.heard_at = station.pending - 1, 0, tick
        if kind == JOIN:
            station.meet(opened.body)
        had_chunk = kind == JOIN or station.repeater.take(opened.body, tick, asked.tick)
        station.backlog, station.empty_answers = opened.number, 0 if had_chunk else station.empty_answers + 1

    def summary(self, slot_seconds: float) -> dict[str, dict[str, Any]]:
        """By station. `missed` are the slots handed on in which nothing came. Times are in slots."""
        return {
            str(each.number): each.summary(
                self._now * slot_seconds, None if each.heard_at is None else max(self._now - each.heard_at, 0)
            )
            | {"missed": each.counts["missed"]}
            for each in self._stations
        }

    def _is_due(self, station: _Station, tick: int, busy: bool = False) -> bool:
        """While others have data the pause counts used slots, so that a quiet station costs little of scarce grants."""
        return (self._slots_used - station.asked_after if busy else tick - station.asked_at) >= station.pause()

    def _note(self, station: _Station, tick: int, handed: Sequence[HandOn]) -> None:
        """A station that was quiet has saved up no turns."""
        self._last_sent, self._turn = tick, max(self._turn, station.served)
        self._slots_used, station.served = self._slots_used + 1 + len(handed), self._turn + 1 + len(handed)
        self._asked |= {tick + each.ahead: _Asked(station, tick) for each in handed}
        if handed:
            station.pending, station.asked_at, station.asked_after = (
                station.pending + len(handed),
                tick,
                self._slots_used,
            )

    def _seal(self, station: _Station, tick: int, far_run: bytes) -> Seal:
        return Seal(self._key, station.number, self._run + far_run, tick)
