"""The two ways to extend values from a set of beliefs to any belief, one from above and one from below."""

import numpy as np

from crmac.base.compiled import kernel, threadable

ROUND_OFF = 1e-10  # how far a mixture may be from the belief that it stands for


POOL = 48  # candidates kept from a pricing of all points; a handful of pricings then solves a mixture


@kernel
def _subtract(costs: np.ndarray, columns: np.ndarray, prices: np.ndarray, first: int, end: int) -> None:
    """Take `prices @ columns` from `costs[first:end]`. The inner loops compile to vector instructions."""
    part, fours = costs[first:end], len(columns) // 4 * 4
    for state in range(0, fours, 4):
        a, b = columns[state, first:end], columns[state + 1, first:end]
        c, d = columns[state + 2, first:end], columns[state + 3, first:end]
        p, q, r, s = prices[state], prices[state + 1], prices[state + 2], prices[state + 3]
        for index in range(len(part)):
            part[index] -= p * a[index] + q * b[index] + r * c[index] + s * d[index]
    for state in range(fours, len(columns)):
        column, price = columns[state, first:end], prices[state]
        for index in range(len(part)):
            part[index] -= price * column[index]


@kernel
def _least(costs: np.ndarray, first: int, end: int, below: float) -> int:
    """Where the least of `costs[first:end]` is, or -1 if none is `below`. Counting is far faster than finding."""
    part, least, count = costs[first:end], -1, 0
    for index in range(len(part)):
        count += part[index] < below
    for index in range(len(part) if count else 0):
        if part[index] < below:
            least, below = first + index, part[index]
    return least


@threadable
def cheapest_mixtures(
    points: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    beliefs: np.ndarray,
    groups: np.ndarray,
    wanted: np.ndarray,
    bases: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
    pool: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Write each `wanted` belief as the mixture of points in its group that has the least value.

    Group g is `members[bounds[g]:bounds[g + 1]]`, and begins with the simplex's corners. `columns` holds the members'
    points as columns, over a row of their values.

    This is the revised simplex method, started from the corners and trying a `pool` of points first: the
    belief's last basis, and then the best of each stretch of points when all were last priced. It is
    written out because a library's call overhead would dwarf the work. Any mixture gives a valid bound, so it may
    stop early.
    """
    states = points.shape[1]
    prices, column = states, states + 1  # rows of scratch, below the basis inverse
    for target in wanted:
        first, end = bounds[groups[target]], bounds[groups[target] + 1]
        for state in range(states):
            pool[state] = bases[target, state]
        pooled, stretch = states, max(-((first - end) // POOL), 8)
        for attempt in range(4):
            smallest_pivot = 1e-9 * 1e3**attempt if attempt < 3 else np.inf
            for row in range(states):
                bases[target, row] = members[first + row]
                weights[target, row] = beliefs[target, row]
                for state in range(states):
                    scratch[row, state] = 1.0 if row == state else 0.0
            for _ in range(40 * states):
                for state in range(states):
                    price = 0.0
                    for row in range(states):
                        price += values[bases[target, row]] * scratch[row, state]
                    scratch[prices, state] = price
                entering, saving = -1, -1e-12
                for index in range(pooled):
                    point = pool[index]
                    cost = values[point]
                    for state in range(states):
                        cost -= scratch[prices, state] * points[point, state]
                    if cost < saving:
                        entering, saving = point, cost
                if entering < 0:
                    part, member_values = costs[first:end], columns[states, first:end]
                    for index in range(len(part)):
                        part[index] = member_values[index]
                    _subtract(costs, columns[:states], scratch[prices], first, end)
                    pooled = 0
                    for begin in range(first, end, stretch):
                        best = _least(costs, begin, min(begin + stretch, end), -1e-12)
                        if best >= 0:
                            pool[pooled], pooled = members[best], pooled + 1
                            if costs[best] < saving:
                                entering, saving = members[best], costs[best]
                    if entering < 0:
                        break
                leaving, step = -1, np.inf
                for row in range(states):
                    entry = 0.0
                    for state in range(states):
                        entry += scratch[row, state] * points[entering, state]
                    scratch[column, row] = entry
                    if entry > smallest_pivot and (weights[target, row] + 1e-15) / entry < step:
                        leaving, step = row, (weights[target, row] + 1e-15) / entry
                if leaving < 0:
                    break
                step = weights[target, leaving] / scratch[column, leaving]
                for state in range(states):
                    scratch[leaving, state] /= scratch[column, leaving]
                for row in range(states):
                    if row != leaving:
                        weights[target, row] = max(weights[target, row] - step * scratch[column, row], 0.0)
                        for state in range(states):
                            scratch[row, state] -= scratch[column, row] * scratch[leaving, state]
                weights[target, leaving] = step
                bases[target, leaving] = entering
            error = 0.0
            for state in range(states):
                rebuilt = 0.0
                for row in range(states):
                    rebuilt += weights[target, row] * points[bases[target, row], state]
                error += abs(rebuilt - beliefs[target, state])
            if error < ROUND_OFF:
                break


@threadable
def best_vectors(
    vectors: np.ndarray,
    columns: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    beliefs: np.ndarray,
    groups: np.ndarray,
    choices: np.ndarray,
    costs: np.ndarray,
) -> None:
    """For each belief, the best of its group's vectors, which are also `columns`. A tie keeps the choice passed in."""
    for target in range(len(beliefs)):
        first, end = bounds[groups[target]], bounds[groups[target] + 1]
        held = 0.0
        for state in range(vectors.shape[1]):
            held += vectors[choices[target], state] * beliefs[target, state]
        part = costs[first:end]
        for index in range(len(part)):
            part[index] = held
        _subtract(costs, columns, beliefs[target], first, end)
        best = _least(costs, first, end, -1e-10)
        if best >= 0:
            choices[target] = members[best]
