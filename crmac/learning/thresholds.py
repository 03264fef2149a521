"""Learning what each of several powers does.

A slot's hidden state is the strongest power that its packet would survive: state 0 is lost even in silence, state 1 to
any transmission, and the last to none. So more power never harms less, and each slot tells of the other powers too.
Only the transitions are fitted.
"""

import numpy as np

from crmac.learning.fitted import THRESHOLDS, Fit
from crmac.learning.recursion import Recursion
from crmac.model.channel import Channel
from crmac.model.hearing import ACK, NACK, Hearing, symbols_at

_NEARBY = 0.2  # the prior's count of a move, over that of a move one state shorter: fading is gradual
_FIRST_STAYS = (0.9, 0.0)  # for slow fading, and for none
_ITERATIONS = 60


class ThresholdEvidence:
    """One channel's symbols, as in `Evidence`."""

    def __init__(self, symbols: np.ndarray, hearing: Hearing, prior: float, reward: float) -> None:
        states = np.arange(hearing.levels + 1)
        self._reward, self._recursion = reward, Recursion(symbols, len(states))
        self._prior = max(prior, 1e-3) * _NEARBY ** np.abs(states[:, None] - states)
        needed = np.append(1, states[:1:-1])  # the least state that delivers, by level
        self._acks = (states >= needed[:, None]).astype(float)
        self._emission = np.ones((symbols_at(hearing.levels - 1).stop, len(states)))
        falsely, rightly = hearing.reads_as_ack
        for level, acks in enumerate(self._acks):
            rows = self._emission[symbols_at(level)]
            rows[ACK] = falsely + acks * (rightly - falsely)
            rows[NACK] = 1 - rows[ACK]
        self.heard = int(np.count_nonzero(symbols % 3 <= ACK))

    def log_likelihood(self, channel: Channel) -> float:
        return self._recursion.log_likelihood(channel.stationary, channel.transition, self._emission)

    def fit(self, model: str | int, seed: int = 0, start: Channel | None = None, tolerance: float = 1e-5) -> Fit:
        """There is one model, and it needs no random restarts."""
        states = len(self._prior)
        moves = (self._prior / self._prior.sum(axis=1, keepdims=True), np.full((states, states), 1 / states))
        starts = [stay * np.eye(states) + (1 - stay) * each for stay, each in zip(_FIRST_STAYS, moves, strict=True)]
        starts += [start.transition] if start else []
        return max((self._iterate(each, _ITERATIONS, tolerance) for each in starts), key=self._score)

    def refine(self, fit: Fit, iterations: int, tolerance: float) -> Fit:
        return self._iterate(fit.channel.transition, iterations, tolerance)

    def _score(self, fit: Fit) -> float:
        return fit.log_likelihood + float((self._prior * np.log(fit.channel.transition)).sum())

    def _iterate(self, transition: np.ndarray, iterations: int, tolerance: float) -> Fit:
        start, last, gain = np.full(len(transition), 1 / len(transition)), -np.inf, np.inf
        for _ in range(iterations):
            score, counts, _ = self._recursion.expected_counts(start, transition, self._emission)
            score += float((self._prior * np.log(transition.clip(1e-30))).sum())
            transition = (counts + self._prior) / (counts + self._prior).sum(axis=1, keepdims=True)
            gain, last = score - last, score
            if gain < tolerance:
                break
        channel = Channel(transition, self._acks[0], self._acks[1:], self._reward)
        return Fit(channel, THRESHOLDS, self.log_likelihood(channel), gain < tolerance, True)
