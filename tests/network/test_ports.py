"""Real sockets at both ends of link control."""

import socket
import struct
import threading
import time
from contextlib import ExitStack, suppress
from ipaddress import IPv4Network
from unittest.mock import patch

import pytest
from arq_blocks.core.ports.ports import Ports
from arq_blocks.core.ports.services import Services

from crmac.radio.link import free_ports
from tests.network.test_link_control import joined, noise


class Ends:
    def __init__(self, stack, stations=1, near=None, far=None):
        self.network, self.stack = joined(room=116, loss=0.05, stations=stations), stack
        self.inlet, self.outlet = free_ports(2)
        near = near or {"tcp_in": self.inlet, "udp_in": self.inlet, "queue_bytes": 20_000}
        far = far or {"tcp_out": self.outlet, "udp_out": self.outlet, "queue_bytes": 20_000}
        self.near = Ports(self.network.hub.links, threading.Lock(), Services(**near), is_hub=True)
        self.far = Ports(self.network.stations[-1].links, threading.Lock(), Services(**far), is_hub=False)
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
    assert not ends.network.hub.links[1] and not ends.network.stations[0].streams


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
    (connection,) = ends.near._tcp._connections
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


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def test_a_station_that_is_away_holds_up_no_other_and_stale_datagrams_are_dropped(stack):
    first, outlet = free_ports(2)
    near = {"udp_in": first, "queue_bytes": 2000, "queue_seconds": 3600}
    ends = Ends(stack, stations=2, near=near, far={"udp_out": outlet})
    ends.network.stations[0], ends.outlet = None, outlet
    server, sender = (
        ends.socket(socket.SOCK_DGRAM, serves=True),
        stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)),
    )
    ends.run(300)
    for _ in range(50):
        sender.sendto(bytes(100), ("127.0.0.1", first))
    ends.run(100)
    sender.sendto(b"small", ("127.0.0.1", first + 1))
    assert ends.wait(server.recv, 99) == b"small" and 30 < ends.near.counts["dropped"] < 50
    with patch("time.monotonic", return_value=time.monotonic() + 3601):
        ends.run(1)
    assert ends.near.counts["dropped"] == 50


@pytest.mark.parametrize("reverse", [False, True])
def test_each_forwarded_port_reaches_its_own_and_only_if_the_far_end_lists_it(stack, reverse, capsys):
    ports = free_ports(6)
    forward = [(listen, 1, to, reverse) for listen, to in zip(ports[:3], ports[3:], strict=True)]
    listening, connecting = {"forward": forward}, {"forward": forward[:2]}
    ends = Ends(stack, 1, *((connecting, listening) if reverse else (listening, connecting)))
    for ends.inlet, _, ends.outlet, _ in forward[:2]:
        client, server = ends.pair()
        server.sendall(b"%d" % ends.outlet)
        assert ends.wait(client.recv, 99) == b"%d" % ends.outlet
    ends.inlet, _, ends.outlet, _ = forward[2]
    listener, client = ends.socket(serves=True), ends.socket()
    with pytest.raises(ConnectionResetError):
        ends.wait(client.recv, 99)
    with pytest.raises(BlockingIOError):
        listener.accept()
    assert f"does not list port {ends.outlet}" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["tcp", "udp"])
def test_ports_that_overlap_are_refused(stack, kind):
    with pytest.raises(ValueError, match="port 8002 both takes traffic"):
        Ends(stack, stations=2, near={f"{kind}_in": 8001, f"{kind}_out": 8002})


def ip_packet(source, destination, payload, fragment=b"\0\0\x40\0"):
    header = struct.pack(
        ">BxH4sBB2x8B", 0x45, 20 + len(payload), fragment, 64, 17, 10, 7, 0, source, 10, 7, 0, destination
    )
    total = sum(struct.unpack(">10H", header))
    return header[:10] + struct.pack(">H", ~(total % 65536 + total // 65536) & 0xFFFF) + header[12:] + payload


def test_ip_packets_arrive_as_they_left_and_only_from_an_ends_own_address(stack):
    (hub, hubs), (station, stations) = (
        map(stack.enter_context, socket.socketpair(type=socket.SOCK_DGRAM)) for _ in "12"
    )
    ends = Ends(
        stack, 1, *({"subnet": IPv4Network("10.7.0.0/24"), "interface": each.fileno()} for each in (hubs, stations))
    )
    hub.setblocking(False), station.setblocking(False)
    hub.send(down := ip_packet(1, 2, noise(500)))
    assert ends.wait(station.recv, 999) == down
    (
        station.send(ip_packet(3, 1, b"forged")),
        station.send(b"\x60" + bytes(50)),
        station.send(ip_packet(2, 9, b"nobody")),
    )
    station.send(up := ip_packet(2, 1, noise(80), fragment=b"\x12\x34\x20\x10"))
    assert ends.wait(hub.recv, 999) == up
    assert ends.network.stations[0].streams.received == 2 + 2 + 500
