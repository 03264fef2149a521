"""Logs of received packets: the rows' counters, put in order, as a trace."""

import numpy as np

from crmac.base.errors import InputError
from crmac.traces.sequence import unwrap
from crmac.traces.trace import Trace

NO_COUNTER, MAYBE_ZERO = -(2**62), 1 - 2**62


def from_counters(
    numbers: np.ndarray, times: np.ndarray | None, arrived: np.ndarray | None, wrap: int | None, how: str
) -> Trace:
    """`arrived` is false for a row that reports a loss."""
    rows = np.flatnonzero(numbers != NO_COUNTER)
    rows, remarks = _oldest_first(rows, numbers[rows], None if times is None else times[rows])
    ordered = numbers[rows]
    zeros = _omitted_zeros(ordered)
    ordered[zeros] = 0
    rows, ordered = rows[ordered != MAYBE_ZERO], ordered[ordered != MAYBE_ZERO]
    if not len(rows):
        raise InputError("has no row with a counter; check --columns and --link")
    unwrapped = unwrap(ordered, wrap)
    unwrapped.positions -= unwrapped.positions.min()
    total = int(unwrapped.positions.max()) + 1
    if arrived is not None:
        unwrapped.positions = unwrapped.positions[arrived[rows]]
    outcomes = unwrapped.outcomes(total)
    more = {"left-out zeros": len(zeros), "without a counter": len(numbers) - len(rows)}
    unwrapped.events.update({event: count for event, count in more.items() if count})
    warnings = []
    if doubtful := unwrapped.events["far out of order"]:
        warnings.append(
            f"the counter falls back {doubtful} time(s) and then goes on, as with several senders or restarts; "
            "name the sender's column with --columns device=NAME"
        )
    elif (total > 100 and len(rows) < total / 100) or (len(rows) > 3 and np.gcd.reduce(np.diff(ordered)) > 1):
        warnings.append("most of it reads as lost; check that the counter steps by one, and --columns seq=NAME")
    how = f"{how}; only received packets are listed, and a gap is a loss{remarks}{unwrapped.remarks()}"
    return Trace.of(outcomes, "sequence", how, warnings, **unwrapped.events)


def _oldest_first(rows: np.ndarray, numbers: np.ndarray, times: np.ndarray | None) -> tuple[np.ndarray, str]:
    if times is not None and np.isfinite(times).all() and (times[1:] < times[:-1]).any():
        backwards = np.count_nonzero(times[1:] < times[:-1]) > np.count_nonzero(times[1:] > times[:-1])
        order = np.arange(len(rows))[:: -1 if backwards else 1]
        order = order[np.argsort(times[order], kind="stable")]
        if _falls(numbers[order]) <= _falls(numbers):  # a clock that restarts would mix the sessions
            return rows[order], "; sorted by time"
    if len(rows) > 2 and _falls(numbers) > 2 * _falls(numbers[::-1]):
        return rows[::-1], "; newest first"
    return rows, ""


def _falls(numbers: np.ndarray) -> int:
    return int(np.count_nonzero(numbers[1:] < numbers[:-1]))


def _omitted_zeros(numbers: np.ndarray) -> np.ndarray:
    """A record like the others but for its counter had a 0, if the count begins or starts over there."""
    at = np.flatnonzero(numbers[:-1] == MAYBE_ZERO)
    if not len(at) or (numbers == 0).any():
        return at[:0]
    before, after = np.where(at > 0, numbers[at - 1], 64), numbers[at + 1]
    return at[(after > 0) & (after <= before)]
