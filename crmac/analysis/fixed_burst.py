"""The simplest rival: send a fixed number of packets after each NACK."""

from dataclasses import dataclass

import numpy as np

from crmac.model.compiled import kernel
from crmac.model.hearing import ACK, IDLE, NACK, SILENT
from crmac.model.objective import Objective
from crmac.model.rates import Rates, Tally
from crmac.model.windows import starved
from crmac.traces.trace import Trace

_LENGTHS = (*range(10), *(round(10 * 1.2**step) for step in range(26)))  # up to 1,000, within a fifth of any


@dataclass(frozen=True)
class FixedBurst:
    length: int
    rates: Rates
    worst_window: float | None


def fixed_bursts(trace: Trace, listen: int, objective: Objective, lead: int) -> list[FixedBurst]:
    """What each length would have given after the listening phase, on one channel recorded in silence."""
    outcomes, found = np.ascontiguousarray(trace.outcomes[listen:]), []
    delivered, granted = (
        np.stack([outcomes, np.where(outcomes == ACK, NACK, outcomes)]),
        np.empty(len(outcomes), np.int8),
    )
    for length in _LENGTHS:
        _play(outcomes[:, 0], length, lead, granted)
        tally = Tally(objective, [1.0])
        tally.add(delivered, granted, None if trace.sizes is None else trace.sizes[listen:])
        found.append(FixedBurst(length, tally.rates(), tally.worst_window))
    return found


def best_keeping(bursts: list[FixedBurst], keep: float) -> FixedBurst:
    """Chosen in hindsight, among those that keep the promise over the run and starve no window."""
    honest = [each for each in bursts if each.rates.kept >= keep and not starved(each.worst_window, keep)]
    return max(honest, key=lambda each: each.rates.secondary)


@kernel
def _play(outcomes: np.ndarray, length: int, lead: int, granted: np.ndarray) -> None:
    start = end = 0
    for slot in range(len(outcomes)):
        granted[slot] = 0 if start <= slot < end else SILENT
        if slot >= end and outcomes[slot] in (NACK, IDLE):
            start, end = slot + lead, slot + lead + length
