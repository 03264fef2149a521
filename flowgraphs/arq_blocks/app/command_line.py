"""Parsing a script's command line, and printing its summary."""

import argparse
import ipaddress
import json
import math
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from arq_blocks.app.running import RadioFailed


def positive(text: str) -> float:
    if not 0 < (number := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return number


def whole(text: str) -> int:
    if (number := int(text)) < 0:
        raise argparse.ArgumentTypeError(f"{text} is negative")
    return number


def port_number(text: str) -> int:
    if not 0 < (number := int(text)) < 65536:
        raise argparse.ArgumentTypeError(f"{text} is no port")
    return number


def plain_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    parser.add_argument("--seconds", type=positive, default=math.inf, help="stop after this long")
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    return parser


def make_parser(description: str | None, slot_ms: float) -> argparse.ArgumentParser:
    """For the bench waveform."""
    parser = plain_parser(description)
    parser.add_argument("--rate", type=positive, default=250e3, help="samples a second (%(default)g)")
    parser.add_argument("--slot-ms", type=positive, default=slot_ms, help="the slot length (%(default)g)")
    return parser


def add_daemon_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--feedback", default="tcp://127.0.0.1:5555", help="bound here (%(default)s)")
    parser.add_argument("--decisions", default="tcp://127.0.0.1:5556", help="bound by the daemon (%(default)s)")
    parser.add_argument("--allow-remote", action="store_true", help="allow endpoints that are not on loopback")
    parser.add_argument("--record", default="", metavar="FILE.csv", help="write the feedback as a trace")
    parser.add_argument("--max-duty", type=float, default=0.9, help="the gate's cap, a share of slots (%(default)g)")


def check_endpoints(options: argparse.Namespace) -> None:
    for endpoint in (options.feedback, options.decisions):
        host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
        local = endpoint.startswith("ipc://") or host.lower() == "localhost"
        with suppress(ValueError):
            local |= ipaddress.ip_address(host).is_loopback
        if not local and not options.allow_remote:
            raise ValueError(
                f"{endpoint} is not on loopback, and whoever reaches it can key the transmitter; "
                "tunnel it, or pass --allow-remote"
            )


def main(parser: argparse.ArgumentParser, job: Callable[[argparse.Namespace], dict[str, Any]]) -> NoReturn:
    options = parser.parse_args()
    try:
        summary = job(options)
    except (ValueError, RuntimeError) as error:  # the latter is how a device or a socket says that it will not open
        parser.exit(2, f"{parser.prog}: {error}\n")
    except RadioFailed as error:
        print(f"{parser.prog}: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # GNU Radio would wait for ever for the block that hangs
    if options.json:
        print(json.dumps(summary))
    stations = {f"station {name}": _in_words(each) for name, each in summary.pop("stations", {}).items()}
    for key, value in () if options.json else (summary | stations).items():
        print(f"{key:<19} {value:.4f}" if isinstance(value, float) else f"{key:<19} {value}")
    sys.exit(0)


def _in_words(station: dict[str, Any]) -> str:
    if station["last_contact"] is None:
        return "never heard"
    return (
        "{goodput:,.0f} bit/s, {repeats} repeats, a delay of {delay:.0f} slots, last heard {last_contact} slots ago"
    ).format(**station)
