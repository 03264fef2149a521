"""What the receiving blocks share: a stream's time, and the frames in it."""

import math
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.messages import Ports, seconds_of
from arq_blocks.core.modem import BANDWIDTH, Kind, WideDemodulator

ERRORS_KEPT = 32  # bursts, over which a sniffer's frequency error is taken
_RX_TIME = pmt.intern("rx_time")


def take_in_batches(block: Any, samples: float) -> None:
    """Each call of a block has a fixed cost, but a batch delays what it hears. A simulated air cannot wait for one."""
    block.set_output_multiple(max(round(samples), 1))


class Timebase:
    """gr-uhd tags `rx_time` only at the start, a retune or an overflow, so samples are counted from the last tag."""

    def __init__(self, samp_rate: float) -> None:
        if not samp_rate > 0:
            raise ValueError("the sample rate must be above 0")
        self._rate, self._anchors = samp_rate, deque([(0, 0.0)], maxlen=16)

    def follow(self, block: Any, samples: int) -> None:
        """Read the tags on a block's next samples."""
        for tag in block.get_tags_in_window(0, 0, samples, _RX_TIME):
            self._anchors.append((tag.offset, seconds_of(tag.value)))

    def time_of(self, sample: int) -> float:
        offset, time = next((anchor for anchor in reversed(self._anchors) if anchor[0] <= sample), self._anchors[0])
        return time + (sample - offset) / self._rate


class FrameListener(Ports, gr.sync_block):
    """Demodulates the channel `offset` Hz from the stream's centre. `frames` counts those begun within `counted`."""

    def __init__(self, name: str, kind: Kind, samp_rate: float, offset: float) -> None:
        gr.sync_block.__init__(self, name, [np.complex64], None)
        self._timebase = Timebase(samp_rate)
        if abs(offset) > (1 - BANDWIDTH) / 2 * samp_rate:
            raise ValueError(f"a channel {offset:g} Hz from the centre does not fit in {samp_rate:g} samples a second")
        self._demodulator, self._position = WideDemodulator(kind, offset / samp_rate), 0
        self.frames, self.counted = 0, (-math.inf, math.inf)

    def on_frame(self, time: float, payload: bytes) -> None:
        raise NotImplementedError

    def on_progress(self, horizon: float, now: float) -> None:
        """Every frame that began before `horizon` has been passed on; `now` is the newest sample's time."""

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        samples, time_of = input_items[0], self._timebase.time_of
        self._timebase.follow(self, len(samples))
        self._position += len(samples)
        for frame in self._demodulator.feed(samples):
            self.frames += self.counted[0] <= time_of(frame.start) < self.counted[1]
            self.on_frame(time_of(frame.start), frame.payload)
        self.on_progress(time_of(self._demodulator.horizon), time_of(self._position))
        return len(samples)
