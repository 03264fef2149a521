"""The slot length that the primary's bursts show, whatever the clock was told."""

import math
from collections.abc import Sequence

import numpy as np

BURSTS = 64  # over which it is measured
_LEAST_GAPS = 16
_WINDOW = 0.1  # of a slot, within which a gap is a whole number of them
_LONGEST_GAP = 200  # slots, over which two crystals may drift apart by a tenth of that window
_ON_THE_GRID = 0.7  # of the gaps, if the length is about right: other senders and false locks make the rest
_MOST_MULTIPLE = 4  # of the length that a mistake may be. Beyond it, a primary is taken to keep a schedule


def slot_length(times: Sequence[float], told: float, sends_in_most_slots: bool) -> float | None:
    """From the times of the last bursts. None while they are too few, or too far apart."""
    gaps = np.diff(times) / told
    gaps = gaps[(gaps > _WINDOW) & (gaps < _LONGEST_GAP)]
    if len(gaps) < _LEAST_GAPS:
        return None
    slots = gaps.round().astype(int)
    is_whole = abs(gaps - slots) <= _WINDOW
    if is_whole.mean() < _ON_THE_GRID:
        return told * float(np.percentile(gaps, 25))
    multiple = math.gcd(*slots[is_whole].tolist())
    if multiple > _MOST_MULTIPLE or not sends_in_most_slots:
        multiple = 1
    return told * multiple * float(gaps[is_whole].sum() / slots[is_whole].sum())
