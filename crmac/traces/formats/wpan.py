"""802.15.4 captures.

An attempt is a data frame that requests an acknowledgement. It is an ACK if the next frame is an acknowledgement with
its sequence number, unless that is an Enhanced ACK that says NACK.
"""

import binascii
import itertools
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from crmac.model.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.capture import Frame, frames, link_types
from crmac.traces.formats import BY_MAGIC
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_MAGIC
_WITH_FCS, _WITHOUT_FCS, _TAP = _LINK_TYPES = 195, 230, 283
_DATA, _ACK = 1, 2
_SECURED, _WANTS_ACK, _ONE_PAN, _NO_SEQUENCE, _HAS_IES = 1 << 3, 1 << 5, 1 << 6, 1 << 8, 1 << 9
_TIME_CORRECTION, _NACK_BIT = 0x1E, 0x8000
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_SAMPLE = 200


class _Header(NamedTuple):
    control: int
    sequence: bytes
    link: str
    rest: bytes


def recognises(source: Source) -> bool:
    return bool(link_types(source) & set(_LINK_TYPES))


def read(source: Source, options: ReadOptions) -> Trace:
    links: dict[str, bytearray] = defaultdict(bytearray)
    attempt = None
    for header in map(_header, _mac_frames(source)):
        if attempt and header.control & 7 == _ACK and header.sequence == attempt.sequence and not _refuses(header):
            links[attempt.link][-1] = ACK
        attempt = header if header.control & 7 == _DATA and header.control & _WANTS_ACK else None
        if attempt:
            links[attempt.link].append(NACK)
    if not links:
        raise InputError("holds no 802.15.4 data frame that requests an acknowledgement; capture unicast traffic")
    choice = choose_link({name: len(outcomes) for name, outcomes in links.items()}, options.link)
    return Trace.of(links[choice.name], "802.15.4", f"802.15.4 capture, link {choice.words}", **choice.details())


def _mac_frames(source: Source) -> Iterator[bytes]:
    """Without the FCS; empty where that is bad."""
    captured = (_opened(frame) for frame in frames(source) if frame.link_type in _LINK_TYPES)
    first = list(itertools.islice(captured, _SAMPLE))
    ends = [(body, end) for body, end in first if end]
    computed = sum(_is_good(*each) for each in ends) >= len(ends) / 10
    # Texas Instruments' dongles put the signal's strength and a bit for "good" in its place, and simulators zeros.
    flagged = not computed and any(end[-1] & 0x80 for _, end in ends)
    for body, end in itertools.chain(first, captured):
        good = not end or (_is_good(body, end) if computed else end[-1] & 0x80 or not flagged)
        yield body if good else b""


def _opened(frame: Frame) -> tuple[bytes, bytes]:
    """The frame, and its FCS if it has one."""
    data, size = frame.data, 2 * (frame.link_type == _WITH_FCS)
    if frame.link_type == _TAP:
        length, at = min(int.from_bytes(data[2:4], "little"), len(data)), 4
        while at + 5 <= length:
            kind, field, value = struct.unpack_from("<HHB", data, at)
            size, at = 2 * min(value, 2) if kind == 0 else size, at + 4 + (field + 3 & ~3)
        data = data[length:]
    return (data[:-size], data[-size:]) if size and frame.whole else (data, b"")


def _is_good(body: bytes, end: bytes) -> bool:
    if len(end) == 4:
        return zlib.crc32(body) == int.from_bytes(end, "little")
    return binascii.crc_hqx((body + end).translate(_MIRRORED), 0) == 0


def _header(frame: bytes) -> _Header:
    control = int.from_bytes(frame[:2], "little")
    of_2015, one_pan = control >> 12 & 3 == 2, bool(control & _ONE_PAN)
    to, of = ((0, 0, 2, 8)[control >> shift & 3] for shift in (10, 14))
    if not of_2015 or (to and of and to + of < 16):
        pans = bool(to), bool(of and not one_pan)
    else:
        pans = (False, not one_pan) if of and not to else (one_pan != bool(to), False)
    ends = list(itertools.accumulate((2, not (of_2015 and control & _NO_SEQUENCE), 2 * pans[0], to, 2 * pans[1], of)))
    sequence, _, receiver, _, sender = (frame[start:end] for start, end in itertools.pairwise(ends))
    link = ">".join(each[::-1].hex(":") if len(each) == 8 else f"0x{each[::-1].hex()}" for each in (sender, receiver))
    return _Header(control if len(frame) >= ends[-1] else 0, sequence, link, frame[ends[-1] :])


def _refuses(ack: _Header) -> bool:
    rest = ack.rest if ack.control & _HAS_IES else b""
    if rest and ack.control & _SECURED:
        rest = rest[1 + 4 * (not rest[0] & 0x20) + (0, 1, 5, 9)[rest[0] >> 3 & 3] :]
    while len(rest) >= 4:
        element, value = struct.unpack_from("<HH", rest)
        if element >> 7 == _TIME_CORRECTION:
            return bool(value & _NACK_BIT)
        rest = rest[2 + (element & 0x7F) :]
    return False
