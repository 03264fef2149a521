"""The two waveforms: their usual settings, and where a receiver is tuned for them."""

from collections.abc import Sequence
from typing import NamedTuple

from arq_blocks.core.modem import BANDWIDTH
from arq_blocks.core.wpan import exchanges, phy

LONGEST_BURST = 20_000  # samples: more than either waveform's longest
BENCH, WPAN = "bench", "wpan"


class Usual(NamedTuple):
    rate: float
    slot_ms: float


USUAL = {BENCH: Usual(250e3, 40), WPAN: Usual(phy.RATE, 1e3 * exchanges.SLOT_SECONDS)}


def receiver_centre(frequencies: Sequence[float], samp_rate: float, waveform: str = BENCH) -> float:
    """Between two channels, or beside one, so that a receiver's spike at 0 Hz falls in none."""
    if is_wpan(waveform):
        if len(frequencies) > 1:
            raise ValueError("802.15.4 is heard on one channel; give one frequency")
        return frequencies[0]
    if len(frequencies) == 1:
        return frequencies[0] - samp_rate / 4
    if len(frequencies) > 2 or not BANDWIDTH <= abs(frequencies[0] - frequencies[1]) / samp_rate <= 1 - BANDWIDTH:
        low, high = BANDWIDTH * samp_rate, (1 - BANDWIDTH) * samp_rate
        raise ValueError(f"give one frequency, or two that are {low:.0f} to {high:.0f} Hz apart at this sample rate")
    return sum(frequencies) / 2


def is_wpan(waveform: str) -> bool:
    if waveform not in USUAL:
        raise ValueError(f"the waveform {waveform!r} is unknown; give {BENCH} or {WPAN}")
    return waveform == WPAN
