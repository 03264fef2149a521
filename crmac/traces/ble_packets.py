"""The sniffers' headers that Bluetooth LE packets are captured under, and the CRC."""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from crmac.traces.capture import Frame
from crmac.traces.source import Source
from crmac.traces.wrappers import unwrapped_frames

_BARE, _WITH_RADIO, _NORDIC = 251, 256, 272
LINK_TYPES = {_BARE, _WITH_RADIO, _NORDIC}
ADVERTISING = 0x8E89BED6  # any other access address is a connection's
_CODED = 2  # the PHY that puts a byte behind the access address, and takes eight times as long
_FROM_CENTRAL = {0: None, 2: True, 3: False}  # by link type 256's kind of packet. The others are of no connection
_CRC_CHECKED, _CRC_GOOD = 1 << 10, 1 << 11
_NORDIC_HEADER = 10  # the length that a packet's header states; the sniffer's other messages have none
_POLYNOMIAL = 0xDA6000  # of the CRC, least significant bit first


class Packet(NamedTuple):
    address: int
    pdu: bytes  # from the header to the CRC
    time: float
    seconds: float  # on the air
    channel: int | None = None
    from_central: bool | None = None
    is_good: bool | None = None  # its CRC
    sniffer_time: float | None = None  # by the sniffer's own clock
    sniffer_pause: float | None = None  # or else, by that clock, since the last packet ended

    @property
    def number(self) -> int:
        return self.pdu[0] >> 3 & 1

    @property
    def next_expected(self) -> int:
        return self.pdu[0] >> 2 & 1

    def pause_after(self, before: "Packet") -> float:
        """The sniffer's clock goes first, since a host's time stamps bunch up."""
        if self.sniffer_time and before.sniffer_time and self.sniffer_time > before.sniffer_time:
            return self.sniffer_time - before.sniffer_time - before.seconds
        return self.sniffer_pause or abs(self.time - before.time) - before.seconds


def packets(source: Source) -> Iterator[Packet]:
    for frame in unwrapped_frames(source):
        data = frame.data
        if frame.link_type == _BARE and len(data) >= 6:
            yield _packet(frame, 0, 0)
        elif frame.link_type == _WITH_RADIO and len(data) >= 17:
            (flags,) = struct.unpack_from("<H", data, 8)
            if (kind := flags >> 7 & 7) in _FROM_CENTRAL:
                is_good = bool(flags & _CRC_GOOD) if flags & _CRC_CHECKED else None
                yield _packet(frame, 10, flags >> 14)._replace(
                    channel=data[0], from_central=_FROM_CENTRAL[kind], is_good=is_good
                )
        elif frame.link_type == _NORDIC and len(data) >= 24 and data[7] == _NORDIC_HEADER:
            flags, channel, microseconds = struct.unpack_from("<BB3xI", data, 8)
            packet = _packet(frame, 17, flags >> 4 & 7)
            packet = packet._replace(channel=channel, from_central=bool(flags & 2), is_good=bool(flags & 1))
            seconds, version = microseconds / 1e6, data[3]
            yield packet._replace(sniffer_time=seconds) if version >= 3 else packet._replace(sniffer_pause=seconds)


def _packet(frame: Frame, start: int, phy: int) -> Packet:
    pdu = frame.data[start + 4 + (phy == _CODED) :]
    seconds = (pdu[1] + 10) * 8e-6 * (8 if phy == _CODED else 1)
    return Packet(int.from_bytes(frame.data[start : start + 4], "little"), pdu, frame.time, seconds)


def with_crcs_checked(connection: list[Packet]) -> list[Packet]:
    """Where the sniffer has not done so. A connection's CRCs all start from one value, which most packets then show."""
    starts = [_crc_start(each.pdu) if each.is_good is None else None for each in connection]
    usual, count = next(iter(Counter(start for start in starts if start is not None).most_common(1)), (None, 0))
    has_crcs = count > len(connection) / 2 and len({each.pdu[-3:] for each in connection}) > 1
    return [
        each._replace(is_good=not has_crcs or start in (usual, None)) if each.is_good is None else each
        for each, start in zip(connection, starts, strict=True)
    ]


def _crc_start(pdu: bytes) -> int | None:
    """The shift register is run backwards from the CRC. None for a packet that was cut or decrypted."""
    if len(pdu) != pdu[1] + 5:
        return None
    state = int.from_bytes(pdu[-3:], "little")
    for byte in pdu[-4::-1]:
        for _ in range(8):
            state = (state ^ _POLYNOMIAL) << 1 | 1 if state >> 23 else state << 1
        state ^= byte
    return state
