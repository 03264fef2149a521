"""hmmlearn's EM loop for ARQ feedback: emissions depend on the action, and a slot may be unheard."""

from functools import lru_cache
from typing import Any

import numpy as np
from hmmlearn.base import BaseHMM, ConvergenceMonitor

from crmac.learning.recursion import Recursion
from crmac.model.hearing import ACK, NACK

# The prior's successes under interference, against one failure: absent evidence, a collision kills the packet.
_SURVIVAL_PRIOR = 0.01
RIGHTLY_READ = (0.0, 1.0)


class _Monitor(ConvergenceMonitor):
    """Unlike hmmlearn's, does not call running out of iterations convergence."""

    def report(self, log_prob: float) -> None:
        self.history.append(log_prob)
        self.iter += 1

    @property
    def converged(self) -> bool:
        return len(self.history) >= 2 and abs(self.history[-1] - self.history[-2]) < self.tol


class ArqHMM(BaseHMM):
    """Observations are one column of symbols, 3 * transmit + outcome.

    Set `transmat_` and `acks_[transmit, state]` before fitting. `params` may hold "t" for transitions, "a" for the
    silent ACK chances and "b" for those under interference. `prior` is a pseudo-count, and `reads_as_ack` is
    as in Hearing.
    """

    transmat_: np.ndarray
    acks_: np.ndarray

    def __init__(
        self,
        n_components: int = 2,
        params: str = "tab",
        prior: float = 0.5,
        reads_as_ack: tuple[float, float] = RIGHTLY_READ,
        n_iter: int = 100,
        tol: float = 1e-2,
    ) -> None:
        super().__init__(n_components, n_iter=n_iter, tol=tol, params=params, init_params="", implementation="scaling")
        self.prior, self.reads_as_ack = prior, reads_as_ack
        self.monitor_ = _Monitor(tol, n_iter, False)
        self.startprob_ = np.full(n_components, 1 / n_components)

    def pseudo_counts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The prior's transitions, and its ACKs and NACKs [transmit, state]."""
        return _pseudo_counts(self.n_components, self.prior)

    def ack_counts(self, emissions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Expected true ACKs and NACKs [transmit, state], where either may have passed for the other."""
        by_action = emissions.reshape(2, 3, -1)
        falsely, rightly = self.reads_as_ack
        heard = self.acks_ * rightly + (1 - self.acks_) * falsely
        missed = self.acks_ * (1 - rightly) / (1 - heard).clip(1e-300)
        false = (1 - self.acks_) * falsely / heard.clip(1e-300)
        acks, nacks = by_action[:, ACK], by_action[:, NACK]
        return (1 - false) * acks + missed * nacks, (1 - missed) * nacks + false * acks

    def iterate(self, recursion: Recursion) -> "ArqHMM":
        """`fit` on a sequence that is ready. Checking it anew, as `fit` does, would cost a refit an iteration."""
        self._recursion = recursion
        self.monitor_._reset()
        for _ in range(self.n_iter):
            stats, log_likelihood = self._do_estep(np.empty(0), None)
            self.monitor_.report(self._compute_lower_bound(log_likelihood))
            self._do_mstep(stats)
            if self.monitor_.converged:
                break
        return self

    def _init(self, X: np.ndarray, lengths: Any = None) -> None:
        self._recursion = Recursion(X[:, 0], self.n_components)

    def _check(self) -> None:
        """Parameters come from validated channels, and checking them again costs a tracking refit an iteration."""

    def _compute_likelihood(self, X: np.ndarray) -> np.ndarray:
        """Used by hmmlearn's own recursions, such as `score` and `predict_proba`."""
        return emission_table(self.acks_, self.reads_as_ack)[X[:, 0]]

    def _do_estep(self, X: np.ndarray, lengths: Any) -> tuple[dict[str, np.ndarray], float]:
        emission = emission_table(self.acks_, self.reads_as_ack)
        log_likelihood, transitions, emissions = self._recursion.expected_counts(
            self.startprob_, self.transmat_, emission
        )
        return {"trans": transitions, "obs": emissions}, log_likelihood

    def _compute_lower_bound(self, curr_logprob: float) -> float:
        """EM raises the likelihood together with the prior, so that is what has to settle."""
        transitions, acks, nacks = self.pseudo_counts()
        counts = np.concatenate([transitions, acks, nacks])
        chances = np.concatenate([self.transmat_, self.acks_, 1 - self.acks_])
        return curr_logprob + float((counts * np.log(np.maximum(chances, 1e-30))).sum())

    def _do_mstep(self, stats: dict[str, np.ndarray]) -> None:
        prior_transitions, prior_acks, prior_nacks = self.pseudo_counts()
        if "t" in self.params:
            counts = stats["trans"] + prior_transitions + 1e-9  # a state never seen still needs a row
            self.transmat_ = counts / counts.sum(axis=1, keepdims=True)
        if self.params == "t":
            return
        acks, nacks = self.ack_counts(stats["obs"])
        estimate = (acks + prior_acks) / (acks + nacks + prior_acks + prior_nacks + 1e-12)
        self.acks_ = np.where([["a" in self.params], ["b" in self.params]], estimate, self.acks_)


@lru_cache(maxsize=64)
def _pseudo_counts(states: int, prior: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    transitions = np.where(np.eye(states), 1, 1 / max(states - 1, 1))
    acks, nacks = np.ones((2, states)), np.ones((2, states))
    acks[1], nacks[1] = 2 * _SURVIVAL_PRIOR, 2
    return prior * transitions, prior * acks, prior * nacks


def emission_table(acks: np.ndarray, reads_as_ack: tuple[float, float]) -> np.ndarray:
    """The likelihood of each symbol in each state. A symbol that no state can give says nothing about the state."""
    return _emission_table(np.ascontiguousarray(acks, float).tobytes(), reads_as_ack)


@lru_cache(maxsize=4)
def _emission_table(chances: bytes, reads_as_ack: tuple[float, float]) -> np.ndarray:
    """An erasure channel's is the same in every iteration."""
    acks = np.frombuffer(chances).reshape(2, -1)
    table = np.ones((2, 3, acks.shape[1]))
    table[:, ACK] = acks * reads_as_ack[1] + (1 - acks) * reads_as_ack[0]
    table[:, NACK] -= table[:, ACK]
    table[~table.any(axis=2)] = 1
    table.flags.writeable = False
    return table.reshape(6, -1)
