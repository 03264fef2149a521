"""Real sockets at both ends of link control."""

import socket
import threading
from contextlib import ExitStack, suppress

import pytest

from crmac.radio.link import free_ports
from tests.network.slots import ports
from tests.network.test_link_control import joined, noise


class Ends:
    def __init__(self, stack):
        self.network, self.stack, (self.inlet, self.outlet) = joined(room=116, loss=0.05), stack, free_ports(2)
        self.near = ports.Ports(
            self.network.hub.links, threading.Lock(), ports.Wanted(self.inlet, None, self.inlet), 20_000
        )
        self.far = ports.Ports(
            self.network.stations[0].links, threading.Lock(), ports.Wanted(None, self.outlet, None, self.outlet), 20_000
        )
        stack.callback(self.near.stop), stack.callback(self.far.stop)

    def socket(self, kind=socket.SOCK_STREAM, serves=False):
        made = self.stack.enter_context(socket.socket(type=kind))
        (made.bind if serves else made.connect)(("127.0.0.1", self.outlet if serves else self.inlet))
        if serves and kind == socket.SOCK_STREAM:
            made.listen()
        made.setblocking(False)
        return made

    def run(self, slots):
        for _ in range(slots):
            self.near.serve(), self.far.serve(), self.network.step()

    def wait(self, call, *arguments):
        for _ in range(5000):
            with suppress(BlockingIOError):
                return call(*arguments)
            self.run(1)
        raise TimeoutError

    def pair(self):
        listener, client = self.socket(serves=True), self.socket()
        server = self.stack.enter_context(self.wait(listener.accept)[0])
        server.setblocking(False)
        return client, server

    def read_all(self, connected):
        return b"".join(iter(lambda: self.wait(connected.recv, 65536), b""))


@pytest.fixture
def ends():
    with ExitStack() as stack:
        yield Ends(stack)


def test_a_half_close_and_then_a_close_cross(ends):
    (client, server), request, answer = ends.pair(), noise(3000), noise(3000)
    client.sendall(request), client.shutdown(socket.SHUT_WR)
    assert ends.read_all(server) == request
    server.sendall(answer), server.close()
    assert ends.read_all(client) == answer
    ends.run(200)
    assert not ends.network.hub.links[0] and not ends.network.stations[0].streams


def test_without_grants_the_sender_waits_and_nothing_is_dropped(ends):
    client, server = ends.pair()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    ends.network.granted, data, sent = 0, noise(10**6), 0
    for _ in range(300):
        with suppress(BlockingIOError):
            sent += client.send(data[sent : sent + 1000])
        ends.run(1)
    assert 4096 < sent < 50_000
    ends.network.granted = 1
    client.shutdown(socket.SHUT_WR)
    assert ends.read_all(server) == data[:sent]


@pytest.mark.parametrize("replies", [1, 5])
@pytest.mark.parametrize("client_writes", [True, False])
def test_what_a_program_wrote_before_it_closed_arrives_though_it_is_answered(ends, client_writes, replies):
    (writer, reader), data, got = ends.pair()[:: 1 if client_writes else -1], noise(40_000), b""
    writer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
    writer.sendall(data), writer.close()
    for _ in range(replies):
        reader.send(b"go on")
        ends.run(20)
        got += ends.wait(reader.recv, 65536)
    assert got + ends.read_all(reader) == data


def test_in_a_silence_nothing_is_left_in_a_closed_socket_for_the_system_to_discard(ends):
    (client, server), data, ends.network.granted = ends.pair(), noise(40_000), 0
    client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
    client.sendall(data)
    ends.run(300)
    (connection,) = ends.near._connections
    assert len(connection.stream.outgoing) == 4096
    client.close()
    ends.run(300)
    assert connection.stream.ended and len(connection.stream.outgoing) > 39_000
    ends.network.granted = 1
    assert ends.read_all(server) == data


def test_a_writer_learns_that_its_reader_has_left(ends):
    client, server = ends.pair()
    server.close()
    with pytest.raises(ConnectionError):
        for _ in range(100):
            client.send(b"anyone?")
            ends.run(10)


def test_a_restart_and_a_closed_port_are_resets_and_not_ends(ends):
    with pytest.raises(ConnectionResetError):
        ends.read_all(ends.socket())
    client, server = ends.pair()
    ends.far.stop(), ends.network.restart_station(0)
    ends.far.serve = lambda: None
    for each in (client, server):
        with pytest.raises(ConnectionResetError):
            ends.read_all(each)


def test_each_udp_reply_finds_its_sender(ends):
    server = ends.socket(socket.SOCK_DGRAM, serves=True)
    for _ in range(20):  # more senders than are remembered
        clients = {data: ends.socket(socket.SOCK_DGRAM) for data in (b"", noise(500))}
        for data, client in clients.items():
            client.send(data)
        for _ in clients:
            data, sender = ends.wait(server.recvfrom, 9000)
            server.sendto(data[::-1], sender)
        assert all(ends.wait(client.recv, 9000) == data[::-1] for data, client in clients.items())


def test_a_flood_is_dropped_and_counted(ends):
    client, ends.network.granted = ends.socket(socket.SOCK_DGRAM), 0
    for _ in range(2000):
        client.send(bytes(8000))
    ends.run(400)
    assert ends.near.counts == {"offered": 2000, "dropped": 1998}
