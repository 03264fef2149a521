"""What 802.15.4 and 802.11 frames are captured inside of. Every such wrapper is taken off here."""

import contextlib
import io
import struct
from collections.abc import Iterator
from functools import lru_cache

from crmac.base.errors import InputError
from crmac.traces.capture import Frame, frames, is_capture
from crmac.traces.source import Source

WPAN_WITH_FCS, WPAN, WPAN_WITH_STATUS, WPAN_LONG_FCS = 195, 230, -1, -2  # the last two are no link types of pcap
WPAN_TYPES = {WPAN_WITH_FCS, WPAN, WPAN_WITH_STATUS, WPAN_LONG_FCS}
_WIFI, _PPI, _WITH_PREAMBLE, _TAP = 105, 192, 215, 283
_LOOPBACK, _RAW_IP = (0, 108), (12, 101, 228, 229)
_ETHERTYPES = {1: (12, 14), 113: (14, 16), 276: (0, 20)}  # Ethernet and Linux cooked: where it is, and the payload
CARRIERS = {*_LOOPBACK, *_RAW_IP, *_ETHERTYPES}  # in which 802.15.4 may come among other traffic
_IP, _VLAN, _WPAN_ETHERTYPES = (0x0800, 0x86DD), (0x8100, 0x88A8), (0x809A, 0x00F6)
_UDP, _ZEP_PORT = 17, 17754
_FCS_KIND, _CHANNEL, _ASN, _SLOT_LENGTH = 0, 3, 7, 9  # TAP's fields


def link_types(source: Source) -> frozenset[int]:
    """Of the first frames, unwrapped; none if this is no capture."""
    return _link_types(source.head) if is_capture(source.head) else frozenset()


@lru_cache(maxsize=1)  # each format asks
def _link_types(head: bytes) -> frozenset[int]:
    first = (frame for frame, _ in zip(unwrapped_frames(Source(io.BytesIO(head))), range(100), strict=False))
    if not (found := frozenset(frame.link_type for frame in first)):
        raise InputError("is a capture with no frame in it; capture during traffic")
    return found


def unwrapped_frames(source: Source) -> Iterator[Frame]:
    """A frame that wraps nothing known, or is cut within its wrapper, stays as it is."""
    for frame in frames(source):
        if frame.link_type in CARRIERS or frame.link_type in (_PPI, _TAP, _WITH_PREAMBLE):
            with contextlib.suppress(struct.error, IndexError):
                frame = _unwrapped(frame)
        yield frame


def _unwrapped(frame: Frame) -> Frame:
    kind, data = frame.link_type, frame.data
    if kind == _PPI:
        length, inner = struct.unpack_from("<HI", data, 2)
        # For 802.11, the header also tells whether the frame is good, which that reader looks at.
        return frame if inner in (_WIFI, _PPI) else _unwrapped(frame._replace(link_type=inner, data=data[length:]))
    if kind == _TAP:
        return _from_tap(frame)
    if kind == _WITH_PREAMBLE:
        return frame._replace(link_type=WPAN_WITH_FCS, data=data[6:])
    if kind in _LOOPBACK or kind in _RAW_IP:
        return _from_ip(frame, data[4 * (kind in _LOOPBACK) :])
    if kind not in _ETHERTYPES:
        return frame
    at, start = _ETHERTYPES[kind]
    while (ethertype := struct.unpack_from(">H", data, at)[0]) in _VLAN:
        at, start = start + 2, start + 4
    if ethertype in _WPAN_ETHERTYPES:
        return frame._replace(link_type=WPAN_WITH_FCS, data=data[start:])
    return _from_ip(frame, data[start:]) if ethertype in _IP else frame


def _from_ip(frame: Frame, packet: bytes) -> Frame:
    protocol, start = (packet[9], 4 * (packet[0] & 15)) if packet[0] >> 4 == 4 else (packet[6], 40)
    zep = packet[start + 8 :]
    if protocol != _UDP or _ZEP_PORT not in struct.unpack_from(">HH", packet, start) or zep[:2] != b"EX":
        return frame
    if zep[2] == 1:
        size, channel, has_fcs = 16, zep[3], zep[6]
    elif zep[3] == 1:  # data, and not ZEP's own acknowledgement
        size, channel, has_fcs = 32, zep[4], zep[7]
    else:
        return frame
    length, sniffer = zep[size - 1] & 0x7F, int.from_bytes(zep[size // 16 + 3 : size // 16 + 5], "big")
    return frame._replace(
        link_type=WPAN_WITH_FCS if has_fcs else WPAN_WITH_STATUS,
        data=zep[size : size + length],
        whole=len(zep) >= size + length,
        interface=frame.interface << 16 | sniffer,
        channel=channel or None,
    )


def _from_tap(frame: Frame) -> Frame:
    data, at, fields = frame.data, 4, {}
    length = min(struct.unpack_from("<H", data, 2)[0], len(data))
    while at + 4 <= length:
        kind, size = struct.unpack_from("<HH", data, at)
        # The channel's number is followed by its page.
        fields[kind] = int.from_bytes(data[at + 4 : at + 4 + min(size, 2 if kind == _CHANNEL else 8)], "little")
        at += 4 + (size + 3 & ~3)
    return frame._replace(
        link_type=(WPAN, WPAN_WITH_FCS, WPAN_LONG_FCS)[min(fields.get(_FCS_KIND, 0), 2)],
        data=data[length:],
        channel=fields.get(_CHANNEL),
        asn=fields.get(_ASN),
        slot_seconds=fields.get(_SLOT_LENGTH, 0) / 1e6,
    )
