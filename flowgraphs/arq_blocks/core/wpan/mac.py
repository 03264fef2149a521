"""What a sniffer needs of the MAC frames of 2003 to 2015, and making a few."""

import struct
from typing import NamedTuple

from arq_blocks.core.wpan.phy import LONGEST, fcs

BEACON, DATA, ACK, COMMAND = range(4)
MULTIPURPOSE = 5
BROADCAST = 0xFFFF
SECONDARY_PAN, SECONDARY_ADDRESS = 0xC4AC, 0x0001
PIECES_PAN = 0xC4AD  # for the pieces of a long datagram, which a receiver of whole ones must pass over
NETWORK_PAN = 0xC4AE  # for the hub and its stations
LONGEST_PAYLOAD = LONGEST - 11

_WANTS_ACK, _ONE_PAN, _NO_SEQUENCE, _HAS_IES, _SECURED = 1 << 5, 1 << 6, 1 << 8, 1 << 9, 1 << 3
_SHORT_ADDRESSES, _VERSION_2015 = 0x8800, 0x2000
_ADDRESS_BYTES = (0, 0, 2, 8)
_TIME_CORRECTION, _PAYLOAD_IES_FOLLOW, _PAYLOAD_FOLLOWS = 0x1E, 0x7E, 0x7F
_MLME, _SYNCHRONIZATION = 1, 0x1A


class Header(NamedTuple):
    kind: int
    wants_ack: bool
    sequence: int | None
    pan: int | None
    receiver: int | None
    sender: int | None
    refuses: bool  # an Enhanced ACK that says NACK
    modern: bool = False  # of the standard of 2015, as TSCH's frames are
    asn: int | None = None  # the slot's number, which an Enhanced Beacon gives


def parse(frame: bytes) -> Header | None:
    """Of a frame that ends in its FCS. None if it is too short for its own header, or of a kind that has none."""
    control, at = int.from_bytes(frame[:2], "little"), 2
    if (kind := control & 7) == MULTIPURPOSE:
        control, at = (control, 2) if control & 8 else (control & 0xFF, 1)
        modern, pans = True, (bool(control & 0x100), False)
        to, of = _ADDRESS_BYTES[control >> 4 & 3], _ADDRESS_BYTES[control >> 6 & 3]
        control = _NO_SEQUENCE * (control >> 10 & 1) | _WANTS_ACK * (control >> 14 & 1)
    else:
        modern, one_pan = control >> 12 & 3 == 2, bool(control & _ONE_PAN)
        to, of = _ADDRESS_BYTES[control >> 10 & 3], _ADDRESS_BYTES[control >> 14]
        pans = (bool(to), bool(of) and not one_pan)
        if modern and not (to and of and to + of < 16):  # these combinations changed their meaning in 2015
            pans = (one_pan != bool(to), False) if to or not of else (False, not one_pan)
    fields: list[int | None] = []
    for size in (not (modern and control & _NO_SEQUENCE), 2 * pans[0], to, 2 * pans[1], of):
        fields.append(int.from_bytes(frame[at : at + size], "little") if size else None)
        at += size
    if at + 2 > len(frame) or kind not in (BEACON, DATA, ACK, COMMAND, MULTIPURPOSE):
        return None
    sequence, pan, receiver, other_pan, sender = fields
    has_elements = kind in (ACK, BEACON) and modern and control & _HAS_IES
    refuses, asn = _read_elements(frame[at:-2], control) if has_elements else (False, None)
    pan = other_pan if pan is None else pan
    return Header(kind, bool(control & _WANTS_ACK), sequence, pan, receiver, sender, refuses, modern, asn)


def _read_elements(rest: bytes, control: int) -> tuple[bool, int | None]:
    """Whether they say NACK, and the ASN."""
    security = rest[0] if control & _SECURED and rest else None
    at = 0 if security is None else 1 + 4 * (not security & 0x20) + (0, 1, 5, 9)[security >> 3 & 3]
    while at + 2 <= len(rest):
        element = int.from_bytes(rest[at : at + 2], "little")
        name, start, at = element >> 7 & 0xFF, at + 2, at + 2 + (element & 0x7F)
        if name == _TIME_CORRECTION:
            return at == start + 2 <= len(rest) and bool(rest[at - 1] & 0x80), None
        if name in (_PAYLOAD_IES_FOLLOW, _PAYLOAD_FOLLOWS):
            readable = name == _PAYLOAD_IES_FOLLOW and not (security or 0) & 4
            return False, _find_asn(rest[at:]) if readable else None
    return False, None


def _find_asn(rest: bytes) -> int | None:
    at = 0
    while at + 2 <= len(rest):
        element = int.from_bytes(rest[at : at + 2], "little")
        inside, at = at + 2, at + 2 + (element & 0x7FF)
        while element >> 11 & 15 == _MLME and inside + 7 <= min(at, len(rest)):
            nested = int.from_bytes(rest[inside : inside + 2], "little")
            if nested >> 8 == _SYNCHRONIZATION and nested & 0xFF >= 5:
                return int.from_bytes(rest[inside + 2 : inside + 7], "little")
            inside += 2 + (nested & (0x7FF if nested >> 15 else 0xFF))
    return None


def enhanced_beacon(pan: int, sender: int, asn: int) -> bytes:
    control = BEACON | _ONE_PAN | _NO_SEQUENCE | _HAS_IES | _VERSION_2015 | _SHORT_ADDRESSES
    elements = _PAYLOAD_IES_FOLLOW << 7, 0x8000 | _MLME << 11 | 8, _SYNCHRONIZATION << 8 | 6
    return _closed(struct.pack("<7H", control, pan, BROADCAST, sender, *elements) + asn.to_bytes(5, "little") + b"\0")


def data_frame(sequence: int, pan: int, receiver: int, sender: int, payload: bytes, modern: bool = False) -> bytes:
    """It asks for an ACK, unless it is a broadcast."""
    if len(payload) > LONGEST_PAYLOAD:
        raise ValueError(f"a payload of {len(payload)} bytes is over the limit of {LONGEST_PAYLOAD}")
    control = DATA | _ONE_PAN | _SHORT_ADDRESSES | _WANTS_ACK * (receiver != BROADCAST) | _VERSION_2015 * modern
    return _closed(struct.pack("<HBHHH", control, sequence % 256, pan, receiver, sender) + payload)


def immediate_ack(sequence: int) -> bytes:
    return _closed(struct.pack("<HB", ACK, sequence % 256))


def enhanced_ack(sequence: int, receiver: int, refuses: bool = False) -> bytes:
    control = ACK | _ONE_PAN | _HAS_IES | _VERSION_2015 | _SHORT_ADDRESSES & 0x0FFF
    return _closed(struct.pack("<HBHHH", control, sequence % 256, receiver, _TIME_CORRECTION << 7 | 2, refuses << 15))


def _closed(body: bytes) -> bytes:
    return body + fcs(body)


def own_frame(sequence: int, payload: bytes, pan: int = SECONDARY_PAN) -> bytes:
    """As the secondary sends it."""
    return data_frame(sequence, pan, BROADCAST, SECONDARY_ADDRESS, payload)


def own_payload(frame: bytes, pan: int = SECONDARY_PAN) -> bytes | None:
    """Of a frame that a secondary sent in that PAN."""
    return frame[9:-2] if (header := parse(frame)) and header.pan == pan else None
