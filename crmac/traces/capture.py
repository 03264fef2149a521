"""The pcap and pcapng containers.

dpkt's readers drop a frame's original length, without which a cut frame's tail passes for a bad FCS, and know only
a pcapng file's first interface. Hence this one.
"""

import itertools
import struct
from collections.abc import Iterator
from typing import NamedTuple

from crmac.base.errors import InputError
from crmac.traces.source import Source

MAX_RECORD_BYTES = 16 << 20
_MODIFIED_MAGIC = {b"\x34\xcd\xb2\xa1": "<", b"\xa1\xb2\xcd\x34": ">"}  # with 8 more bytes in each record's header
_NANOSECOND_MAGIC = {b"\x4d\x3c\xb2\xa1": "<", b"\xa1\xb2\x3c\x4d": ">"}
_PCAP_MAGIC = _MODIFIED_MAGIC | _NANOSECOND_MAGIC | {b"\xd4\xc3\xb2\xa1": "<", b"\xa1\xb2\xc3\xd4": ">"}
_SECTION = b"\n\r\r\n"
_BYTE_ORDER = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION, _TIME_OFFSET = 9, 14  # an interface's options


class Frame(NamedTuple):
    link_type: int
    data: bytes
    whole: bool
    time: float = 0.0  # seconds
    interface: int = 0
    channel: int | None = None  # with the next two, where a wrapper gives it
    asn: int | None = None
    slot_seconds: float = 0.0
    number: int = 0  # in the file, from 1, where that is kept


def is_capture(head: bytes) -> bool:
    return head[:4] in _PCAP_MAGIC or (head[:4] == _SECTION and head[8:12] in _BYTE_ORDER)


def frames(source: Source) -> Iterator[Frame]:
    """Every whole record. Where the capture is cut short or damaged, it ends there with a warning."""
    stream, count = _Stream(source), 0
    try:
        for frame in _pcapng(stream) if source.head[:4] == _SECTION else _pcap(stream):
            count += 1
            yield frame
    except (EOFError, struct.error, LookupError) as error:
        fault = "cut short" if isinstance(error, EOFError) else "damaged"
        if not count:
            raise InputError(f"is a capture that is {fault} before its first frame; capture it again") from None
        source.warnings.append(f"the capture is {fault} after frame {count}; what is whole was read")


class _Stream:
    def __init__(self, source: Source) -> None:
        self._chunks, self._buffer, self._at = source.chunks(), b"", 0

    def take(self, size: int, may_end: bool = False) -> bytes:
        if not 0 <= size <= MAX_RECORD_BYTES:
            raise struct.error
        while self._at + size > len(self._buffer):
            self._buffer, self._at = self._buffer[self._at :], 0
            if not (chunk := next(self._chunks, b"")):
                if may_end and not self._buffer:
                    return b""
                raise EOFError
            self._buffer += chunk
        self._at += size
        return self._buffer[self._at - size : self._at]


def _pcap(stream: _Stream) -> Iterator[Frame]:
    header = stream.take(24)
    order = _PCAP_MAGIC[header[:4]]
    link_type = struct.unpack_from(order + "I", header, 20)[0] & 0xFFFF
    tick = 1e-9 if header[:4] in _NANOSECOND_MAGIC else 1e-6
    lengths = struct.Struct(order + "IIII" + "8x" * (header[:4] in _MODIFIED_MAGIC))
    while record := stream.take(lengths.size, may_end=True):
        seconds, ticks, captured, original = lengths.unpack(record)
        yield Frame(link_type, stream.take(captured), captured >= original, seconds + ticks * tick)


class _Interface(NamedTuple):
    number: int  # in the whole file
    link_type: int
    snap_length: int
    tick: float  # seconds
    offset: int


def _pcapng(stream: _Stream) -> Iterator[Frame]:
    order, numbers = "<", itertools.count()
    interfaces: list[_Interface] = []
    while head := stream.take(12, may_end=True):
        if head[:4] == _SECTION:
            order, interfaces = _BYTE_ORDER[head[8:]], []
        kind, length = struct.unpack_from(order + "II", head)
        body = head[8:] + stream.take(length - 12)
        if kind == _INTERFACE:
            interfaces.append(
                _Interface(next(numbers), *struct.unpack_from(order + "H2xI", body), *_clock(body, order))  # type: ignore[call-arg]
            )
        elif kind in (_PACKET, _OLD_PACKET):
            at, high, low, captured, original = struct.unpack_from(order + ("5I" if kind == _PACKET else "H2x4I"), body)
            number, link_type, _, tick, offset = interfaces[at]
            yield Frame(
                link_type, body[20 : 20 + captured], captured >= original, (high << 32 | low) * tick + offset, number
            )
        elif kind == _SIMPLE_PACKET:
            (original,), first = struct.unpack_from(order + "I", body), interfaces[0]
            captured = min(original, first.snap_length or original, len(body) - 8)
            yield Frame(first.link_type, body[4 : 4 + captured], captured >= original, 0.0, first.number)


def _clock(interface: bytes, order: str) -> tuple[float, int]:
    tick, offset, at = 1e-6, 0, 8
    while at + 8 < len(interface):
        option, size = struct.unpack_from(order + "HH", interface, at)
        if option == _RESOLUTION:
            tick = (2.0 if interface[at + 4] & 0x80 else 10.0) ** -(interface[at + 4] & 0x7F)
        elif option == _TIME_OFFSET:
            (offset,) = struct.unpack_from(order + "q", interface, at + 4)
        at += 4 + (size + 3 & ~3)
    return tick, offset
