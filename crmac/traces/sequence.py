"""Logs of received sequence numbers, in which a gap is a loss."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK
from crmac.traces.trace import check_gap, check_size

_USUAL_WIDTHS = (8, 10, 12, 14, 16, 18, 24, 32)
_REORDERING = 64  # how far behind a late packet may be, before the sender is taken to have restarted
_USUAL_LATENESS = 8  # of a packet that two gateways or queues passed on


@dataclass
class Unwrapped:
    """Each packet's position in one unbroken count from 0, and what was met on the way."""

    positions: np.ndarray
    events: Counter[str]

    def outcomes(self, total: int = 0) -> np.ndarray:
        total = max(total, int(self.positions.max(initial=-1)) + 1)
        check_size(total)
        outcomes = np.zeros(total, np.int8)
        outcomes[self.positions] = ACK
        self.events["duplicates"] = len(self.positions) - int(np.count_nonzero(outcomes))
        return outcomes

    def remarks(self) -> str:
        return "".join(f"; {count} {event}" for event, count in self.events.items() if count)


def unwrap(numbers: np.ndarray, wrap: int | None, reordering: int = _REORDERING) -> Unwrapped:
    """Without `wrap`, a counter is taken to wrap where it falls from near the top of a usual width to near 0."""
    if numbers.min() < 0 or numbers.max() >= (wrap or 2**62):
        raise InputError(f"has sequence numbers outside 0 to {(wrap or 2**62) - 1}; check the column and --wrap")
    top = int(numbers.max())
    modulus = wrap or next((1 << bits for bits in _USUAL_WIDTHS if top < 1 << bits), 2**62)
    events: Counter[str] = Counter()
    steps = np.diff(numbers, prepend=numbers[0])
    near = modulus // 2 if wrap else _believable_step(steps, modulus)
    arrivals = np.flatnonzero((steps < 0) | (steps > min(modulus - near, 1000)))
    lowest = min(int(numbers[0]), 1)
    for index in arrivals.tolist():
        step, number = int(steps[index]), int(numbers[index])
        if step > 0:
            if modulus - step <= min(reordering, near) and events["wrap-arounds"]:  # late, from before the wrap
                steps[index] -= modulus
                events["wrap-arounds"] -= 1
                events["reordered"] += 1
            else:
                check_gap(step - 1, f"before sequence number {number}")
        elif step + modulus <= near:
            steps[index] += modulus
            check_gap(step + modulus - 1, f"before sequence number {number}")
            events["wrap-arounds"] += 1
        elif _is_restart(numbers, index, reordering):
            steps[index] = 1 + (number - lowest if 0 <= number - lowest <= _REORDERING else 0)
            events["restarts"] += 1
        else:
            events["reordered"] += 1
            if reordering == _REORDERING and -step > _USUAL_LATENESS:
                events["far out of order"] += 1
    check_size(int(np.abs(steps, dtype=float).max()))
    return Unwrapped(np.cumsum(steps, out=steps), events)


def _believable_step(steps: np.ndarray, modulus: int) -> int:
    """Taking a restart for a wrap would invent losses, so the gap must be short, or like the log's other gaps."""
    longest = int(steps.max(initial=0, where=steps < modulus // 2))
    return min(max(min(modulus // 64, 256) + 1, 2 * longest), modulus // 4)


def _is_restart(numbers: np.ndarray, index: int, reordering: int) -> bool:
    """After a late packet the count resumes where it was. After a restart it goes over old numbers again."""
    number, before, following = numbers[index], numbers[index - 1], numbers[index + 1 : index + 9]
    if len(following) and following[0] >= before:
        return False
    if before - number > reordering:
        return True
    if reordering == _REORDERING and len(following):
        stays_low = (
            bool((following[:3] < before).all()) and before - number > _USUAL_LATENESS and number <= _USUAL_LATENESS
        )
        if stays_low or (number <= 1 and number in numbers[max(index - reordering, 0) : index] and before - number > 2):
            return True
    again = np.isin(numbers[index : index + 4], numbers[max(index - 2 * reordering, 0) : index])
    return bool(number <= max(numbers[0], 1) + 1 and len(again) >= 3 and again.sum() >= 3)
