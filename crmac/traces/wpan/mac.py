"""The MAC header of 2003 to 2015. The flowgraphs have a parser of their own, and one set of frames tests both."""

import itertools
import struct
from collections.abc import Iterator
from typing import NamedTuple

BEACON, DATA, ACK, COMMAND, MULTIPURPOSE = 0, 1, 2, 3, 5
_ADDRESS_BYTES = (0, 0, 2, 8)
_TIME_CORRECTION, _NACK_BIT = 0x1E, 0x8000
_PAYLOAD_IES_FOLLOW, _PAYLOAD_FOLLOWS = 0x7E, 0x7F
_MLME, _SYNCHRONIZATION = 1, 0x1A


class Header(NamedTuple):
    kind: int
    wants_ack: bool
    modern: bool  # of the standard of 2015, as TSCH's frames are
    sequence: int | None
    pan: int | None
    receiver: bytes  # most significant byte first, like the next; empty if the frame has none
    sender: bytes
    refuses: bool  # an Enhanced ACK that says NACK
    asn: int | None  # the slot's number, which an Enhanced Beacon gives

    @property
    def link(self) -> str:
        return ">".join(each.hex(":") if len(each) == 8 else f"0x{each.hex()}" for each in (self.sender, self.receiver))


def parse(frame: bytes) -> Header | None:
    """Of a frame without its FCS. None if it is too short for its own header, or of a kind that has none."""
    if len(frame) < 1 or frame[0] & 7 not in (BEACON, DATA, ACK, COMMAND, MULTIPURPOSE):
        return None
    kind, control = frame[0] & 7, int.from_bytes(frame[:2], "little")
    if kind == MULTIPURPOSE:  # whose first byte may be the whole of its control field
        size = 2 if control & 8 else 1
        control &= (1 << 8 * size) - 1
        to, of = _ADDRESS_BYTES[control >> 4 & 3], _ADDRESS_BYTES[control >> 6 & 3]
        pans, modern = (bool(control & 0x100), False), True
        secured, unnumbered, wants_ack, has_ies = (bool(control >> bit & 1) for bit in (9, 10, 14, 15))
    else:
        size, modern, to, of = 2, control >> 12 & 3 == 2, *(_ADDRESS_BYTES[control >> shift & 3] for shift in (10, 14))
        secured, wants_ack, one_pan = (bool(control >> bit & 1) for bit in (3, 5, 6))
        unnumbered, has_ies = modern and bool(control & 0x100), modern and bool(control & 0x200)
        if not modern or (to and of and to + of < 16):
            pans = bool(to), bool(of and not one_pan)
        else:
            pans = (False, not one_pan) if of and not to else (one_pan != bool(to), False)
    ends = list(itertools.accumulate((size, not unnumbered, 2 * pans[0], to, 2 * pans[1], of)))
    if len(frame) < ends[-1]:
        return None
    sequence, pan, receiver, other_pan, sender = (frame[start:end][::-1] for start, end in itertools.pairwise(ends))
    refuses, asn = _from_elements(frame[ends[-1] :], secured) if has_ies and kind in (ACK, BEACON) else (False, None)
    numbers = (int.from_bytes(each, "big") if each else None for each in (sequence, pan or other_pan))
    return Header(kind, wants_ack, modern, next(numbers), next(numbers), receiver, sender, refuses, asn)


def _from_elements(rest: bytes, secured: bool) -> tuple[bool, int | None]:
    encrypted = False
    if secured and rest:
        encrypted, rest = bool(rest[0] & 4), rest[1 + 4 * (not rest[0] & 0x20) + (0, 1, 5, 9)[rest[0] >> 3 & 3] :]
    while len(rest) >= 2:
        element = int.from_bytes(rest[:2], "little")
        name, value, rest = element >> 7 & 0xFF, rest[2 : 2 + (element & 0x7F)], rest[2 + (element & 0x7F) :]
        if name == _TIME_CORRECTION:
            return len(value) == 2 and bool(int.from_bytes(value, "little") & _NACK_BIT), None
        if name == _PAYLOAD_IES_FOLLOW and not encrypted:
            return False, next(_slot_numbers(rest), None)
        if name in (_PAYLOAD_IES_FOLLOW, _PAYLOAD_FOLLOWS):
            break
    return False, None


def _slot_numbers(rest: bytes) -> Iterator[int]:
    while len(rest) >= 2:
        (element,) = struct.unpack_from("<H", rest)
        nested, rest = rest[2 : 2 + (element & 0x7FF)], rest[2 + (element & 0x7FF) :]
        while element >> 11 & 15 == _MLME and len(nested) >= 2:
            (inner,) = struct.unpack_from("<H", nested)
            if inner >> 8 == _SYNCHRONIZATION and inner & 0xFF >= 5 and len(nested) >= 7:
                yield int.from_bytes(nested[2:7], "little")
            nested = nested[2 + (inner & (0x7FF if inner >> 15 else 0xFF)) :]
