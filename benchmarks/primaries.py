"""`keep: 0.9` on primaries drawn at random, counted at the primary. The guard was developed on seeds below 12,000."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.figure import Figure
from crmac.world.generator import draw_primary
from harness.primaries import EARLY, play_drawn, play_scenario, slow_primary, window_halving

SLOTS = 240_000
SEEDS = range(12_000, 12_200)
DEMAND_SEEDS = range(12_200, 12_240)
FEW_SEEDS = range(12_240, 12_280)
SLOW_DRAWS = (289, 310, 330)  # they seldom send, and regain their rate very slowly

Runs = list[dict[str, Any]]


def measure(folder: Path) -> Iterator[Figure]:
    yield from _promise("recovery unknown", _drawn(SEEDS))
    yield from _promise("light and bursty demand", _drawn(DEMAND_SEEDS, "sparse demand"))
    yield from _promise("recovery told", _drawn(FEW_SEEDS, "told"))
    yield from _promise("with six powers", _drawn(FEW_SEEDS, "powers"))
    yield from _flaws(_drawn(FEW_SEEDS, "calm"), _drawn(FEW_SEEDS, "calm", "flaw"))
    for draw in SLOW_DRAWS:
        kept = _column(_made(lambda _, draw=draw: draw_primary(draw)[0], SLOTS), "late")  # type: ignore[misc]
        yield Figure(f"draw {draw}: mean kept", kept.mean(), f"least {kept.min():.3f}", at_least=0.85)
    slow = _column(_made(slow_primary, SLOTS), "late")
    yield Figure("slow primaries: the least kept", slow.min(), f"{np.sum(slow < 0.8)} of {len(slow)} under 0.8", 0.8)
    halving = _column(_made(window_halving, EARLY), "early")
    yield Figure("window halving: kept in the first 20,000 slots", halving.mean(), f"least {halving.min():.3f}", 0.88)


def _drawn(seeds: Iterable[int], *variants: str) -> Runs:
    return list(Parallel(-1)(delayed(play_drawn)(seed, SLOTS, *variants) for seed in seeds))


def _made(primary: Callable[[int], dict[str, Any]], slots: int) -> Runs:
    return list(Parallel(-1)(delayed(play_scenario)(primary(seed), slots, seed) for seed in FEW_SEEDS))


def _column(runs: Runs, key: str) -> np.ndarray:
    return np.array([run[key] for run in runs])


def _promise(name: str, runs: Runs) -> Iterator[Figure]:
    for run in runs:
        detail = f"at first {run['early']:.3f}; secondary {run['secondary']:.3f}"
        yield Figure(f"{run['seed']}: {run['kinds']}", run["late"], detail)
    late = _column(runs, "late")
    rates = _column(runs, "secondary")
    yield Figure(f"{name}: keep 0.87 after the first third", (late >= 0.87).mean(), at_least=0.97)
    yield Figure(f"{name}: fall under 0.8", (late < 0.8).mean(), f"least {late.min():.3f}", at_most=0.01)
    yield Figure(f"{name}: keep 0.85 at first", (_column(runs, "early") >= 0.85).mean(), at_least=0.93)
    yield Figure(f"{name}: estimates within two errors", _column(runs, "estimate_holds").mean(), at_least=0.9)
    calm = rates[~_column(runs, "reacts")]
    yield Figure(f"{name}: secondary rate", rates.mean(), f"{calm.mean():.3f} on the {len(calm)} that do not react")
    yield Figure(f"{name}: median of the longest silences", np.median(_column(runs, "silence")))


def _flaws(without: Runs, flawed: Runs) -> Iterator[Figure]:
    ratios = _column(flawed, "secondary") / _column(without, "secondary").clip(1e-9)
    for run, ratio in zip(flawed, ratios, strict=True):
        detail = f"secondary {run['secondary']:.3f}; kept {run['late']:.3f}"
        yield Figure(f"{run['seed']}: {run['kinds']}", ratio, detail)
    yield Figure(
        "a flaw: the median share of the rate that is left", np.median(ratios), f"least {ratios.min():.3f}", 0.9
    )
