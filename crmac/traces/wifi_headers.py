"""The radio headers that 802.11 frames are captured under, and the FCS."""

import itertools
import struct
import zlib
from collections.abc import Iterator

from crmac.traces.capture import Frame
from crmac.traces.source import Source
from crmac.traces.wrappers import unwrapped_frames

_BARE, _PRISM, _RADIOTAP, _AVS, _PPI = 105, 119, 127, 163, 192
LINK_TYPES = {_BARE, _PRISM, _RADIOTAP, _AVS, _PPI}
_HAS_FCS, _DATA_PAD, _BAD_FCS = 0x10, 0x20, 0x40  # radiotap's flags
_PPI_COMMON, _PPI_HAS_FCS, _PPI_BAD_FCS = 2, 1, 4
_GOOD_CRC = 0x2144DF1C  # what CRC-32 leaves over a message followed by its own CRC
_NO_FCS = bytes(4)  # as simulators write it
_SAMPLE = 200


def mac_frames(source: Source) -> Iterator[tuple[bytes, Frame]]:
    """Each 802.11 frame from its MAC header up to its FCS, or nothing where that is bad; and how it was captured."""
    captured = (frame for frame in unwrapped_frames(source) if frame.link_type in LINK_TYPES)
    first = list(itertools.islice(captured, _SAMPLE))
    # Some headers do not say whether there is an FCS, but a valid one does not occur by chance.
    valid = [zlib.crc32(_opened(frame, False)[0]) == _GOOD_CRC for frame in first if frame.whole]
    usually_fcs = sum(valid) > len(valid) / 10
    zeroed = all(frame.data.endswith(_NO_FCS) for frame in first if frame.whole)
    for frame in itertools.chain(first, captured):
        mac, flags = _opened(frame, usually_fcs)
        checked = flags & _HAS_FCS and frame.whole and not zeroed
        wrong = checked and zlib.crc32(_unpadded(mac) if flags & _DATA_PAD else mac) != _GOOD_CRC
        yield b"" if wrong or flags & _BAD_FCS else mac[:-4] if flags & _HAS_FCS and frame.whole else mac, frame


def megahertz(frame: Frame) -> int:
    """The channel that radiotap gives; 0 without one."""
    data = frame.data
    if frame.link_type != _RADIOTAP or len(data) < 8 or not data[4] & 8:
        return 0
    at = _radiotap_flags_at(data) + (data[4] >> 1 & 1) + (data[4] >> 2 & 1)  # past the flags and the rate
    return int.from_bytes(data[at + at % 2 : at + at % 2 + 2], "little")


def _opened(frame: Frame, usually_fcs: bool) -> tuple[bytes, int]:
    """The MAC frame, and what its header says of it, as radiotap's flags."""
    data, flags = frame.data, _HAS_FCS * usually_fcs
    if frame.link_type == _BARE:
        return data, flags
    if frame.link_type in (_PRISM, _AVS):  # either may be filed as Prism, whose byte order is the host's
        return data[min(int.from_bytes(data[4:8], "little"), int.from_bytes(data[4:8], "big")) :], flags
    length = int.from_bytes(data[2:4], "little")
    if not 8 <= length <= len(data):
        return b"", 0
    return data[length:], _radiotap_flags(data[:length]) if frame.link_type == _RADIOTAP else _ppi_flags(
        data[:length], flags
    )


def _radiotap_flags_at(header: bytes) -> int:
    at = 8
    while header[at - 1] & 0x80 and at + 4 <= len(header):  # another word of presence bits
        at += 4
    if header[4] & 1:  # the timer, aligned to 8 bytes, is the one field before the flags
        at = (at + 7 & ~7) + 8
    return at


def _radiotap_flags(header: bytes) -> int:
    at = _radiotap_flags_at(header)
    return header[at] if header[4] & 2 and at < len(header) else 0


def _ppi_flags(header: bytes, otherwise: int) -> int:
    at = 8
    while at + 14 <= len(header):
        kind, size, flags = struct.unpack_from("<HH8xH", header, at)
        if kind == _PPI_COMMON:
            return _HAS_FCS * bool(flags & _PPI_HAS_FCS) | _BAD_FCS * bool(flags & _PPI_BAD_FCS)
        at += 4 + (size + 3 & ~3 if header[1] & 1 else size)
    return otherwise


def _unpadded(mac: bytes) -> bytes:
    """Some drivers pad the MAC header to four bytes, and the FCS does not cover that."""
    if len(mac) < 16 or zlib.crc32(mac) == _GOOD_CRC:
        return mac
    header = 10 if mac[0] == 0xD4 else 24
    if mac[0] & 0x0C == 0x08:
        header += 6 * (mac[1] & 3 == 3) + (2 + 4 * (mac[1] >> 7) if mac[0] & 0x80 else 0)
    return mac[:header] + mac[header + 3 & ~3 :]
