"""TCP on loopback ports. Each connection ends here, so no silence on the air can time it out."""

import errno
import socket
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from arq_blocks.core.link_control.streams import FORWARDED, TCP, Stream, Streams
from arq_blocks.core.ports.closing import peer_has_closed
from arq_blocks.core.ports.services import Services
from arq_blocks.core.ports.udp import LOOPBACK, bound

_TCP_QUEUE = 4096  # bytes of a connection that wait here, and about as many in its socket
_TURNS_TO_ASK = 250  # whether a program has closed: a second, and the system waits for minutes
_PORT = struct.Struct(">H")  # at the start of a forwarded stream


class _Route(NamedTuple):
    link: Streams
    to: int | None  # the far end's port; None for its --tcp-out


class TcpPorts:
    def __init__(
        self, links: Mapping[int, Streams], services: Services, is_hub: bool, say: Callable[..., None]
    ) -> None:
        self._links = links
        self._say = say
        self._usual_port = services.tcp_out
        self._allowed = {(each.station, each.to) for each in services.forwards(links, reverse=is_hub)}
        self._routes: dict[socket.socket, _Route] = {}
        self._naming: list[tuple[int, Stream]] = []  # forwarded streams whose port is yet to come
        self._connections: list[_Connection] = []
        for at, link in enumerate(links.values() if services.tcp_in else ()):
            self._routes[_listener(services.tcp_in + at, "--tcp-in")] = _Route(link, None)
        for each in services.forwards(links, reverse=not is_hub):
            self._routes[_listener(each.listen, "forward")] = _Route(links[each.station], each.to)

    def close(self) -> None:
        for each in (*self._routes, *(connection.socket for connection in self._connections)):
            each.close()

    def accept(self, station: int, stream: Stream) -> None:
        if stream.kind == FORWARDED:
            self._naming.append((station, stream))
        elif self._usual_port:
            self._connect(self._links[station], stream, self._usual_port)
        else:
            self._refuse(self._links[station], stream, "there is no --tcp-out")

    def serve(self) -> None:
        for listener, (link, to) in self._routes.items():
            with suppress(OSError):
                while link.has_room:  # or else it waits in the listener's queue
                    connected = listener.accept()[0]
                    stream = link.open(TCP if to is None else FORWARDED)
                    stream.outgoing += b"" if to is None else _PORT.pack(to)
                    self._connections.append(_Connection(link, stream, connected, self._say))
        self._naming = [each for each in self._naming if self._awaits_its_port(*each)]
        self._connections = [each for each in self._connections if each.serve()]

    def _awaits_its_port(self, station: int, stream: Stream) -> bool:
        """Only a port that this end's own settings list is ever connected to."""
        if len(stream.incoming) < _PORT.size:
            return not stream.reset
        link = self._links[station]
        (port,) = _PORT.unpack_from(stream.incoming)
        link.consume(stream, _PORT.size)
        if (station, port) in self._allowed:
            self._connect(link, stream, port)
        else:
            self._refuse(link, stream, f"this end's network.forward does not list port {port}")
        return False

    def _connect(self, link: Streams, stream: Stream, port: int) -> None:
        made = _small(socket.socket())
        self._connections.append(_Connection(link, stream, made, self._say))
        if made.connect_ex((LOOPBACK, port)) not in (0, errno.EINPROGRESS):
            self._refuse(link, stream, f"nothing listens on port {port}")

    def _refuse(self, link: Streams, stream: Stream, why: str) -> None:
        self._say("refused", f"a connection was refused: {why}")
        link.abort(stream)


class _Connection:
    def __init__(self, link: Streams, stream: Stream, connected: socket.socket, say: Callable[..., None]) -> None:
        self._say = say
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
        except OSError as error:
            if isinstance(error, ConnectionRefusedError):
                self._say("refused", "a connection was refused: nothing listens on its port here")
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


def _small(made: socket.socket) -> socket.socket:
    """The system's own buffer would hold hours of this link's traffic."""
    made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _TCP_QUEUE)
    return made


def _listener(port: int, flag: str) -> socket.socket:
    listener = _small(bound(socket.SOCK_STREAM, port, flag))
    listener.listen()
    return listener
