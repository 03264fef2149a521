"""`keep: 0.9` on primaries drawn at random, counted at the primary. The guard was developed on seeds below 4,000."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.figure import Figure
from harness.primaries import play_drawn

SEEDS, SLOTS = range(4000, 4150), 240_000
DEMAND_SEEDS = range(4200, 4240)


def measure(folder: Path) -> Iterator[Figure]:
    yield from _drawn("full demand", SEEDS, False)
    yield from _drawn("light and bursty demand", DEMAND_SEEDS, True)


def _drawn(name: str, seeds: range, sparse_demand: bool) -> Iterator[Figure]:
    runs: list[dict[str, Any]] = Parallel(-1)(delayed(play_drawn)(seed, SLOTS, sparse_demand) for seed in seeds)
    for run in runs:
        yield Figure(f"{run['seed']}: {run['kinds']}", run["late"], f"secondary {run['secondary']:.3f}")
    kept, overstated = (np.array([run[key] for run in runs]) for key in ("late", "overstated"))
    yield Figure(f"{name}: share that keep 0.87 after the first third", float(np.mean(kept >= 0.87)), at_least=0.97)
    yield Figure(f"{name}: the least kept", float(kept.min()), f"median {np.median(kept):.3f}", at_least=0.8)
    yield Figure(f"{name}: share whose estimate overstates", float(overstated.mean()), at_most=0.1)
    plain = [run["secondary"] for run in runs if not run["reacts"]]
    yield Figure(f"{name}: secondary rate where none reacts", float(np.mean(plain)), f"{len(plain)} draws")
