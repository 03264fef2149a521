"""802.11 captures, radiotap or bare.

An attempt is a Data or QoS Data frame to one station, retries included, whose FCS is not bad. It is an ACK if the
very next frame, its FCS not bad, is an ACK to its sender or a BlockAck from its receiver.
"""

import itertools
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator

from crmac.files.text import printable
from crmac.model.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.capture import Frame, frames
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

_BARE, _RADIOTAP = 105, 127
_DATA, _QOS_DATA, _ACK, _BLOCK_ACK = 0x08, 0x88, 0xD4, 0x94  # the first byte of the frame control field
_HAS_FCS, _DATA_PAD, _BAD_FCS = 0x10, 0x20, 0x40  # radiotap's flags
_GOOD_CRC = 0x2144DF1C  # what CRC-32 leaves over a message followed by its own CRC
_LINKS_LISTED = 20


def read_wifi(source: Source, options: ReadOptions) -> Trace:
    links: dict[bytes, bytearray] = defaultdict(bytearray)  # by receiver, then sender
    waiting = b""
    for frame in _mac_frames(source):
        kind = frame[0] if frame else None
        if waiting:
            acknowledged = (
                frame[4:10] == waiting[6:] if kind == _ACK else kind == _BLOCK_ACK and frame[10:16] == waiting[:6]
            )
            links[waiting][-1] = ACK if acknowledged else NACK
            waiting = b""
        if kind in (_DATA, _QOS_DATA) and len(frame) >= 16 and not frame[4] & 1:  # nobody answers a group address
            waiting = frame[4:16]
            links[waiting].append(NACK)
    if not links:
        raise InputError("holds no 802.11 data frame to a single station; capture in monitor mode during traffic")

    named = {
        f"{key[6:].hex(':')}>{key[:6].hex(':')}": links[key] for key in sorted(links, key=lambda k: -len(links[k]))
    }
    wanted = re.sub("[^0-9a-f]", "", (options.link or "").lower())
    chosen = next((name for name in named if re.sub("[:>]", "", name).startswith(wanted)), None)
    listing = {name: len(named[name]) for name in itertools.islice(named, _LINKS_LISTED)}
    if chosen is None or (options.link and len(wanted) not in (12, 24)):
        raise InputError(f"has no link {printable(options.link)}; give --link one of {', '.join(listing)}")
    which = "" if options.link else f", the busiest of {len(named)}"
    return Trace.of(named[chosen], "802.11", f"802.11 capture, link {chosen}{which}", link=chosen, links=listing)


def _mac_frames(source: Source) -> Iterator[bytes]:
    """Each 802.11 frame from its MAC header on; empty where its FCS is bad."""
    captured = frames(source)
    first = list(itertools.islice(captured, 200))
    # Bare frames do not say whether they end in an FCS, but a valid one does not occur by chance.
    bare = [zlib.crc32(frame.data) == _GOOD_CRC for frame in first if frame.link_type == _BARE and frame.whole]
    bare_fcs, found, other = sum(bare) > len(bare) / 10, False, None
    for frame in itertools.chain(first, captured):
        if frame.link_type == _RADIOTAP:
            yield _under_radiotap(frame)
        elif frame.link_type == _BARE:
            yield b"" if bare_fcs and frame.whole and zlib.crc32(frame.data) != _GOOD_CRC else frame.data
        else:
            other = frame.link_type
            continue
        found = True
    if other is not None and not found:
        raise InputError(f"is a capture of link type {other}, not 802.11 (105 or 127); capture in monitor mode")


def _under_radiotap(frame: Frame) -> bytes:
    data = frame.data
    length = int.from_bytes(data[2:4], "little")
    if not 8 <= length <= len(data):
        return b""
    at = 8
    while data[at - 1] & 0x80 and at + 4 <= length:  # another word of presence bits
        at += 4
    if data[4] & 1:  # the timer, aligned to 8 bytes, is the one field before the flags
        at = (at + 7 & ~7) + 8
    flags = data[at] if data[4] & 2 and at < length else 0
    mac = data[length:]
    if flags & _BAD_FCS:
        return b""
    if flags & _HAS_FCS and frame.whole and zlib.crc32(_unpadded(mac) if flags & _DATA_PAD else mac) != _GOOD_CRC:
        return b""
    return mac


def _unpadded(mac: bytes) -> bytes:
    """Some drivers pad the MAC header to four bytes, and the FCS does not cover that."""
    if len(mac) < 16 or zlib.crc32(mac) == _GOOD_CRC:
        return mac
    header = 10 if mac[0] == _ACK else 24
    if mac[0] & 0x0C == _DATA:
        header += 6 * (mac[1] & 3 == 3) + (2 + 4 * (mac[1] >> 7) if mac[0] & 0x80 else 0)
    return mac[:header] + mac[header + 3 & ~3 :]
