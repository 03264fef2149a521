"""802.11 BlockAcks: what one says of each frame, and which station an entry of a Multi-STA one is for."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from crmac.model.hearing import ACK, NACK, UNHEARD

_BASIC, _COMPRESSED, _MULTI_STATION = 0, 2, 11
_BITMAP_BYTES = {0: 8, 2: 16, 4: 32, 6: 4, 8: 64, 10: 128}  # by the fragment number of the starting sequence
_NUMBERS = 4096
_ALL_TIDS = 14
_UNASSOCIATED, _ITS_BYTES = 2045, 12  # an entry that holds an address in place of a bitmap

Key = tuple[int, int]  # a frame's TID and sequence number


class Entry(NamedTuple):
    aid: int
    tid: int
    start: int | None  # None in an entry without a bitmap, which acknowledges all that was sent
    bits: int = 0  # that the bitmap should have
    bitmap: bytes = b""
    bits_a_frame: int = 1

    def place(self, key: Key) -> int | None:
        """In the bitmap."""
        bit = (key[1] - (self.start or 0)) % _NUMBERS * self.bits_a_frame
        return bit if key[0] == self.tid and bit < self.bits else None


class BlockAck(NamedTuple):
    entries: list[Entry]
    is_whole: bool  # and of a kind that is read

    def verdict(self, key: Key, aid: int | None = None) -> int:
        """By the entries for that AID; without one, by all."""
        for entry in (each for each in self.entries if aid in (None, each.aid)):
            if entry.start is None and entry.tid in (key[0], _ALL_TIDS):
                return ACK
            if (bit := entry.place(key)) is not None:
                return (
                    UNHEARD if bit >= 8 * len(entry.bitmap) else ACK if entry.bitmap[bit // 8] >> bit % 8 & 1 else NACK
                )
        return NACK if self.is_whole else UNHEARD


def parse(frame: bytes, is_whole: bool) -> BlockAck:
    control, rest = int.from_bytes(frame[16:18], "little"), frame[18:]
    kind = control >> 1 & 15
    if kind in (_BASIC, _COMPRESSED) and len(rest) >= 2:
        entry = _with_bitmap(0, control >> 12, rest)
        return BlockAck(
            [entry._replace(bits=1024, bitmap=rest[2:], bits_a_frame=16) if kind == _BASIC else entry], True
        )
    entries = []
    while kind == _MULTI_STATION and len(rest) >= 2:
        head, size = int.from_bytes(rest[:2], "little"), 2
        if (aid := head & 0x7FF) == _UNASSOCIATED:
            size = _ITS_BYTES
        elif head & 0x800:
            entries.append(Entry(aid, head >> 12, None))
        elif len(rest) >= 4:
            entries.append(_with_bitmap(aid, head >> 12, rest[2:]))
            size = 4 + entries[-1].bits // 8
        rest = rest[size:]
    return BlockAck(entries, kind == _MULTI_STATION and is_whole)


def _with_bitmap(aid: int, tid: int, rest: bytes) -> Entry:
    start = int.from_bytes(rest[:2], "little")
    size = _BITMAP_BYTES.get(start & 14, 8)
    return Entry(aid, tid, start >> 4, 8 * size, rest[2 : 2 + size])


def match_aids(rounds: Iterable[tuple[BlockAck, Mapping[bytes, Iterable[Key]]]]) -> dict[bytes, int]:
    """Each station's AID, from one access point's BlockAcks and what each station had sent before them.

    An entry speaks for a station whose numbers it covers, and against any other. A match must beat all its rivals.
    """
    fits: Counter[tuple[bytes, int]] = Counter()
    entries: Counter[int] = Counter()
    for block_ack, sent in rounds:
        for entry in block_ack.entries:
            entries[entry.aid] += 1
            for station, keys in sent.items():
                places = [entry.place(key) for key in keys]
                is_covered = entry.start is None or any(place is not None for place in places)
                fits[station, entry.aid] += 2 * is_covered + (0 in places)
    scores = {pair: fit - entries[pair[1]] for pair, fit in fits.items() if fit > entries[pair[1]]}
    return {
        station: aid
        for (station, aid), score in scores.items()
        if all(score > rival for pair, rival in scores.items() if (pair[0] == station) != (pair[1] == aid))
    }
