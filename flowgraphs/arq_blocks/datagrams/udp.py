"""Datagrams from and to UDP ports on loopback: the scripts' flags, their wiring and their summary."""

import argparse
from typing import Any

from gnuradio import network

from ..command_line import positive, whole
from .blocks import DatagramGate
from .pieces import QUEUE_BYTES, QUEUE_SECONDS

_LARGEST_UDP = 65_536  # so that nothing is cut short unseen


def add_flags(parser: argparse.ArgumentParser, udp_in: int | None) -> None:
    parser.add_argument("--udp-in", type=_port, default=udp_in, metavar="PORT", help="datagrams to send (%(default)s)")
    parser.add_argument("--udp-out", type=_port, metavar="PORT", help="pass the datagrams received to this port")
    parser.add_argument("--queue-bytes", type=whole, default=QUEUE_BYTES, help="the most that waits (%(default)d)")
    parser.add_argument("--queue-seconds", type=positive, default=QUEUE_SECONDS, help="and how long (%(default)g)")


def queue_settings(options: argparse.Namespace) -> dict[str, Any]:
    return {key: getattr(options, key) for key in ("queue_bytes", "queue_seconds") if key in options}


def connect_inlet(top: Any, port: int, gate: DatagramGate) -> None:
    top.msg_connect(
        network.socket_pdu("UDP_SERVER", "127.0.0.1", str(port), _LARGEST_UDP, False), "pdus", gate, "datagrams"
    )


def connect_outlet(top: Any, receiver: Any, name: str, port: int) -> None:
    top.msg_connect(
        receiver, name, network.socket_pdu("UDP_CLIENT", "127.0.0.1", str(port), _LARGEST_UDP, False), "pdus"
    )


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


def _port(text: str) -> int:
    if not 0 < (number := int(text)) < 65536:
        raise argparse.ArgumentTypeError(f"{text} is no port")
    return number
