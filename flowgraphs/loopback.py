#!/usr/bin/python3
"""The sample-level loopback: primary links, the air and the gated secondary. Start `crmac run` beside it."""

import argparse
import os
from dataclasses import fields
from typing import Any

from arq_blocks import SimulatedRadio
from arq_blocks.app import command_line, secondary_link
from arq_blocks.app.wiring import Band
from arq_blocks.core.waveforms import BENCH
from arq_blocks.core.wpan.exchanges import usual_timing
from arq_blocks.simulation.air import Conditions
from gnuradio import gr

_FREQUENCY = 1e9  # of the first channel; only the distance between channels matters here
_PAYLOAD_BYTES = 20
_LEVELS = {
    "snr_db": "the clear primary signal over the noise in the whole band",
    "fade_db": "the faded signal over the clear",
    "interference_db": "the secondary over the clear signal, at the primary receiver",
    "miss": "the chance that feedback is faded at the sniffer",
    "offset_hz": "the primary's frequency error",
    "clock_ppm": "the error of the primary's slot length",
}


def chain(text: str) -> tuple[float, float]:
    p_ee, p_ne = map(float, text.split(","))
    return p_ee, p_ne


def make_parser() -> argparse.ArgumentParser:
    parser = command_line.make_parser(__doc__, slot_ms=10)
    command_line.add_daemon_flags(parser)
    secondary_link.add_flags(parser)
    parser.set_defaults(max_duty=1.0)
    parser.add_argument(
        "--chain",
        type=chain,
        action="append",
        metavar="P_EE,P_NE",
        help="the fading (0.99,0.01); twice for two channels",
    )
    for field in fields(Conditions)[1:]:
        flag = "--" + field.name.replace("_", "-")
        parser.add_argument(flag, type=float, default=field.default, help=f"{_LEVELS[field.name]} (%(default)g)")
    parser.add_argument("--slots", type=command_line.whole, default=0, help="stop after this many")
    parser.add_argument("--skip", type=command_line.whole, default=0, help="leave this many out of the rates")
    parser.add_argument("--wait", type=float, default=30, help="seconds to wait for a daemon (%(default)g)")
    parser.add_argument("--seed", type=command_line.whole, default=0)
    parser.add_argument(
        "--fades", action="store_true", help="with --slots, also print which slots were faded, and received"
    )
    return parser


def run(options: argparse.Namespace) -> dict[str, Any]:
    command_line.check_endpoints(options)
    top = gr.top_block("crmac loopback")
    slot_seconds = options.slot_ms / 1e3
    chains = options.chain or Conditions.chains
    frequencies = [_FREQUENCY + channel * options.rate / 2 for channel in range(len(chains))]
    band = Band(waveform=BENCH, rate=options.rate, frequencies=frequencies, timing=usual_timing(slot_seconds))
    link = secondary_link.SecondaryLink(options, band, centre=sum(frequencies) / len(frequencies))
    settings = {key: getattr(options, key) for key in ("seed", "slots", "skip", "wait", *_LEVELS)}
    radio = SimulatedRadio(
        band.rate, slot_seconds, frequencies, band.centre, datagrams=link.carries_datagrams, chains=chains, **settings
    )
    link.connect(top, radio, radio, _PAYLOAD_BYTES)
    # In lock-step one thread runs at a time, and handing over is cheaper within a core.
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
    link.run(top, radio)
    rates, far_end = radio.rates(), radio.far_end.reassembler if radio.far_end else None
    fades = {"fades": [marks.decode() for marks in radio.fades], "received": radio.received()} if options.fades else {}
    return rates | link.summary(far_end, rates["slots"] * slot_seconds) | fades


if __name__ == "__main__":
    command_line.main(make_parser(), run)
