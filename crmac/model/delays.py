"""Packets' delays, in slots."""

from collections import Counter

import numpy as np

DELAY_KEYS = ("primary_delay", "primary_delay_alone", "secondary_delay")
STATISTICS = ("mean", "p99")


class Delays:
    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, delays: np.ndarray) -> None:
        """0 stands for no packet."""
        values, counts = np.unique(delays[delays > 0], return_counts=True)
        self._counts.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))

    def summary(self) -> dict[str, float | None]:
        """`p99` is the least delay that 99% of the delivered packets stay within."""
        if not self._counts:
            return dict.fromkeys(STATISTICS)
        values, counts = np.array(sorted(self._counts.items())).T
        at = np.searchsorted(100 * counts.cumsum(), 99 * counts.sum())
        return {"mean": float(np.average(values, weights=counts)), "p99": float(values[at])}
