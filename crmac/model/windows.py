"""The worst window of a run, as the primary counts it."""

import numpy as np

from crmac.base.compiled import kernel

LEAST_PACKETS = 100  # that the primary alone would deliver, for a window to count: below that, chance decides
_PACKETS, _ALONE, _KEPT = range(3)


def starved(worst: float | None, keep: float) -> bool:
    """Whether a window lost over two and a half times what was allowed, which is more than chance explains."""
    return worst is not None and 1 - worst > 2.5 * (1 - keep) + 1e-9


class Windows:
    """Slides over one channel's slots, in constant memory."""

    def __init__(self, length: int) -> None:
        self._ring, self._sums = np.zeros((length, 3)), np.zeros(3)
        self._slots, self._worst = 0, np.inf

    @property
    def worst(self) -> float | None:
        """The least kept share so far; None if no window has counted."""
        return None if np.isinf(self._worst) else min(max(self._worst, 0.0), 1.0)

    def add(self, alone: np.ndarray, kept: np.ndarray, sizes: np.ndarray | None = None) -> None:
        """For each slot: whether a packet would have been delivered, whether it was, and the size of each."""
        sizes = np.empty((0, 0)) if sizes is None else np.ascontiguousarray(sizes, float)
        self._worst = min(self._worst, _slide(alone, kept, sizes, self._ring, self._sums, self._slots))
        self._slots += len(alone)


def window_shares(alone: np.ndarray, kept: np.ndarray, length: int) -> np.ndarray:
    """From what was delivered in each slot of two runs, without and with the secondary. NaN where none counts."""

    def sums(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], np.cumsum(values)])
        return running[length:] - running[:-length]

    return sums(kept) / np.where(sums(alone > 0) >= LEAST_PACKETS, sums(alone), np.nan)


def worst_window(alone: np.ndarray, kept: np.ndarray, length: int) -> float | None:
    shares = window_shares(alone, kept, length)
    return None if np.isnan(shares).all() else float(np.nanmin(shares))


@kernel
def _slide(
    alone: np.ndarray, kept: np.ndarray, sizes: np.ndarray, ring: np.ndarray, sums: np.ndarray, done: int
) -> float:
    packets, possible, delivered = sums[_PACKETS], sums[_ALONE], sums[_KEPT]
    worst, at = np.inf, done % len(ring)
    for slot in range(len(alone)):
        size, kept_size = (sizes[0, slot], sizes[1, slot]) if len(sizes) else (1.0, 1.0)
        oldest = ring[np.uint64(at)]
        packets += alone[slot] - oldest[_PACKETS]
        possible += alone[slot] * size - oldest[_ALONE]
        delivered += kept[slot] * kept_size - oldest[_KEPT]
        oldest[_PACKETS], oldest[_ALONE], oldest[_KEPT] = alone[slot], alone[slot] * size, kept[slot] * kept_size
        at = at + 1 if at + 1 < len(ring) else 0
        if delivered < worst * possible and packets >= LEAST_PACKETS and done + slot + 1 >= len(ring):
            worst = delivered / possible
    sums[_PACKETS], sums[_ALONE], sums[_KEPT] = packets, possible, delivered
    return worst
