"""UDP sockets on loopback that a flood cannot swamp."""

import socket
import struct
import sys
from collections.abc import Callable
from typing import Any

LOOPBACK = "127.0.0.1"
LONGEST_DATAGRAM = 8192
_LARGEST_UDP = 65_536  # so that nothing is cut short unseen
_BUFFER = 1 << 20
_AT_ONCE = 256  # datagrams, before others get a turn
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")  # Linux's; the last is the drops


def has_room(length: int, queued: int, most: int) -> bool:
    """A full queue leaves room for a long datagram, or it would take only short ones, which leave bursts half empty."""
    return length <= LONGEST_DATAGRAM and queued + max(length, min(LONGEST_DATAGRAM, most // 2)) <= most


def bound(kind: int, port: int, flag: str) -> socket.socket:
    made = socket.socket(type=kind)
    made.setblocking(False)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
    try:
        made.bind((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        made.close()
        raise ValueError(f"{flag}: cannot listen on port {port} ({error}); choose another") from None
    return made


class Inlet:
    """Once a datagram is refused, the rest stay in the socket, where the system drops them at no cost to us."""

    def __init__(self, port: int) -> None:
        self.socket, self._counted = bound(socket.SOCK_DGRAM, port, "--udp-in"), 0
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)

    def read(self, offer: Callable[[bytes, Any], bool]) -> None:
        """`offer` gets each datagram and its sender. The caller pauses between calls."""
        for _ in range(_AT_ONCE):
            try:
                if not offer(*self.socket.recvfrom(_LARGEST_UDP)):
                    return
            except BlockingIOError:
                break
            except ConnectionError:  # an earlier datagram of ours found nobody
                continue

    def newly_dropped(self) -> int:
        """By the system. Only Linux tells."""
        if sys.platform != "linux":
            return 0
        total = _MEMINFO.unpack(self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
        new, self._counted = (total - self._counted) % 2**32, total
        return new
