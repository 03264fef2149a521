"""The queue that cuts datagrams, and its far end.

A datagram that fits a burst goes as it is. A longer one gets a CRC-32 at its end, and is cut into pieces. Each begins
with 16 bits: whether it is the first, whether the last, and a count of all pieces.
"""

import math
import zlib
from collections import Counter, deque

from arq_blocks.core.modem import Piece
from arq_blocks.core.ports.udp import LONGEST_DATAGRAM, has_room

QUEUE_BYTES, QUEUE_SECONDS = 262_144, 300.0  # 7 kbit/s for 300 s: a listening phase on TSCH, or the longest rest
HEADER = 2
_CRC = 4
_FIRST, _LAST, _COUNTS = 0x8000, 0x4000, 0x4000


class Outbox:
    """A full queue refuses new datagrams, and one that is too old is dropped, even if it has been begun.

    At all times offered = sent + dropped + len(self).
    """

    def __init__(self, most_bytes: int = QUEUE_BYTES, most_seconds: float = QUEUE_SECONDS) -> None:
        if not (most_bytes > 0 and most_seconds > 0):
            raise ValueError("give the queue a size and an age above 0")
        self._most_bytes, self._most_seconds = most_bytes, most_seconds
        self._waiting: deque[tuple[float, bytes]] = deque()
        self._done = self._count = 0  # bytes of the first that have left; and pieces ever
        self.queued, self.waited, self.longest_wait = 0, 0.0, 0.0
        self.counts = Counter(offered=0, sent=0, dropped=0, refused=0)

    def __len__(self) -> int:
        return len(self._waiting)

    def offer(self, datagram: bytes, now: float) -> bool:
        self.expire(now)
        fits = has_room(len(datagram), self.queued, self._most_bytes)
        self.counts.update(offered=1, dropped=int(not fits), refused=int(len(datagram) > LONGEST_DATAGRAM))
        if fits:
            self._waiting.append((now, datagram))
            self.queued += _weight(datagram)
        return fits

    def count_dropped(self, count: int) -> None:
        """Those that never got as far as the queue."""
        self.counts.update(offered=count, dropped=count)

    def expire(self, now: float) -> None:
        while self._waiting and now - self._waiting[0][0] > self._most_seconds:
            self._remove("dropped")

    def peek(self, room: int) -> bytes | None:
        """The next payload of at most `room` bytes."""
        if not self._waiting:
            return None
        datagram = self._waiting[0][1]
        if not self._done and len(datagram) <= room:
            return datagram
        checked, end = datagram + zlib.crc32(datagram).to_bytes(_CRC, "big"), self._done + room - HEADER
        header = _FIRST * (not self._done) | _LAST * (end >= len(checked)) | self._count % _COUNTS
        return Piece(header.to_bytes(HEADER, "big") + checked[self._done : end])

    def advance(self, payload: bytes, now: float) -> None:
        """What `peek` gave has gone on air."""
        since, datagram = self._waiting[0]
        if isinstance(payload, Piece):
            self._done, self._count = self._done + len(payload) - HEADER, self._count + 1
            if self._done < len(datagram) + _CRC:
                return
        self.waited, self.longest_wait = self.waited + now - since, max(self.longest_wait, now - since)
        self._remove("sent")

    def _remove(self, fate: str) -> None:
        self.queued, self._done = self.queued - _weight(self._waiting.popleft()[1]), 0
        self.counts[fate] += 1


def _weight(datagram: bytes) -> int:
    """An empty one, too, is something to send."""
    return max(len(datagram), 1)


class Reassembler:
    """Takes payloads in the order of the air. It holds one datagram at most."""

    def __init__(self) -> None:
        self._held: bytearray | None = None
        self._expected, self._skipping = -math.inf, False
        self.counts = Counter(delivered=0, delivered_bytes=0, incomplete=0)

    def take(self, payload: bytes) -> bytes | None:
        """The datagram that this completes."""
        if not isinstance(payload, Piece):
            self._abandon()
            return self._deliver(payload)
        header = int.from_bytes(payload[:HEADER], "big")
        if len(payload) <= HEADER or (header + 1) % _COUNTS == self._expected:  # or the last one over again
            return None
        follows, self._expected = header % _COUNTS == self._expected, (header + 1) % _COUNTS
        if header & _FIRST:
            self._abandon()
            self._held = bytearray()
        elif self._held is None or not follows or len(self._held) + len(payload) > HEADER + LONGEST_DATAGRAM + _CRC:
            self.counts["incomplete"] += not self._skipping
            self._held, self._skipping = None, not header & _LAST
        if self._held is None:
            return None
        self._held += payload[HEADER:]
        if not header & _LAST:
            return None
        datagram, crc, self._held = bytes(self._held[:-_CRC]), self._held[-_CRC:], None
        if crc == zlib.crc32(datagram).to_bytes(_CRC, "big"):
            return self._deliver(datagram)
        self.counts["incomplete"] += 1
        return None

    def _abandon(self) -> None:
        self.counts["incomplete"] += self._held is not None
        self._held, self._skipping = None, False

    def _deliver(self, datagram: bytes) -> bytes:
        self.counts.update(delivered=1, delivered_bytes=len(datagram))
        return datagram
