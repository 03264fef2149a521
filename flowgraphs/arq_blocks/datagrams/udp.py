"""Datagrams from and to UDP ports on loopback: the scripts' flags, their wiring and their summary."""

import argparse
import socket
from contextlib import suppress
from typing import Any

from gnuradio import gr

from ..command_line import port_number, positive, whole
from ..link_control.udp import LOOPBACK
from ..messages import Ports, pdu_bytes
from .blocks import DatagramGate
from .pieces import QUEUE_BYTES, QUEUE_SECONDS


class UdpOutlet(Ports, gr.basic_block):
    """Sends each PDU on `datagrams` to a loopback port. GNU Radio's own block leaves out the empty ones."""

    def __init__(self, port: int) -> None:
        gr.basic_block.__init__(self, "UDP Outlet", None, None)
        self._socket, self._address = socket.socket(type=socket.SOCK_DGRAM), (LOOPBACK, port)
        self.open_ports({"datagrams": self._send})

    def _send(self, message: Any) -> None:
        with suppress(OSError):  # as on any network
            self._socket.sendto(pdu_bytes(message), self._address)


def add_flags(parser: argparse.ArgumentParser, udp_in: int | None) -> None:
    parser.add_argument(
        "--udp-in", type=port_number, default=udp_in, metavar="PORT", help="take datagrams on this loopback port"
    )
    parser.add_argument("--udp-out", type=port_number, metavar="PORT", help="pass the datagrams received to this port")
    parser.add_argument("--queue-bytes", type=whole, default=QUEUE_BYTES, help="the most that waits (%(default)d)")
    parser.add_argument("--queue-seconds", type=positive, default=QUEUE_SECONDS, help="and how long (%(default)g)")


def queue_settings(options: argparse.Namespace) -> dict[str, Any]:
    return {key: getattr(options, key) for key in ("queue_bytes", "queue_seconds") if key in options}


def connect_inlet(top: Any, port: int, gate: DatagramGate) -> None:
    gate.listen(port)


def connect_outlet(top: Any, receiver: Any, name: str, port: int) -> None:
    top.udp_outlet = UdpOutlet(port)  # held, since GNU Radio crashes when a Python block is collected
    top.msg_connect(receiver, name, top.udp_outlet, "datagrams")


def summary(gate: DatagramGate) -> dict[str, Any]:
    """Counts are of datagrams. The delay is from the queue's door to the last burst, in seconds."""
    outbox, counts = gate.outbox, gate.outbox.counts
    return {
        "offered": counts["offered"],
        "dropped": counts["dropped"],
        "refused": counts["refused"],
        "queued": len(outbox),
        "burst_bytes": gate.room,
        "delay": outbox.waited / max(counts["sent"], 1),
        "longest_delay": outbox.longest_wait,
    }
