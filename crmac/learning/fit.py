"""Fitting one channel to its feedback: model families, restarts, and the choice of a number of states."""

import math
from collections.abc import Iterator

import numpy as np

from crmac.learning.fitted import FIXED_ACKS, PAUSED_ERASURE, Fit
from crmac.learning.hmm import RIGHTLY_READ, ArqHMM, emission_table
from crmac.learning.recursion import Recursion
from crmac.model.channel import Channel
from crmac.model.hearing import ACK, NACK

MIN_PROBES = 20  # heard transmissions below which ack_transmit is not estimated
MAX_AUTO_STATES = 8
_RESTARTS = 8
_RESTART_SLOTS = 50_000


class Evidence:
    """One channel's symbols (see Hearing.symbols) and the settings to fit them under."""

    def __init__(
        self,
        symbols: np.ndarray,
        prior: float = 0.5,
        reads_as_ack: tuple[float, float] = RIGHTLY_READ,
        reward: float = 1.0,
    ) -> None:
        self.symbols = np.ascontiguousarray(symbols, np.uint8)
        self.prior, self.reads_as_ack, self.reward = prior, reads_as_ack, reward
        self.counts = np.array([np.count_nonzero(self.symbols == symbol) for symbol in range(6)]).reshape(2, 3)
        self._last: tuple[tuple[int, int], Recursion] | None = None
        self.heard = int(self.counts[:, [NACK, ACK]].sum())
        self.probed = bool(self.counts[1, [NACK, ACK]].sum() >= MIN_PROBES)

    def log_likelihood(self, channel: Channel) -> float:
        """Of what was heard, with the chain started from its stationary distribution."""
        emission = emission_table(np.stack([channel.ack_silent, channel.ack_transmit]), self.reads_as_ack)
        return self._recursion(self.symbols, channel.states).log_likelihood(
            channel.stationary, channel.transition, emission
        )

    def fit(self, model: str | int, seed: int = 0, start: Channel | None = None, tolerance: float = 1e-5) -> Fit:
        """The best fit from several starting points, `start` among them."""
        if model == "auto":
            return self._choose_states(seed, start, tolerance)
        if model == "three-state" and not self.probed:
            return self._unprobed_three_states(tolerance)
        sample = self.symbols[-_RESTART_SLOTS:]
        starts = self._starting_points(model, seed, start)
        trials = [self._run(self.hmm(model, *point), sample, 30, 1e-2) for point in starts]
        finalists = sorted(trials, key=_objective)[-2:]
        best = max((self._run(hmm, sample, 300, 1e-3) for hmm in finalists), key=_objective)
        work = len(self.symbols) * best.n_components**2
        iterations = min(max(int(2e10 / work), 30), 3000 if tolerance < 1e-3 else 100)
        return self._result(model, self._run(best, self.symbols, iterations, tolerance))

    def refine(self, fit: Fit, iterations: int, tolerance: float) -> Fit:
        """Go on from an earlier fit, without restarts."""
        if fit.model == "three-state" and not self.probed:
            return self._unprobed_three_states(tolerance)
        hmm = self.hmm(fit.model, *_parameters(fit.channel))
        return self._result(fit.model, self._run(hmm, self.symbols, iterations, tolerance))

    def hmm(self, model: str | int, transition: np.ndarray, acks: np.ndarray) -> ArqHMM:
        survives = self._survives(model)
        params = "tb" if survives else "t" if model in FIXED_ACKS else "tab" if self.probed else "ta"
        hmm = ArqHMM(len(transition), params, self.prior, self.reads_as_ack)
        hmm.transmat_ = transition
        if model in FIXED_ACKS:
            hmm.acks_ = np.array(FIXED_ACKS[str(model)])
            if survives:
                hmm.acks_[1] = hmm.acks_[0] * max(acks[1].max(), 0.5)
        else:  # EM cannot leave a chance of exactly 0 or 1
            hmm.acks_ = acks.clip(1e-6, 1 - 1e-6) * np.array([[1], [self.probed]])
        return hmm

    def _survives(self, model: str | int) -> bool:
        """Whether an erasure channel's packets were heard to get through bursts, which are taken to kill them."""
        misread = self.reads_as_ack[0] * self.counts[1, [NACK, ACK]].sum()
        beyond_chance = self.counts[1, ACK] - misread - 3 * math.sqrt(misread)
        return model in ("erasure", PAUSED_ERASURE) and bool(beyond_chance >= MIN_PROBES)

    def _run(self, hmm: ArqHMM, symbols: np.ndarray, iterations: int, tolerance: float) -> ArqHMM:
        hmm.n_iter, hmm.monitor_.tol = iterations, tolerance
        return hmm.iterate(self._recursion(symbols, hmm.n_components))

    def _recursion(self, symbols: np.ndarray, states: int) -> Recursion:
        """The last is kept, since its arrays cost more to allocate than a pass does to run."""
        if self._last is None or self._last[0] != (len(symbols), states):
            self._last = (len(symbols), states), Recursion(symbols, states)
        return self._last[1]

    def _result(self, model: str | int, hmm: ArqHMM) -> Fit:
        # States that the silent ACK chance cannot tell apart are ordered by how they stand interference.
        order = np.lexsort((hmm.acks_[1], hmm.acks_[0] + 0.1 * hmm.acks_[1]))
        if paused := model == PAUSED_ERASURE:  # of its two silent states, the longer is the pause
            order[:2] = np.argsort(-hmm.transmat_.diagonal()[:2])
        transition, (silent, transmit) = hmm.transmat_[np.ix_(order, order)], hmm.acks_[:, order]
        transmit = transmit * (silent > 0) if self._survives(model) else transmit  # the prior leaves a trace there
        channel = Channel(transition, silent, transmit, self.reward, int(paused))
        probed = self._survives(model) or (self.probed and model not in ("erasure", PAUSED_ERASURE))
        return Fit(channel, model, self.log_likelihood(channel), hmm.monitor_.converged, probed)

    def _starting_points(
        self, model: str | int, seed: int, start: Channel | None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        states = model if isinstance(model, int) else 3 if model == "three-state" else 2
        random, spread = np.random.default_rng(seed), np.linspace(0.1, 0.9, states)
        if start is not None and start.states == states:
            transition, acks = _parameters(start)
            yield 0.999 * transition + 0.001 / states, np.stack([acks[0], np.maximum(acks[1], 0.2 * acks[0])])
        for attempt in range(1 if states == 1 else 2 if model == "erasure" else _RESTARTS):
            stay = (0.9, 0.0, 0.99, 0.7)[attempt % 4]
            moves = random.dirichlet(np.full(states, 1.0 if attempt else 50.0), states)
            if not stay and states > 1:  # a chain that alternates is never found from a sticky start
                moves = moves * (1.1 - np.eye(states))
                moves /= moves.sum(axis=1, keepdims=True)
            silent = spread if attempt < 3 else np.sort(random.beta(0.7, 0.7, states))
            yield stay * np.eye(states) + (1 - stay) * moves, np.stack([silent, silent * spread])

    def _unprobed_three_states(self, tolerance: float) -> Fit:
        """Listening sees good and very good as one state, so split an erasure fit's clear state evenly."""
        erasure = self.fit("erasure", tolerance=tolerance)
        (stay_bad, recover), (fade, stay_clear) = erasure.channel.transition
        same, other = 0.9 * stay_clear, 0.1 * stay_clear
        transition = [[stay_bad, recover / 2, recover / 2], [fade, same, other], [fade, other, same]]
        channel = Channel(transition, [0, 1, 1], [0, 0, 0], self.reward)
        return Fit(channel, "three-state", erasure.log_likelihood, erasure.converged, False)

    def _choose_states(self, seed: int, start: Channel | None, tolerance: float) -> Fit:
        """By the Bayesian information criterion, adding states until one does not pay for its parameters."""

        def criterion(fit: Fit) -> float:
            return fit.parameters * math.log(max(self.heard, 2)) - 2 * fit.log_likelihood

        # The erasure model cannot explain an ACK under interference, and is not charged for it.
        simplest: list[str | int] = [1, 2] if self.counts[1, ACK] else [1, "erasure", 2]
        best = min((self.fit(model, seed, start, 1e-2) for model in simplest), key=criterion)
        for states in range(3, MAX_AUTO_STATES + 1):
            larger = self.fit(states, seed, start, 1e-2)
            if criterion(larger) >= criterion(best):
                break
            best = larger
        return self.refine(best, 3000, tolerance) if tolerance < 1e-3 else best


def _parameters(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    return channel.transition, np.stack([channel.ack_silent, channel.ack_transmit])


def _objective(hmm: ArqHMM) -> float:
    return hmm.monitor_.history[-1]
