#!/usr/bin/python3
"""A TSCH network, the air and the gated secondary, as 802.15.4 samples. Start `crmac run` beside it, with `lead: 2`."""

import argparse
from typing import Any

from arq_blocks.app import command_line, secondary_link
from arq_blocks.app.wiring import Band
from arq_blocks.core.waveforms import LONGEST_BURST, USUAL, WPAN
from arq_blocks.core.wpan.exchanges import usual_timing
from arq_blocks.simulation.tsch_network import Others
from arq_blocks.simulation.tsch_radio import FREQUENCY, TschAir
from gnuradio import gr

_PAYLOAD_BYTES = 80  # so that a burst overlaps a frame, and ends before any ACK


def run(options: argparse.Namespace) -> dict[str, Any]:
    command_line.check_endpoints(options)
    top, (rate, slot_ms) = gr.top_block("crmac TSCH loopback"), USUAL[WPAN]
    others = Others(**{key: value for key, value in vars(options).items() if key in Others._fields})
    air = TschAir(options.period, options.cells, options.loss, options.seed, options.slots, options.skip, others)
    air.set_min_output_buffer(0, 2 * LONGEST_BURST)
    band = Band(waveform=WPAN, rate=rate, frequencies=[FREQUENCY], timing=usual_timing(slot_ms / 1e3))
    link = secondary_link.SecondaryLink(options, band)
    link.connect(top, air, air.secondary, _PAYLOAD_BYTES)
    if options.slots:  # the air also plays while the clock locks and the daemon starts
        link.radio.recorder.room = 0
        air.on_first_answer = lambda: setattr(link.radio.recorder, "room", options.slots)
    link.run(top, air)
    return air.rates() | link.summary(air.far_end, air.played * slot_ms / 1e3)


if __name__ == "__main__":
    parser = command_line.plain_parser(__doc__)
    command_line.add_daemon_flags(parser)
    secondary_link.add_flags(parser)
    parser.set_defaults(max_duty=1.0)
    parser.add_argument("--period", type=command_line.whole, default=17, help="of the slotframe (%(default)d)")
    parser.add_argument("--cells", type=int, nargs="+", default=[0, 5, 6], help="those that the primary uses (0 5 6)")
    parser.add_argument("--loss", type=float, default=0.1, help="the share of its frames that fade (%(default)g)")
    for flag, default, text in (
        ("--motes", 1, "that send to the root, and take the cells in turn"),
        ("--beacons", 0, "the period of the beacons' slotframe, such as 397; 0 for none"),
        ("--broadcasts", 0, "the period of the broadcasts' slotframe, such as 31; 0 for none"),
    ):
        parser.add_argument(flag, type=command_line.whole, default=default, help=f"{text} (%(default)d)")
    parser.add_argument("--foreign", type=float, default=0, help="frames a second from a Zigbee network (%(default)g)")
    parser.add_argument("--slots", type=command_line.whole, default=0, help="stop after this many")
    parser.add_argument("--skip", type=command_line.whole, default=0, help="leave this many out of the rates")
    parser.add_argument("--seed", type=command_line.whole, default=0)
    command_line.main(parser, run)
