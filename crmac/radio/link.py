"""The two ZeroMQ sockets between a radio and the daemon. Each end binds the one that it publishes on."""

import ipaddress
import re
import socket
from contextlib import ExitStack
from dataclasses import replace

import zmq

from crmac.base.errors import InputError
from crmac.model.scenario import Radio

# ZeroMQ drops a peer that sends a larger frame, and does not reconnect. So this is only a guard on memory, far
# above the size at which a message is rejected and counted.
_MAX_FRAME_BYTES = 64 << 20


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_local(radio: Radio, source: str) -> None:
    """Whoever reaches these sockets can key the transmitter."""
    for key in ("feedback", "decisions"):
        scheme, _, place = getattr(radio, key).partition("://")
        if scheme == "tcp" and not is_loopback(place.rpartition(":")[0]) and not radio.allow_remote:
            raise InputError(
                f"{source}: radio.{key}: {getattr(radio, key)} is not on loopback, and whoever reaches it can key the "
                "transmitter; tunnel it to 127.0.0.1, or set radio.allow_remote: true"
            )


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def on_free_ports(radio: Radio) -> Radio:
    """The same settings, on loopback endpoints that nothing uses now."""
    feedback, decisions = (f"tcp://127.0.0.1:{port}" for port in free_ports(2))
    return replace(radio, feedback=feedback, decisions=decisions)


def open_socket(context: zmq.Context, kind: int, endpoint: str, bind: bool, place: str) -> zmq.Socket:
    """A PUB or SUB socket. `place` names the setting in an error."""
    opened = context.socket(kind)
    opened.linger = 500 if kind == zmq.PUB else 0  # long enough for the last message to leave
    opened.reconnect_ivl, opened.maxmsgsize, opened.ipv6 = 20, _MAX_FRAME_BYTES, "[" in endpoint
    opened.hwm = 20_000
    if kind == zmq.SUB:
        opened.subscribe(b"")
    try:
        if not bind:
            opened.connect(endpoint)
        elif endpoint.startswith("ipc://") and _ipc_in_use(endpoint):  # ZeroMQ would take the path over silently
            raise zmq.ZMQError(zmq.EADDRINUSE)
        else:
            opened.bind(re.sub("(?i)^tcp://localhost:", "tcp://127.0.0.1:", endpoint))
    except zmq.ZMQError as error:
        opened.close(0)
        other = "check its folder" if endpoint.startswith("ipc") else "give an IP address that this machine has"
        mend = "stop what holds it, or choose another" if error.errno == zmq.EADDRINUSE else other
        raise InputError(f"{place}: cannot use {endpoint} ({zmq.strerror(error.errno or 0)}); {mend}") from None
    return opened


def _ipc_in_use(endpoint: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            return probe.connect_ex(endpoint.removeprefix("ipc://")) == 0
        except OSError:
            return False


class Link:
    """One end: `incoming` subscribes to the other end, and `outgoing` publishes."""

    def __init__(self, radio: Radio, source: str, as_radio: bool) -> None:
        check_local(radio, source)
        ours, theirs = ("feedback", "decisions") if as_radio else ("decisions", "feedback")
        self._context = zmq.Context()
        try:
            self.outgoing = open_socket(self._context, zmq.PUB, getattr(radio, ours), True, f"{source}: radio.{ours}")
            self.incoming = open_socket(
                self._context, zmq.SUB, getattr(radio, theirs), False, f"{source}: radio.{theirs}"
            )
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self._context.destroy()
