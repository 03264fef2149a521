"""The belief update.

Kernels carry the *posterior*: the distribution of the state in the slot last heard. The belief about the coming slot
is `posterior @ transition`. Posteriors reach the corners of the simplex, which makes the planner's bounds tighter.
"""

from collections.abc import Sequence

import numpy as np

from crmac.base.compiled import as_int64, kernel
from crmac.model.channel import Channel
from crmac.model.hearing import IDLE_SYMBOL, NACK, UNHEARD, Hearing, symbols_at

_IMPOSSIBLE = 1e-200


def update_matrices(channels: Sequence[Channel], hearing: Hearing) -> np.ndarray:
    """Posterior to next posterior, unnormalised, indexed by [channel, symbol, state, next state].

    Channels with fewer states than the largest are padded with states that never occur.
    """
    states = max(channel.states for channel in channels)
    symbols = max(IDLE_SYMBOL + 1, symbols_at(hearing.levels - 1).stop)
    matrices = np.zeros((len(channels), symbols, states, states))
    for index, channel in enumerate(channels):
        by_level = hearing.likelihood(channel)
        likelihood = np.ones((symbols, channel.states))
        for level, heard in enumerate(by_level):
            rows = likelihood[symbols_at(level)]
            rows[:] = heard[:3]
            if not (level and channel.idle_states and heard[UNHEARD].any()):
                rows[UNHEARD] = 1  # it says nothing about the state, even where `miss` rules it out
        # Without traffic in the model, an idle slot passes for an erased one.
        likelihood[IDLE_SYMBOL] = by_level[0, 3] if by_level[0, 3].any() else by_level[0, NACK]
        size = channel.states
        matrices[index, :, :size, :size] = channel.transition * likelihood[:, None]
    return matrices


def padded(rows: Sequence[np.ndarray]) -> np.ndarray:
    """One vector a channel, as a matrix padded like `update_matrices`."""
    matrix = np.zeros((len(rows), max(map(len, rows))))
    for index, row in enumerate(rows):
        matrix[index, : len(row)] = row
    return matrix


@kernel
def observe(posteriors: np.ndarray, matrices: np.ndarray, channel: int, symbol: int) -> bool:
    """Update a channel's posterior in place, using the last row of `posteriors` as scratch.

    An observation that the model holds impossible counts as unheard, and the result is False.
    """
    if matrices.shape[2] == 2:  # the common case, in which setting up loops would cost more than the arithmetic
        step, posterior = matrices[np.uint64(channel), np.uint64(symbol)], posteriors[np.uint64(channel)]
        bad = posterior[0] * step[0, 0] + posterior[1] * step[1, 0]
        good = posterior[0] * step[0, 1] + posterior[1] * step[1, 1]
        if bad + good > _IMPOSSIBLE:
            posterior[0], posterior[1] = bad / (bad + good), good / (bad + good)
            return True
    return _observe_any(posteriors, matrices, channel, symbol)


@kernel
def _observe_any(posteriors: np.ndarray, matrices: np.ndarray, channel: int, symbol: int) -> bool:
    states = matrices.shape[2]
    scratch = len(posteriors) - 1
    possible = True
    while True:
        total = 0.0
        for after in range(states):
            mass = 0.0
            for before in range(states):
                mass += posteriors[channel, before] * matrices[channel, symbol, before, after]
            posteriors[scratch, after] = mass
            total += mass
        if total > _IMPOSSIBLE or not possible:
            break
        possible, symbol = False, UNHEARD
    scale = 1 / total
    for state in range(states):
        posteriors[channel, state] = posteriors[scratch, state] * scale
    return possible


@kernel
def expect(posteriors: np.ndarray, channel: int, values: np.ndarray, row: int) -> float:
    """The mean of `values[row]` under a channel's posterior."""
    posterior, by_state = posteriors[np.uint64(channel)], values[np.uint64(row)]
    if len(posterior) == 2:
        return posterior[0] * by_state[0] + posterior[1] * by_state[1]
    mean = 0.0
    for state in range(len(posterior)):
        mean += posterior[state] * by_state[state]
    return mean


@kernel
def observe_all(posteriors: np.ndarray, matrices: np.ndarray, symbols: np.ndarray) -> None:
    """Run every channel's posterior through `symbols`, indexed by [slot, channel]."""
    for slot in range(len(symbols)):
        for channel in range(symbols.shape[1]):
            observe(posteriors, matrices, channel, as_int64(symbols[slot, channel]))


def stationary_posteriors(channels: Sequence[Channel]) -> np.ndarray:
    """A posterior for each channel before anything is heard, and the scratch row that `observe` needs."""
    return padded([*(channel.stationary for channel in channels), np.zeros(1)])
