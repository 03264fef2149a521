"""`keep: 0.9` on primaries drawn at random, counted at the primary. The guard was developed on seeds below 2,000."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.figure import Figure
from harness.primaries import play_drawn

SEEDS, SLOTS = range(2000, 2100), 240_000


def measure(folder: Path) -> Iterator[Figure]:
    runs: list[dict[str, Any]] = Parallel(-1)(delayed(play_drawn)(seed, SLOTS) for seed in SEEDS)
    for run in runs:
        yield Figure(f"{run['seed']}: {run['kinds']}", run["late"], f"secondary {run['secondary']:.3f}")
    kept = np.array([run["late"] for run in runs])
    yield Figure("share that keep 0.87 after the first third", float(np.mean(kept >= 0.87)), at_least=0.97)
    yield Figure("the least kept", float(kept.min()), at_least=0.8)
    yield Figure("share whose estimate overstates", float(np.mean([run["overstated"] for run in runs])), at_most=0.1)
    plain = [run["secondary"] for run in runs if not run["reacts"]]
    yield Figure("secondary rate where the primary does not react", float(np.mean(plain)), f"{len(plain)} draws")
