"""`keep: 0.9` on primaries drawn at random, counted at the primary. The guard was developed on seeds below 1,000."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.figure import Figure
from harness.primaries import play_drawn

SLOTS = 240_000
SEEDS, DEMAND_SEEDS, FLAW_SEEDS = range(6000, 6100), range(6100, 6110), range(6200, 6240)
SLOW_SEEDS = (289, 310, 330)  # they seldom send, and regain their rate very slowly
_FAR_OFF = 0.05

Runs = list[dict[str, Any]]


def measure(folder: Path) -> Iterator[Figure]:
    yield from _promise("recovery unknown", _play(SEEDS))
    yield from _promise("recovery told", _play(SEEDS, "told"))
    yield from _promise("with six powers", _play(SEEDS, "powers"))
    yield from _flaws(_play(FLAW_SEEDS, "calm"), _play(FLAW_SEEDS, "calm", "flaw"))
    yield from _promise("light and bursty demand", _play(DEMAND_SEEDS, "sparse demand"))
    for unknown, told in zip(_play(SLOW_SEEDS), _play(SLOW_SEEDS, "told"), strict=True):
        detail = f"secondary {told['secondary']:.4f}; untold it keeps {unknown['late']:.3f}"
        yield Figure(f"{told['seed']}, told: {told['kinds']}", told["late"], detail)


def _play(seeds: Any, *variants: str) -> Runs:
    return list(Parallel(-1)(delayed(play_drawn)(seed, SLOTS, *variants) for seed in seeds))


def _promise(name: str, runs: Runs) -> Iterator[Figure]:
    for run in runs:
        yield Figure(f"{run['seed']}: {run['kinds']}", run["late"], f"secondary {run['secondary']:.3f}")
    kept, errors = np.array([run["late"] for run in runs]), np.concatenate([run["kept_errs_by"] for run in runs])
    yield Figure(f"{name}: share that keep 0.87 after the first third", float(np.mean(kept >= 0.87)), at_least=0.97)
    yield Figure(f"{name}: the least kept", float(kept.min()), f"median {np.median(kept):.3f}", at_least=0.8)
    yield Figure(
        f"{name}: share of estimates over 0.05 too high", float(np.mean(errors > _FAR_OFF)), f"of {len(errors)}"
    )
    yield Figure(f"{name}: share of estimates over 0.05 too low", float(np.mean(errors < -_FAR_OFF)))
    plain = [run["secondary"] for run in runs if not run["reacts"]]
    yield Figure(f"{name}: secondary rate where none reacts", float(np.mean(plain)), f"{len(plain)} draws")


def _flaws(without: Runs, flawed: Runs) -> Iterator[Figure]:
    ratios = np.array([b["secondary"] / max(a["secondary"], 1e-9) for a, b in zip(without, flawed, strict=True)])
    for run, ratio in zip(flawed, ratios, strict=True):
        yield Figure(
            f"{run['seed']}: {run['kinds']}", ratio, f"secondary {run['secondary']:.3f}; kept {run['late']:.3f}"
        )
    yield Figure("a flaw: share that leave 0.85 of the rate", float(np.mean(ratios >= 0.85)), at_least=0.95)
    luck = f"median {np.median(ratios):.3f}; by luck, {np.mean(ratios > 1 / 0.85):.0%} gain as much"
    yield Figure("a flaw: the least that is left", float(ratios.min()), luck, at_least=0.6)
