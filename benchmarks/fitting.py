"""An EM iteration on a million slots, beside hmmlearn's stock model."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from hmmlearn.hmm import CategoricalHMM

from benchmarks.figure import Figure, fastest
from crmac.learning.hmm import ArqHMM
from harness.workload import silent_outcomes

SLOTS, ITERATIONS = 1_000_000, 5


def measure(folder: Path) -> Iterator[Figure]:
    outcomes = silent_outcomes("gilbert_elliott", SLOTS)[:, None]
    for states in (2, 3, 8):
        transition, acks = 0.8 * np.eye(states) + 0.2 / states, np.linspace(0.1, 0.9, states)
        jobs = (partial(fit, outcomes, transition, acks) for fit in (_fit_ours, _fit_stock))
        ours, stock = (1e3 * seconds / ITERATIONS for seconds in fastest(*jobs))
        yield Figure(
            f"times faster than CategoricalHMM, {states} states", stock / ours, f"{ours:.1f} ms against {stock:.0f}", 4
        )


def _fit_ours(outcomes: np.ndarray, transition: np.ndarray, acks: np.ndarray) -> None:
    model = ArqHMM(len(acks), "ta", n_iter=ITERATIONS, tol=0)
    model.transmat_, model.acks_ = transition, np.stack([acks, 0 * acks])
    assert model.fit(outcomes).monitor_.iter == ITERATIONS


def _fit_stock(outcomes: np.ndarray, transition: np.ndarray, acks: np.ndarray) -> None:
    model = CategoricalHMM(len(acks), n_iter=ITERATIONS, tol=0, params="te", init_params="", implementation="scaling")
    model.startprob_, model.transmat_ = np.full(len(acks), 1 / len(acks)), transition
    model.emissionprob_ = np.column_stack([1 - acks, acks])
    assert model.fit(outcomes).monitor_.iter == ITERATIONS
