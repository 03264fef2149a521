"""The arithmetic of beliefs, compiled as it was: the last bit could decide between two channels."""

import numba
import numpy as np

UNHEARD = 2
_compiled = numba.njit(fastmath={"contract", "reassoc"}, error_model="numpy")


@_compiled
def observe(posterior: np.ndarray, updates: np.ndarray, symbol: int) -> bool:
    """Update the posterior in place. An observation that the model rules out counts as unheard, and gives False."""
    if len(posterior) == 2:
        step = updates[symbol]
        bad = posterior[0] * step[0, 0] + posterior[1] * step[1, 0]
        good = posterior[0] * step[0, 1] + posterior[1] * step[1, 1]
        if bad + good > 1e-200:
            posterior[0], posterior[1] = bad / (bad + good), good / (bad + good)
            return True
    masses, possible = np.empty(len(posterior)), True
    while True:
        total = 0.0
        for after in range(len(posterior)):
            mass = 0.0
            for before in range(len(posterior)):
                mass += posterior[before] * updates[symbol, before, after]
            masses[after] = mass
            total += mass
        if total > 1e-200 or not possible:
            break
        possible, symbol = False, UNHEARD
    for state in range(len(posterior)):
        posterior[state] = masses[state] / total  # their source multiplied by 1 / total, but compiled to this
    return possible


@_compiled
def expect(posterior: np.ndarray, by_state: np.ndarray) -> float:
    if len(posterior) == 2:
        return posterior[0] * by_state[0] + posterior[1] * by_state[1]
    mean = 0.0
    for state in range(len(posterior)):
        mean += posterior[state] * by_state[state]
    return mean


@_compiled
def best(posterior: np.ndarray, vectors: np.ndarray) -> float:
    highest = -1e300
    for row in range(len(vectors)):
        highest = max(highest, expect(posterior, vectors[row]))
    return highest
