"""The scripts' flags for a device, and for what the secondary carries."""

import argparse
from dataclasses import fields
from ipaddress import IPv4Network

from arq_blocks.app.command_line import port_number, positive, whole
from arq_blocks.core.datagrams.pieces import QUEUE_BYTES, QUEUE_SECONDS
from arq_blocks.core.link_control.bursts import MOST_STATIONS
from arq_blocks.core.ports.services import Forward, Services
from arq_blocks.devices.settings import Wanted

STATION_NUMBERS = range(1, MOST_STATIONS + 1)


def add_device_flags(parser: argparse.ArgumentParser, example: str) -> None:
    add = parser.add_argument
    add("--args", default="", help=f"device arguments, such as {example}")
    add("--freq", type=positive, nargs="+", required=True, metavar="HZ", help="each channel's frequency")
    add("--rx-gain", type=float, default=20, help="dB (%(default)g)")
    add("--tx-gain", type=float, default=0, help="dB; on a USRP, 0 is the least power (%(default)g)")
    add("--rx-antenna", default="", help="the default is the driver's: RX2 on a B200")
    add("--tx-antenna", default="", help="the default is the driver's: TX/RX on a B200")
    add("--ppm", type=float, default=0, help="by which the device's crystal is fast (%(default)g)")
    add("--transmit", action="store_true", help="without this, no transmitter is opened")


def receiver_of(options: argparse.Namespace, rate: float, frequency: float) -> Wanted:
    return Wanted("rx", options.args, rate, frequency, options.rx_gain, options.rx_antenna, options.ppm)


def transmitter_of(options: argparse.Namespace, rate: float, frequency: float) -> Wanted:
    return Wanted("tx", options.args, rate, frequency, options.tx_gain, options.tx_antenna, options.ppm)


def add_traffic_flags(parser: argparse.ArgumentParser) -> None:
    def add_port(flag: str, text: str) -> None:
        parser.add_argument(flag, type=port_number, default=0, metavar="PORT", help=text)

    add = parser.add_argument
    add_port("--udp-in", "take datagrams on this loopback port")
    add_port("--udp-out", "pass the datagrams received to this port")
    add("--queue-bytes", type=whole, default=QUEUE_BYTES, help="the most that waits (%(default)d)")
    add("--queue-seconds", type=positive, default=QUEUE_SECONDS, help="and how long (%(default)g)")
    add("--stations", type=int, choices=STATION_NUMBERS, metavar="N", help="be the hub of so many; 1 with a TCP port")
    add_port("--tcp-in", "take TCP connections on this loopback port; for each further station, on the next")
    add_port("--tcp-out", "pass the far end's connections to this port")
    text = "carry a loopback port of the hub to one of a station; or with :reverse, of a station to one of the hub"
    add("--forward", type=_forward, action="append", default=[], metavar="LISTEN:STATION:TO", help=text)
    add("--key", metavar="FILE", help="the network's shared key: `openssl rand -hex 32` makes one")
    # For `crmac up`, which makes the interface.
    add("--subnet", type=IPv4Network, help=argparse.SUPPRESS)
    add("--interface", type=whole, default=-1, help=argparse.SUPPRESS)


def stations_of(options: argparse.Namespace) -> int:
    """0 for the one-way link."""
    named = [each.station for each in options.forward]
    if options.stations and max(named, default=0) > options.stations:
        raise ValueError(f"--forward: names station {max(named)}, and there are {options.stations}")
    return options.stations or max(named, default=1 if options.tcp_in or options.tcp_out else 0)


def services_of(options: argparse.Namespace) -> Services:
    return Services(**{field.name: getattr(options, field.name) for field in fields(Services)})


def _forward(text: str) -> Forward:
    listen, station, to = text.removesuffix(":reverse").split(":")
    if int(station) not in STATION_NUMBERS:
        raise argparse.ArgumentTypeError(f"{station} is no station; give 1 to {MOST_STATIONS}")
    return Forward(port_number(listen), int(station), port_number(to), reverse=text.endswith(":reverse"))
