"""Finding the period of a primary's schedule, and not finding one where there is none.

Autocorrelation proposes periods. Each is then tested by its Bayes factor against a Markov chain: does a slot's cell
tell more about whether it is used than the last slot heard does?
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from crmac.base.compiled import kernel
from crmac.model.schedule import MAX_PERIOD

UNKNOWN = -1  # among the marks, beside 0 for a quiet slot and 1 for a used one
CONVINCING = 18.0  # log Bayes factor: the log of the number of periods tried, and odds of 15,000 to 1 on top
_WORTH_TESTING = 4.5  # standard errors of autocorrelation, which the best of 4,096 seldom reaches by chance
_PROPOSALS = 6
_MULTIPLES = (2, 3, 4, 5, 7, 11, 13)  # hopping over up to 16 channels multiplies a slotframe by products of these
_GAP_CLASSES = np.log2(np.arange(17).clip(1)).astype(int)  # 1 slot, 2 to 3, 4 to 7, 8 to 15, and more
_CONTEXTS = 10
_CONCENTRATIONS = (0.2, 2.0)  # of the prior on a cell's share of use: all or nothing, or anything between
_TINY = 1e-200


class Period(NamedTuple):
    slots: int
    evidence: float  # the log Bayes factor


class Marks:
    """Whether each slot was used, for slots in a row."""

    def __init__(self, marks: np.ndarray) -> None:
        self.length, self.slots = len(marks), np.flatnonzero(marks != UNKNOWN)
        self.used = marks[self.slots].astype(np.int64)
        # A slot's context is the last mark before it, and how long ago that was. The secondary's own rhythm sets the
        # gaps, and would otherwise pass for the primary's.
        gaps = _GAP_CLASSES[np.diff(self.slots, prepend=-1).clip(max=len(_GAP_CLASSES) - 1)]
        self._contexts = 2 * gaps + np.concatenate([self.used[:1], self.used[:-1]])
        self._totals = np.bincount(2 * self._contexts + self.used, minlength=2 * _CONTEXTS).reshape(_CONTEXTS, 2)
        self._rates = (self._totals[:, 1] + 0.5) / (self._totals.sum(axis=1) + 1)

    def evidence(self, period: int) -> float:
        counts = np.zeros((_CONTEXTS, period, 2), np.int64)
        _count_by_cell(self.slots, self._contexts, self.used, counts)
        seen = np.flatnonzero(self._totals.any(axis=1))
        # The cells' priors are centred on the fitted rates, so the chain must have them for nothing too.
        chain = float(self._totals[:, 1] @ np.log(self._rates) + self._totals[:, 0] @ np.log1p(-self._rates))
        return (
            max(sum(_by_cell(counts[each], self._rates[each], weight) for each in seen) for weight in _CONCENTRATIONS)
            - chain
        )

    @cached_property
    def best_period(self) -> Period | None:
        """The likeliest, which may not be convincing; None if nothing seems to repeat."""
        proposals = self._proposals()
        if not any(
            self.evidence(period) > -CONVINCING for period in proposals[:2]
        ):  # the usual case, at the least cost
            return None
        proposed = {divisor for period in proposals for divisor in _divisors(period)}
        found = [Period(period, self.evidence(period)) for period in sorted(proposed)]
        best = max(found, key=lambda each: each.evidence)
        return self.best_multiple(best) if best.evidence > 0 else best

    def best_multiple(self, base: Period) -> Period:
        longest = min(MAX_PERIOD, self.length // 2)
        found = [Period(base.slots * n, self.evidence(base.slots * n)) for n in _MULTIPLES if base.slots * n <= longest]
        best = max(found, key=lambda each: each.evidence, default=base)
        return self.best_multiple(best) if best.evidence > base.evidence + CONVINCING else base

    def _proposals(self) -> list[int]:
        if (longest := min(MAX_PERIOD, self.length // 2)) < 2:
            return []
        surprises = np.zeros(self.length, np.float32)
        surprises[self.slots] = self.used - self._rates[self._contexts]
        size = fft.next_fast_len(2 * self.length, True)
        spectrum = fft.rfft(surprises, size)
        correlation = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: self.length]
        scores = np.zeros(longest + 1)
        _comb(correlation, scores)
        high = np.flatnonzero(scores > _WORTH_TESTING)
        return [int(period) for period in high[np.argsort(-scores[high])][:_PROPOSALS]]


@kernel
def _count_by_cell(slots: np.ndarray, contexts: np.ndarray, used: np.ndarray, counts: np.ndarray) -> None:
    start = 0  # of the period that the slot is in
    for at in range(len(slots)):
        while slots[at] >= start + counts.shape[1]:
            start += counts.shape[1]
        counts[contexts[at], slots[at] - start, used[at]] += 1


@kernel
def _by_cell(counts: np.ndarray, rate: float, weight: float) -> float:
    """The log-likelihood of quiet and used slots [cell, mark], with each cell's rate drawn from a beta prior."""
    total, product = 0.0, 1.0  # of the chance of each mark, given those before it in its cell
    for cell in range(len(counts)):
        quiet, used = counts[cell, 0], counts[cell, 1]
        for before in range(quiet + used):
            alike = weight * (1 - rate) + before if before < quiet else weight * rate + before - quiet
            product *= alike / (weight + before)
            if product < _TINY:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


def _divisors(period: int) -> list[int]:
    candidates = np.arange(2, period + 1)
    return candidates[period % candidates == 0].tolist()


@kernel
def _comb(correlation: np.ndarray, scores: np.ndarray) -> None:
    """For each period, the correlation at all its multiples, in standard errors."""
    length = len(correlation)
    for period in range(2, len(scores)):
        total = pairs = 0.0
        for lag in range(period, length, period):
            total += correlation[lag]
            pairs += length - lag
        scores[period] = total * length / (correlation[0] * np.sqrt(pairs) + 1e-9)
