"""IPv4 between the ends' TUN interfaces. End 0 is the hub, which has the subnet's first address, and N is station N.

On air, a packet's header of 20 bytes is two: its protocol, and the number of the *other* end, which is where it goes
if a station sends it, and where it came from if the hub does. A fragment has four more. So a station has no way to
name another source than itself.
"""

import os
import struct
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from ipaddress import IPv4Network
from typing import NamedTuple

from arq_blocks.core.link_control.streams import PACKETS, Stream, Streams

HUB = 0
_HEADER = struct.Struct(">BxH4sBBHII")  # version and length, total length, fragment, TTL, protocol, checksum, addresses
_PLAIN_IPV4 = 0x45  # without options
_TTL = 64
_WHOLE = b"\0\0\x40\0"  # no identifier, and "don't fragment"
_IS_FRAGMENT = 0x80  # added to the other end's number
_STALE_SECONDS = 15.0  # longer than most waits for a grant, and short enough that TCP's repeats do not pile up
_MOST_QUEUED = 8192  # bytes on a link: TCP's first window, and about as much as those seconds carry
_LARGEST = 65_535


class Packet(NamedTuple):
    source: int
    destination: int
    protocol: int
    fragment: bytes  # the header's identifier, flags and offset; empty for a whole packet
    payload: bytes


class Tunnel:
    def __init__(
        self, links: Mapping[int, Streams], own: int, subnet: IPv4Network, interface: int, counts: Counter[str]
    ) -> None:
        self._links = links
        self._own = own
        self._hubs_address = int(subnet[1])
        self._interface = interface
        self._counts = counts
        self._outgoing: dict[int, Stream] = {}
        self._incoming: dict[int, Stream] = {}
        os.set_blocking(interface, False)

    def accept(self, station: int, stream: Stream) -> None:
        self._incoming[station] = stream

    def serve(self) -> None:
        for stream in self._outgoing.values():
            self._counts["dropped"] += stream.expire(time.monotonic() - _STALE_SECONDS)
        for packet in self._from_the_interface():
            self._send(packet)
        for station, stream in self._incoming.items():
            for message in self._links[station].messages(stream):
                self._route(self._expanded(message, station))

    def _from_the_interface(self) -> Iterator[Packet]:
        """IPv6, options, and any source but this end's own are passed over."""
        with suppress(BlockingIOError):
            while data := os.read(self._interface, _LARGEST):
                if data[0] != _PLAIN_IPV4 or len(data) < _HEADER.size:
                    continue
                _, _, fragment, _, protocol, _, source, destination = _HEADER.unpack_from(data)
                is_fragment = fragment[2] & 0x3F or fragment[3]
                if source - self._hubs_address == self._own:
                    ends = self._own, destination - self._hubs_address
                    yield Packet(*ends, protocol, fragment if is_fragment else b"", data[_HEADER.size :])

    def _route(self, packet: Packet) -> None:
        if packet.destination != self._own:
            self._send(packet)
            return
        with suppress(OSError):  # as on any network
            os.write(self._interface, self._header(packet) + packet.payload)

    def _send(self, packet: Packet) -> None:
        station = self._own or packet.destination
        other = packet.destination if self._own else packet.source
        if station not in self._links or not 0 <= other < _IS_FRAGMENT:
            return
        stream = self._outgoing.get(station)
        if (not stream or stream.reset) and self._links[station].has_room:
            stream = self._outgoing[station] = self._links[station].open(PACKETS)
        self._counts["offered"] += 1
        if not stream or stream.reset or stream.backlog > _MOST_QUEUED:
            self._counts["dropped"] += 1
            return
        head = bytes([packet.protocol, other + (_IS_FRAGMENT if packet.fragment else 0)])
        stream.post(head + packet.fragment + packet.payload, time.monotonic())

    def _expanded(self, message: bytes, station: int) -> Packet:
        protocol, marked = message[:2].ljust(2, b"\0")
        other = marked % _IS_FRAGMENT
        start = 2 + (len(_WHOLE) if marked & _IS_FRAGMENT else 0)
        ends = (station, other) if self._own == HUB else (other, self._own)
        return Packet(*ends, protocol, message[2:start], message[start:])

    def _header(self, packet: Packet) -> bytes:
        length = min(_HEADER.size + len(packet.payload), _LARGEST)
        before = _PLAIN_IPV4, length, packet.fragment or _WHOLE, _TTL, packet.protocol
        after = self._hubs_address + packet.source, self._hubs_address + packet.destination
        checksum = -int.from_bytes(_HEADER.pack(*before, 0, *after), "big") % 0xFFFF  # the ones' complement sum's
        return _HEADER.pack(*before, checksum, *after)
