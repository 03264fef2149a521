"""Bursts as the tagged stream that a device's sink takes."""

from typing import Any

from gnuradio import gr, pdu

from arq_blocks.blocks.messages import LENGTH_TAG
from arq_blocks.core.waveforms import LONGEST_BURST


def burst_stream(oversampling: int = 1) -> Any:
    """PDU to Tagged Stream stops for good on a PDU that is longer than half its buffer."""
    stream = pdu.pdu_to_tagged_stream(gr.types.complex_t, LENGTH_TAG)
    stream.set_min_output_buffer(0, 2 * (LONGEST_BURST + 1) * oversampling)  # without the port, it prints a line
    return stream


def connect_bursts(top: Any, sender: Any, sink: Any) -> None:
    """A block's `bursts` as a tagged stream into a sink."""
    stream = burst_stream()
    top.msg_connect(sender, "bursts", stream, "pdus")
    top.connect(stream, sink)
