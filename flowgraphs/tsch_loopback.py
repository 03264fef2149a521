#!/usr/bin/python3
"""A TSCH link, the air and the gated secondary, as 802.15.4 samples. Start `crmac run` beside it, with `lead: 2`."""

import argparse
from typing import Any

from arq_blocks import NumberedTraffic, TransmitGate, command_line
from arq_blocks.simulation.tsch_radio import TschAir
from arq_blocks.waveforms import USUAL, WPAN
from arq_blocks.wiring import LONGEST_BURST, Secondary, connect_bursts
from gnuradio import gr

_FREQUENCY = 2.405e9
_PAYLOAD_BYTES = 80  # so that a burst overlaps a frame, and ends before any ACK


def run(options: argparse.Namespace) -> dict[str, Any]:
    command_line.check_endpoints(options)
    top, (rate, slot_ms) = gr.top_block("crmac TSCH loopback"), USUAL[WPAN]
    air = TschAir(options.period, options.cells, options.loss, options.seed, options.slots, options.skip)
    air.set_min_output_buffer(2 * LONGEST_BURST)
    gate = TransmitGate(
        rate, [_FREQUENCY], True, margin=0, max_duty=options.max_duty, realtime=False, longest=LONGEST_BURST
    )
    secondary = Secondary(
        top, air, gate, rate, slot_ms / 1e3, [_FREQUENCY], options.feedback, options.decisions, options.record, WPAN
    )
    traffic = NumberedTraffic(_PAYLOAD_BYTES)
    connect_bursts(top, gate, air.secondary)
    top.msg_connect(gate, "settled", air.secondary, "settled")
    top.msg_connect(air.secondary, "async_msgs", gate, "async_msgs")
    top.msg_connect(traffic, "payloads", secondary.modulator, "payloads")
    top.msg_connect(gate, "bursts", traffic, "sent")
    top.msg_connect(air, "delivered", traffic, "delivered")
    command_line.run(top, options.seconds, air.finished)
    return air.rates() | {
        "sent": 0,
        "late": 0,
        **gate.counts,
        **{key: traffic.counts[key] for key in ("intact", "corrupt")},
    }


if __name__ == "__main__":
    parser = command_line.plain_parser(__doc__)
    command_line.add_daemon_flags(parser)
    parser.set_defaults(max_duty=1.0)
    parser.add_argument("--period", type=command_line.whole, default=17, help="of the slotframe (%(default)d)")
    parser.add_argument("--cells", type=int, nargs="+", default=[0, 5, 6], help="those that the primary uses (0 5 6)")
    parser.add_argument("--loss", type=float, default=0.1, help="the share of its frames that fade (%(default)g)")
    parser.add_argument("--slots", type=command_line.whole, default=0, help="stop after this many")
    parser.add_argument("--skip", type=command_line.whole, default=0, help="leave this many out of the rates")
    parser.add_argument("--seed", type=command_line.whole, default=0)
    command_line.main(parser, run)
