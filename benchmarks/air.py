"""What the guard leaves the secondary beside a primary that does not react: 6 seeds, after the first third."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import crmac
from benchmarks.figure import Figure
from crmac.model.hearing import IDLE
from harness.primaries import play_scenario
from harness.traffic import away, on_and_off

SEEDS, SLOTS = range(300, 306), 240_000
_ABSENCE = 10_000


def _erasure(**objective: Any) -> dict[str, Any]:
    return {"channels": [{"erasure": {"p_ee": 0.99, "p_ne": 0.01}}], "learning": {}, "objective": objective}


_CASES = {  # a scenario, and the least rate
    **{
        f"spells of {n}, recovery 64": (on_and_off(n, recovery=64), r)
        for n, r in ((50, 0.4), (500, 0.45), (5000, 0.45))
    },
    **{f"spells of {n}": (on_and_off(n), rate) for n, rate in ((50, 0.32), (500, 0.23), (5000, 0.14))},
    **{f"spells of 500, keep {k}": (on_and_off(500, keep=k, recovery=0), r) for k, r in ((0.97, 0.45), (0.99, 0.42))},
    **{f"erasure, keep {k}": (_erasure(keep=k, recovery=0), rate) for k, rate in ((0.97, 0.38), (0.99, 0.26))},
}


def measure(folder: Path) -> Iterator[Figure]:
    for name, (document, least) in _CASES.items():
        runs = Parallel(-1)(delayed(play_scenario)(document, SLOTS, seed) for seed in SEEDS)
        rates, kept, silences = (np.array([run[key] for run in runs]) for key in ("secondary", "late", "silence"))
        yield Figure(f"{name}: secondary", rates.mean(), f"least {rates.min():.3f}; least kept {kept.min():.3f}", least)
        yield Figure(f"{name}: longest silence", silences.max(), at_most=1000 if "recovery" in name else np.inf)
    used = np.array(Parallel(-1)(delayed(_absence_used)(seed) for seed in SEEDS))
    yield Figure(
        "away for 10,000 slots: share used after the third return", used.mean(), f"least {used.min():.3f}", 0.7
    )


def _absence_used(seed: int) -> float:
    slots, first = crmac.simulate(away(_ABSENCE, SLOTS), SLOTS, seed=seed, record=True).per_slot, 6 * _ABSENCE
    assert slots is not None
    return float(slots["tx"][first:][slots["alone"][first:] == IDLE].mean())
