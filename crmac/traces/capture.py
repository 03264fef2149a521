"""The pcap and pcapng containers.

dpkt's readers drop a frame's original length, without which a cut frame's tail passes for a bad FCS, and know only
a pcapng file's first interface. Hence this one.
"""

import io
import itertools
import struct
from collections.abc import Iterator
from typing import NamedTuple

from crmac.model.errors import InputError
from crmac.traces.source import Source

MAX_RECORD_BYTES = 16 << 20
_MODIFIED_MAGIC = {b"\x34\xcd\xb2\xa1": "<", b"\xa1\xb2\xcd\x34": ">"}  # with 8 more bytes in each record's header
_PCAP_MAGIC = _MODIFIED_MAGIC | {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\x3c\x4d": ">",
}
_SECTION = b"\n\r\r\n"
_BYTE_ORDER = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6


class Frame(NamedTuple):
    link_type: int
    data: bytes
    whole: bool


def link_types(source: Source) -> set[int]:
    """Of the first frames; none if this is no capture."""
    head = source.head
    if head[:4] not in _PCAP_MAGIC and not (head[:4] == _SECTION and head[8:12] in _BYTE_ORDER):
        return set()
    found = {frame.link_type for frame in itertools.islice(frames(Source(io.BytesIO(head))), 100)}
    if not found:
        raise InputError("is a capture with no frame in it; capture during traffic")
    return found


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
    lengths = struct.Struct(order + "8xII" + "8x" * (header[:4] in _MODIFIED_MAGIC))
    while record := stream.take(lengths.size, may_end=True):
        captured, original = lengths.unpack(record)
        yield Frame(link_type, stream.take(captured), captured >= original)


def _pcapng(stream: _Stream) -> Iterator[Frame]:
    order = "<"
    interfaces: list[tuple[int, int]] = []
    while head := stream.take(12, may_end=True):
        if head[:4] == _SECTION:
            order, interfaces = _BYTE_ORDER[head[8:]], []
        kind, length = struct.unpack_from(order + "II", head)
        body = head[8:] + stream.take(length - 12)
        if kind == _INTERFACE:
            interfaces.append(struct.unpack_from(order + "H2xI", body))
        elif kind in (_PACKET, _OLD_PACKET):
            interface, captured, original = struct.unpack_from(order + ("I8xII" if kind == _PACKET else "H10xII"), body)
            yield Frame(interfaces[interface][0], body[20 : 20 + captured], captured >= original)
        elif kind == _SIMPLE_PACKET:
            (original,), (link_type, snap_length) = struct.unpack_from(order + "I", body), interfaces[0]
            captured = min(original, snap_length or original, len(body) - 8)
            yield Frame(link_type, body[4 : 4 + captured], captured >= original)
