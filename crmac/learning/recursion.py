"""The forward-backward recursion for a small alphabet, fused into one compiled pass each way."""

import numpy as np

from crmac.base.compiled import kernel

_RESCALE_BELOW = 1e-100
_PIECE = 1 << 21  # slots


class Recursion:
    """Holds one sequence and its scratch arrays, which cost more to allocate than an iteration does to run.

    A long one is taken in pieces, each from the starting chances, so that memory is bounded. That loses one transition
    in a million.
    """

    def __init__(self, symbols: np.ndarray, states: int) -> None:
        whole = np.ascontiguousarray(symbols, np.uint8)
        self._pieces = np.array_split(whole, -(-len(whole) // _PIECE)) if len(whole) > _PIECE else [whole]
        self._forward = np.empty((len(self._pieces[0]) + 1, states))
        self._scales = np.empty(len(self._pieces[0]))
        self._size = (0,) * states  # a tuple's length is part of its type, so the kernels' loops unroll

    def log_likelihood(self, start: np.ndarray, transition: np.ndarray, emission: np.ndarray) -> float:
        """`emission` is indexed [symbol, state]."""
        steps = _steps(transition, emission)
        return sum(self._run_forward(piece, start, steps, emission) for piece in self._pieces)

    def expected_counts(
        self, start: np.ndarray, transition: np.ndarray, emission: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, and the expected number of transitions [from, to] and of emissions [symbol, state]."""
        steps, log_likelihood = _steps(transition, emission), 0.0
        pairs, firsts, backward = np.zeros(steps.shape), np.zeros(emission.shape), np.empty((2, len(start)))
        for piece in self._pieces:
            log_likelihood += self._run_forward(piece, start, steps, emission)
            if len(start) == 2:
                backward[0] = _backward_two(piece, steps, self._forward, self._scales, pairs)
            else:
                reverse_steps = steps.transpose(0, 2, 1).copy()
                _backward(piece, reverse_steps, self._forward, self._scales, backward, pairs, self._size)
            firsts[piece[0]] += self._forward[0] * backward[0]
        pairs *= steps
        return log_likelihood, pairs.sum(axis=0), pairs.sum(axis=1) + firsts

    def _run_forward(self, piece: np.ndarray, start: np.ndarray, steps: np.ndarray, emission: np.ndarray) -> float:
        self._forward[0] = np.maximum(start * emission[piece[0]], 1e-30)
        if len(start) == 2:
            return _forward_two(piece, steps, self._forward, self._scales)
        return _forward(piece, steps, self._forward, self._scales, self._size)


def _steps(transition: np.ndarray, emission: np.ndarray) -> np.ndarray:
    """The floor lets a model score data that it holds impossible: very badly, but finitely."""
    return np.maximum(transition * emission[:, None, :], 1e-30)


@kernel
def _forward(symbols: np.ndarray, steps: np.ndarray, forward: np.ndarray, scales: np.ndarray, size: tuple) -> float:
    """Rescales only near underflow: a division in every slot would be the longest link in the chain."""
    states = len(size)
    log_likelihood = 0.0
    total = 0.0
    for state in range(states):
        total += forward[0, state]
    for slot in range(1, len(symbols)):
        step, before, after = steps[symbols[slot]], forward[np.uint64(slot - 1)], forward[np.uint64(slot)]
        total = 0.0
        for state in range(states):
            mass = 0.0
            for previous in range(states):
                mass += before[previous] * step[previous, state]
            after[state] = mass
            total += mass
        scales[slot] = 1.0
        if total < _RESCALE_BELOW:
            scales[slot] = 1 / total
            for state in range(states):
                after[state] /= total
            log_likelihood += np.log(total)
            total = 1.0
    forward[len(symbols), 0] = total
    return log_likelihood + np.log(total)


@kernel
def _backward(
    symbols: np.ndarray,
    reverse_steps: np.ndarray,
    forward: np.ndarray,
    scales: np.ndarray,
    backward: np.ndarray,
    pairs: np.ndarray,
    size: tuple,
) -> None:
    """Sums forward-backward products by symbol; the caller multiplies the steps in once, at the end."""
    states = len(size)
    current, later = backward[0], backward[1]
    for state in range(states):
        current[state] = 1 / forward[len(symbols), 0]
    for countdown in range(1, len(symbols)):
        slot = np.uint64(len(symbols) - countdown)
        step, sums, before = reverse_steps[symbols[slot]], pairs[symbols[slot]], forward[slot - np.uint64(1)]
        scale = scales[slot]
        for state in range(states):
            later[state] = current[state] * scale
        for previous in range(states):
            mass, weight = 0.0, before[previous]
            for state in range(states):
                mass += step[state, previous] * later[state]
                sums[previous, state] += weight * later[state]
            current[previous] = mass


@kernel
def _forward_two(symbols: np.ndarray, steps: np.ndarray, forward: np.ndarray, scales: np.ndarray) -> float:
    """`_forward` for two states, which tracking runs most. Each slot waits for the last, so they stay in registers."""
    bad, good, log_likelihood = forward[0, 0], forward[0, 1], 0.0
    for slot in range(np.uint64(1), np.uint64(len(symbols))):
        step = steps[symbols[slot]]
        bad, good = bad * step[0, 0] + good * step[1, 0], bad * step[0, 1] + good * step[1, 1]
        total, scales[slot] = bad + good, 1.0
        if total < _RESCALE_BELOW:
            scales[slot], bad, good = 1 / total, bad / total, good / total
            log_likelihood += np.log(total)
        forward[slot, 0], forward[slot, 1] = bad, good
    forward[len(symbols), 0] = bad + good
    return log_likelihood + np.log(bad + good)


@kernel
def _backward_two(
    symbols: np.ndarray, steps: np.ndarray, forward: np.ndarray, scales: np.ndarray, pairs: np.ndarray
) -> tuple[float, float]:
    """`_backward` for two states; it returns the first slot's backward vector."""
    bad = good = 1 / forward[len(symbols), 0]
    for countdown in range(1, len(symbols)):
        slot = np.uint64(len(symbols) - countdown)
        step, sums, before = steps[symbols[slot]], pairs[symbols[slot]], forward[slot - np.uint64(1)]
        bad, good = bad * scales[slot], good * scales[slot]
        was_bad, was_good = before[0], before[1]
        sums[0, 0] += was_bad * bad
        sums[0, 1] += was_bad * good
        sums[1, 0] += was_good * bad
        sums[1, 1] += was_good * good
        bad, good = step[0, 0] * bad + step[0, 1] * good, step[1, 0] * bad + step[1, 1] * good
    return bad, good
