"""The user's programs, on loopback ports. Each connection ends here, so no silence on the air can time it out."""

import errno
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from .closing import peer_has_closed
from .streams import MOST_STREAMS, Stream, Streams
from .udp import LONGEST_DATAGRAM, LOOPBACK, Inlet, bound

_TURN = 0.004  # seconds between looks at the streams: under half of the shortest slot
_TCP_QUEUE = 4096  # bytes of a connection that wait here, and about as many in its socket
_TURNS_TO_ASK = 250  # whether a program has closed: a second, and the system waits for minutes
_MOST_SENDERS = MOST_STREAMS // 2  # of datagrams, so that they leave room for TCP
_LENGTH = struct.Struct(">H")  # before each datagram in its stream


class Wanted(NamedTuple):
    """With several links, each listens on a port of its own, counting up from the one given."""

    tcp_in: int | None = None
    tcp_out: int | None = None
    udp_in: int | None = None
    udp_out: int | None = None


class _Connection:
    def __init__(self, link: Streams, stream: Stream, connected: socket.socket) -> None:
        self.link, self.stream, self.socket, self._turns = link, stream, connected, 0
        self._shut = self._closed = False  # for writing: by us, and by the program
        connected.setblocking(False)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._close_by_reset(True)  # also if this program dies, or a cut-off stream would look complete

    def serve(self) -> bool:
        """False when it is over."""
        stream = self.stream
        try:
            with suppress(BlockingIOError):
                self._read()
            with suppress(BlockingIOError):
                if stream.ended or not self._closed:
                    self._write()
        except OSError:
            if stream.ended and stream.outgoing:  # the program has left, but all that it wrote still goes
                self.link.consume(stream, len(stream.incoming))
            else:
                self.link.abort(stream)
        if self._shut and stream.ended and not stream.broken and not stream.reset:
            self._close_by_reset(False)
        elif not (stream.broken or stream.reset):
            return True
        self.socket.close()
        return False

    def _read(self) -> None:
        """Take all that a closed socket holds: the system discards it after minutes, or at the first reply."""
        stream, self._turns = self.stream, self._turns + 1
        if not (stream.ended or self._closed) and (stream.incoming or self._turns % _TURNS_TO_ASK == 0):
            self._closed = peer_has_closed(self.socket)
        while not stream.ended and (room := _TCP_QUEUE - (0 if self._closed else len(stream.outgoing))) > 0:
            stream.outgoing += (data := self.socket.recv(room))
            stream.ended = not data

    def _write(self) -> None:
        stream = self.stream
        if stream.incoming:
            self.link.consume(stream, self.socket.send(stream.incoming))
        if stream.far_ended and not stream.incoming and not self._shut:
            self.socket.send(b"")  # waits for a connection that is still being made
            self.socket.shutdown(socket.SHUT_WR)
            self._shut = True

    def _close_by_reset(self, wanted: bool) -> None:
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", wanted, 0))


class _Flow:
    """The datagrams of one sender, and their replies. They go to `address` from the `inlet`'s socket."""

    def __init__(self, link: Streams, stream: Stream, inlet: Inlet, address: Any) -> None:
        self.link, self.stream, self.inlet, self.address, self._held = link, stream, inlet, address, bytearray()

    def deliver(self) -> None:
        self._held += self.stream.incoming
        self.link.consume(self.stream, len(self.stream.incoming))
        while len(self._held) >= _LENGTH.size:
            if (end := _LENGTH.size + _LENGTH.unpack_from(self._held)[0]) > len(self._held):
                return
            with suppress(OSError):  # as on any network
                self.inlet.socket.sendto(self._held[_LENGTH.size : end], self.address)
            del self._held[:end]


class Ports:
    """Serves the `links` from a thread of its own, under the `lock` that their other user holds."""

    def __init__(self, links: Sequence[Streams], lock: Any, wanted: Wanted, queue_bytes: int) -> None:
        self._links, self._lock, self._wanted, self._queue_bytes = links, lock, wanted, queue_bytes
        self._listeners = {_listener(wanted.tcp_in + at): link for at, link in enumerate(links) if wanted.tcp_in}
        self._inlets = {Inlet(wanted.udp_in + at): link for at, link in enumerate(links) if wanted.udp_in}
        self._connections: list[_Connection] = []
        self._senders: dict[tuple[Inlet, Any], _Flow] = {}  # that began here, the least recent first
        self._outlets: list[_Flow] = []  # that began at the far end
        self._stopped, self._thread = threading.Event(), threading.Thread(target=self._run, daemon=True)
        self.counts = Counter(offered=0, dropped=0)  # datagrams

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()
        inlets = [inlet.socket for inlet in (*self._inlets, *(flow.inlet for flow in self._outlets))]
        for each in (*self._listeners, *inlets, *(connection.socket for connection in self._connections)):
            each.close()

    def serve(self) -> None:
        for listener, link in self._listeners.items():
            with suppress(OSError):
                while link.has_room:  # or else it waits in the listener's queue
                    connected = listener.accept()[0]
                    self._connections.append(_Connection(link, link.open(), connected))
        for link in self._links:
            while link.accepted:
                self._connect(link, link.accepted.popleft())
        self._connections = [each for each in self._connections if each.serve()]
        self._serve_datagrams()

    def _run(self) -> None:
        while not self._stopped.is_set():
            with self._lock:
                self.serve()
            time.sleep(_TURN)

    def _connect(self, link: Streams, stream: Stream) -> None:
        """Only ever to the port that the user named."""
        if not (port := self._wanted.udp_out if stream.is_datagrams else self._wanted.tcp_out):
            link.abort(stream)
        elif stream.is_datagrams:
            self._outlets.append(_Flow(link, stream, inlet := Inlet(0), (LOOPBACK, port)))
            inlet.socket.connect((LOOPBACK, port))  # so that only its replies are taken
        else:
            self._connections.append(_Connection(link, stream, made := _small(socket.socket())))
            if made.connect_ex((LOOPBACK, port)) not in (0, errno.EINPROGRESS):
                link.abort(stream)

    def _serve_datagrams(self) -> None:
        for flow in (*self._senders.values(), *self._outlets):
            flow.deliver()
        for flow in (flow for flow in self._outlets if flow.stream.reset):
            flow.inlet.socket.close()
        self._senders = {key: flow for key, flow in self._senders.items() if not flow.stream.reset}
        self._outlets = [flow for flow in self._outlets if not flow.stream.reset]
        offers = {inlet: partial(self._offer_from, inlet) for inlet in self._inlets}
        offers |= {flow.inlet: partial(self._offer, flow) for flow in self._outlets}
        for inlet, offer in offers.items():
            self.counts.update(offered=(dropped := inlet.newly_dropped()), dropped=dropped)
            inlet.read(offer)

    def _offer_from(self, inlet: Inlet, datagram: bytes, sender: Any) -> bool:
        link, flow = self._inlets[inlet], self._senders.pop((inlet, sender), None)
        others = [key for key in self._senders if key[0] is inlet]
        if not flow and len(others) >= _MOST_SENDERS and not self._senders[others[0]].stream.outgoing:
            link.abort(self._senders.pop(others.pop(0)).stream)
        if not flow and len(others) < _MOST_SENDERS and link.has_room:
            flow = _Flow(link, link.open(is_datagrams=True), inlet, sender)
        if flow:
            self._senders[inlet, sender] = flow
        return self._offer(flow, datagram, sender)

    def _offer(self, flow: _Flow | None, datagram: bytes, sender: Any) -> bool:
        queued = sum(len(each.stream.outgoing) for each in (*self._senders.values(), *self._outlets))
        fits = bool(flow) and len(datagram) <= LONGEST_DATAGRAM and queued + LONGEST_DATAGRAM <= self._queue_bytes
        self.counts.update(offered=1, dropped=int(not fits))
        if flow and fits:
            flow.stream.outgoing += _LENGTH.pack(len(datagram)) + datagram
        return fits


def _small(made: socket.socket) -> socket.socket:
    """The system's own buffer would hold hours of this link's traffic."""
    made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _TCP_QUEUE)
    return made


def _listener(port: int) -> socket.socket:
    listener = _small(bound(socket.SOCK_STREAM, port, "--tcp-in"))
    listener.listen()
    return listener
