"""The scripts' flags for a network."""

import argparse
from typing import Any

from ..command_line import port_number
from ..datagrams.pieces import QUEUE_BYTES
from ..link_control.bursts import MOST_STATIONS
from ..link_control.ports import Ports, Wanted

STATION_NUMBERS = range(1, MOST_STATIONS + 1)


def add_flags(parser: argparse.ArgumentParser) -> None:
    text = "be the hub of so many stations; 1 if a TCP port is given"
    parser.add_argument("--stations", type=int, choices=STATION_NUMBERS, metavar="N", help=text)
    text = "take TCP connections on this loopback port; for each further station, on the next"
    parser.add_argument("--tcp-in", type=port_number, metavar="PORT", help=text)
    parser.add_argument(
        "--tcp-out", type=port_number, metavar="PORT", help="pass the far end's connections to this port"
    )
    parser.add_argument("--key", metavar="FILE", help="the network's shared key: `openssl rand -hex 32` makes one")


def stations_of(options: argparse.Namespace) -> int:
    """0 for the one-way link."""
    return getattr(options, "stations", None) or int(any(getattr(options, key, None) for key in ("tcp_in", "tcp_out")))


def open_ports(options: argparse.Namespace, links: Any, lock: Any, *names: str) -> Ports:
    """The named ones, or else all."""
    wanted = Wanted(**{name: getattr(options, name) for name in names or Wanted._fields})
    return Ports(links, lock, wanted, getattr(options, "queue_bytes", QUEUE_BYTES))
