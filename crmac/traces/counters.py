"""Logs of received packets: the rows' counters, put in order, as a trace."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from crmac.base.errors import InputError
from crmac.traces.sequence import Unwrapped, unwrap
from crmac.traces.trace import Trace

NO_COUNTER, MAYBE_ZERO = -(2**62), 1 - 2**62
_MOST_LOST_FIRST = 64  # a session that begins higher has carried its count over


def from_counters(columns: Mapping[str, np.ndarray], arrived: np.ndarray | None, wrap: int | None, how: str) -> Trace:
    """`columns` has `seq`, and may have `time` and `session`. `arrived` is false for a row that reports a loss."""
    numbers = columns["seq"]
    sessions = columns.get("session", np.zeros(len(numbers), np.int32))
    rows, remarks = _oldest_first(np.flatnonzero(numbers != NO_COUNTER), numbers, sessions, columns.get("time"))
    ordered = numbers[rows]
    zeros = _omitted_zeros(ordered)
    ordered[zeros] = 0
    rows, ordered = rows[ordered != MAYBE_ZERO], ordered[ordered != MAYBE_ZERO]
    if not len(rows):
        raise InputError("has no row with a counter; check --columns and --link")
    unwrapped = _by_session(ordered, sessions[rows], wrap)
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


def _by_session(numbers: np.ndarray, sessions: np.ndarray, wrap: int | None) -> Unwrapped:
    """A counter belongs to a session. One that began within the log counts from 0, so its first losses show."""
    joined = Unwrapped(np.empty(len(numbers), np.int64), Counter())
    order = np.argsort(sessions, kind="stable")
    end = 0
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(sessions[order])) + 1), key=lambda each: each[0]):
        own = unwrap(numbers[rows], wrap)
        first = int(numbers[rows[0]] + own.positions.min())
        lost_first = first if end and 0 <= first <= _MOST_LOST_FIRST else 0
        joined.positions[rows] = own.positions - own.positions.min() + end + lost_first
        joined.events.update(own.events + Counter({"later sessions": end > 0}))
        end = int(joined.positions[rows].max()) + 1
    return joined


def _oldest_first(
    rows: np.ndarray, numbers: np.ndarray, sessions: np.ndarray, times: np.ndarray | None
) -> tuple[np.ndarray, str]:
    def falls(order: np.ndarray) -> int:
        return int(np.count_nonzero((np.diff(numbers[order]) < 0) & (np.diff(sessions[order]) == 0)))

    if times is not None and np.isfinite(times[rows]).all() and (np.diff(times[rows]) < 0).any():
        steps = np.diff(times[rows])
        order = rows[::-1] if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else rows
        order = order[np.argsort(times[order], kind="stable")]
        if falls(order) <= falls(rows):  # a clock that restarts would mix the sessions
            return order, "; sorted by time"
    if len(rows) > 2 and falls(rows) > 2 * falls(rows[::-1]):
        return rows[::-1], "; newest first"
    return rows, ""


def _omitted_zeros(numbers: np.ndarray) -> np.ndarray:
    """A record like the others but for its counter had a 0, if the count begins or starts over there."""
    at = np.flatnonzero(numbers[:-1] == MAYBE_ZERO)
    if not len(at) or (numbers == 0).any():
        return at[:0]
    before, after = np.where(at > 0, numbers[at - 1], 64), numbers[at + 1]
    return at[(after > 0) & (after <= before)]
