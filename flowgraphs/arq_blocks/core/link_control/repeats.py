"""Selective repeat between the hub and one station. It has no timer: a chunk is lost only when a report says so.

A payload is a report, and then perhaps a chunk behind its number. A report is the number of the first chunk that is
missing, and a bit for each later one that has come. The top bit of each of its bytes says that another follows.
"""

from collections import Counter
from dataclasses import dataclass, replace

from arq_blocks.core.link_control.arrivals import Arrivals
from arq_blocks.core.link_control.streams import Streams, data_bytes

_NUMBERS = 127
_NO_REPORT = bytes([_NUMBERS])
_WINDOW = _NUMBERS // 2  # chunks, so that a repeat is never taken for a new one
_MORE, _BITS = 0x80, 7
LONGEST_REPORT = 1 + _WINDOW // _BITS


@dataclass
class _Sent:
    chunk: bytes
    first_tick: int
    tick: int
    power_db: float
    lost: bool = False


class Repeater:
    def __init__(self, streams: Streams, counts: Counter[str], arrivals: Arrivals) -> None:
        self._streams = streams
        self._counts = counts
        self._arrivals = arrivals
        self._sent: dict[int, _Sent] = {}  # and not yet confirmed, oldest first
        self._early: dict[int, bytes] = {}  # received, behind one that is missing
        self._next = self._expected = 0
        self._skipped_report = False

    def waiting(self) -> int:
        """The bytes that could be sent now."""
        repeats = sum(len(each.chunk) for each in self._sent.values() if each.lost)
        return repeats + (self._streams.waiting() if self._next < self._oldest() + _WINDOW else 0)

    def unconfirmed(self, after: int = -1) -> int:
        """The chunks sent after that tick whose fate is unknown."""
        return sum(each.tick > after and not each.lost for each in self._sent.values())

    def least_room(self) -> int:
        """That the next payload needs."""
        return max(LONGEST_REPORT, next((2 + len(each.chunk) for each in self._sent.values() if each.lost), 0))

    def payload(self, room: int, tick: int, power_db: float) -> bytes:
        """Where a repeat and the report do not both fit, they take turns."""
        report, number = self._report(), next((number for number, each in self._sent.items() if each.lost), None)
        crowded = number is not None and len(report) + 1 + len(self._sent[number].chunk) > room
        self._skipped_report = crowded and not self._skipped_report
        if number is not None and (self._skipped_report or not crowded):
            self._sent[number] = replace(self._sent[number], tick=tick, power_db=power_db, lost=False)
            self._counts["repeats"] += 1
            return (_NO_REPORT if crowded else report) + bytes([number % _NUMBERS]) + self._sent[number].chunk
        if self._next >= self._oldest() + _WINDOW or not (chunk := self._streams.chunk(room - len(report) - 1)):
            return report
        self._sent[self._next], self._next = _Sent(chunk, tick, tick, power_db), self._next + 1
        return report + bytes([(self._next - 1) % _NUMBERS]) + chunk

    def take(self, payload: bytes, tick: int, knows_until: int) -> bool:
        """Its sender had heard all that came through up to the tick `knows_until`. True if it held a chunk."""
        length = 1 + next(at for at, byte in enumerate(payload) if not byte & _MORE)
        if payload[:length] != _NO_REPORT:
            self._take_report(payload[:length], tick, knows_until)
        if len(payload) > length and (ahead := (payload[length] - self._expected) % _NUMBERS) < _WINDOW:
            self._early[self._expected + ahead] = payload[length + 1 :]
            while self._expected in self._early:
                self._streams.take(self._early.pop(self._expected))
                self._expected += 1
        return len(payload) > length

    def _oldest(self) -> int:
        return next(iter(self._sent), self._next)

    def _report(self) -> bytes:
        bits = sum(1 << (number - self._expected - 1) for number in self._early)
        values = [self._expected % _NUMBERS, *(bits >> at & ~_MORE & 0xFF for at in range(0, bits.bit_length(), _BITS))]
        return bytes([*(value | _MORE for value in values[:-1]), values[-1]])

    def _take_report(self, report: bytes, tick: int, knows_until: int) -> None:
        missing = self._oldest() + ((report[0] & ~_MORE) - self._oldest()) % _NUMBERS
        bits = sum((byte & ~_MORE) << (_BITS * at + 1) for at, byte in enumerate(report[1:]))
        for number, sent in list(self._sent.items()):
            if number < missing or bits >> (number - missing) & 1:
                del self._sent[number]
                self._counts.update(confirmed=1, sent_bytes=data_bytes(sent.chunk), waited=tick - sent.first_tick)
                self._arrivals.note(sent.power_db, True)
            elif sent.tick <= knows_until and not sent.lost:
                sent.lost = True
                self._arrivals.note(sent.power_db, False)
