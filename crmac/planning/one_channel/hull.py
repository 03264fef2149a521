"""The two ways to extend values from a set of beliefs to any belief, one from above and one from below."""

import numpy as np

from crmac.model.compiled import kernel

ROUND_OFF = 1e-10  # how far a mixture may be from the belief that it stands for


@kernel
def _least(costs: np.ndarray, columns: np.ndarray, prices: np.ndarray, first: int, end: int, below: float) -> int:
    """Subtract `prices @ columns` from `costs[first:end]`; return where the least is, or -1 if none is `below`."""
    part = costs[first:end]
    for state in range(len(columns)):
        column, price = columns[state, first:end], prices[state]
        for index in range(len(part)):  # innermost, so that it compiles to vector instructions
            part[index] -= price * column[index]
    least = -1
    for index in range(len(part)):
        if part[index] < below:
            least, below = first + index, part[index]
    return least


@kernel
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
    costs: np.ndarray,
) -> None:
    """Write each `wanted` belief as the mixture of points in its group that has the least value.

    Group g is `members[bounds[g]:bounds[g + 1]]`, and begins with the simplex's corners. `columns` holds the members'
    points as columns, over a row of their values.

    This is the revised simplex method, started from the corners and trying the belief's last basis first. It is
    written out because a library's call overhead would dwarf the work. Any mixture gives a valid bound, so it may
    stop early.
    """
    states = points.shape[1]
    prices, column, last_basis = states, states + 1, states + 2  # rows of scratch, below the basis inverse
    for target in wanted:
        first, end = bounds[groups[target]], bounds[groups[target] + 1]
        for state in range(states):
            scratch[last_basis, state] = bases[target, state]
        for attempt in range(4):
            smallest_pivot = 1e-9 * 1e3**attempt if attempt < 3 else np.inf
            for row in range(states):
                bases[target, row] = members[first + row]
                weights[target, row] = beliefs[target, row]
                for state in range(states):
                    scratch[row, state] = 1.0 if row == state else 0.0
            warm = True
            for _ in range(12 * states + 20):
                for state in range(states):
                    price = 0.0
                    for row in range(states):
                        price += values[bases[target, row]] * scratch[row, state]
                    scratch[prices, state] = price
                entering, saving = -1, -1e-12
                if warm:
                    for index in range(states):
                        point = int(scratch[last_basis, index])
                        cost = values[point]
                        for state in range(states):
                            cost -= scratch[prices, state] * points[point, state]
                        if cost < saving:
                            entering, saving = point, cost
                    warm = entering >= 0
                if not warm:
                    part, member_values = costs[first:end], columns[states, first:end]
                    for index in range(len(part)):
                        part[index] = member_values[index]
                    entering = _least(costs, columns[:states], scratch[prices], first, end, saving)
                    if entering < 0:
                        break
                    entering = members[entering]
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


@kernel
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
        best = _least(costs, columns, beliefs[target], first, end, -1e-10)
        if best >= 0:
            choices[target] = members[best]
