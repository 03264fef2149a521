"""What a sniffer needs of the MAC frames of 2003 to 2015, and making a few."""

import struct
from typing import NamedTuple

from .phy import LONGEST, fcs

BEACON, DATA, ACK, COMMAND = range(4)
BROADCAST = 0xFFFF
SECONDARY_PAN, SECONDARY_ADDRESS = 0xC4AC, 0x0001
LONGEST_PAYLOAD = LONGEST - 11

_WANTS_ACK, _ONE_PAN, _NO_SEQUENCE, _HAS_IES, _SECURED = 1 << 5, 1 << 6, 1 << 8, 1 << 9, 1 << 3
_SHORT_ADDRESSES, _VERSION_2015 = 0x8800, 0x2000
_ADDRESS_BYTES = (0, 0, 2, 8)
_TIME_CORRECTION = 0x1E


class Header(NamedTuple):
    kind: int
    wants_ack: bool
    sequence: int | None
    pan: int | None
    receiver: int | None
    sender: int | None
    refuses: bool  # an Enhanced ACK that says NACK


def parse(frame: bytes) -> Header | None:
    """Of a frame that ends in its FCS. None if it is too short for its own header."""
    control, at = int.from_bytes(frame[:2], "little"), 2
    modern, one_pan = control >> 12 & 3 == 2, bool(control & _ONE_PAN)
    to, of = _ADDRESS_BYTES[control >> 10 & 3], _ADDRESS_BYTES[control >> 14]
    pans = (bool(to), bool(of) and not one_pan)
    if modern and not (to and of and to + of < 16):  # these combinations changed their meaning in 2015
        pans = (one_pan != bool(to), False) if to or not of else (False, not one_pan)
    fields: list[int | None] = []
    for size in (not (modern and control & _NO_SEQUENCE), 2 * pans[0], to, 2 * pans[1], of):
        fields.append(int.from_bytes(frame[at : at + size], "little") if size else None)
        at += size
    if at + 2 > len(frame):
        return None
    sequence, pan, receiver, other_pan, sender = fields
    refuses = bool(control & 7 == ACK and modern and control & _HAS_IES) and _says_nack(frame[at:-2], control)
    return Header(
        control & 7, bool(control & _WANTS_ACK), sequence, other_pan if pan is None else pan, receiver, sender, refuses
    )


def _says_nack(rest: bytes, control: int) -> bool:
    at = 1 + 4 * (not rest[0] & 0x20) + (0, 1, 5, 9)[rest[0] >> 3 & 3] if control & _SECURED and rest else 0
    while at + 4 <= len(rest):
        element, value = struct.unpack_from("<HH", rest, at)
        if element >> 7 == _TIME_CORRECTION:
            return bool(value & 0x8000)
        at += 2 + (element & 0x7F)
    return False


def data_frame(sequence: int, pan: int, receiver: int, sender: int, payload: bytes) -> bytes:
    """It asks for an ACK, unless it is a broadcast."""
    if len(payload) > LONGEST_PAYLOAD:
        raise ValueError(f"a payload of {len(payload)} bytes is over the limit of {LONGEST_PAYLOAD}")
    control = DATA | _ONE_PAN | _SHORT_ADDRESSES | _WANTS_ACK * (receiver != BROADCAST)
    return _closed(struct.pack("<HBHHH", control, sequence % 256, pan, receiver, sender) + payload)


def immediate_ack(sequence: int) -> bytes:
    return _closed(struct.pack("<HB", ACK, sequence % 256))


def enhanced_ack(sequence: int, receiver: int, refuses: bool = False) -> bytes:
    control = ACK | _ONE_PAN | _HAS_IES | _VERSION_2015 | _SHORT_ADDRESSES & 0x0FFF
    return _closed(struct.pack("<HBHHH", control, sequence % 256, receiver, _TIME_CORRECTION << 7 | 2, refuses << 15))


def _closed(body: bytes) -> bytes:
    return body + fcs(body)
