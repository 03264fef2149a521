"""The default promise of delay, counted in the primary's own queue after the first third. Seeds 0 to 199 tuned it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import crmac
from benchmarks.figure import Figure
from crmac.model.objective import DEFAULT_DELAY
from crmac.world.generator import draw_primary
from harness.primaries import play_scenario
from harness.queues import play_queue

SLOTS = 240_000
SEEDS = range(8300, 8360)
FEW_SEEDS = range(8400, 8440)


def measure(folder: Path) -> Iterator[Figure]:
    yield from _queues()
    yield from _without_a_queue()
    yield from _own_delay()


def _queues() -> Iterator[Figure]:
    runs = Parallel(-1)(delayed(play_queue)(seed, SLOTS) for seed in SEEDS)
    for run in runs:
        detail = f"secondary {run['secondary']:.3f}; at random {run['blind']:.3f}"
        yield Figure(f"{run['seed']}: {run['kinds']}", run["ratio"], detail)
    ratios, ours, blind = (np.array([run[key] for run in runs]) for key in ("ratio", "secondary", "blind"))
    yield Figure("within 1.3 times the bound", float(np.mean(ratios <= 1.3 * DEFAULT_DELAY)), at_least=0.9)
    yield Figure("the largest ratio", ratios.max(), at_most=3 * DEFAULT_DELAY)
    yield Figure("secondary, over at random", ours.mean() / blind.mean(), f"{ours.mean():.3f}, {blind.mean():.3f}", 0.5)
    holds = [(each := run["estimate"]) and abs(each["ratio"] - run["ratio"]) <= 2 * each["error"] for run in runs]
    yield Figure("estimates within two errors", sum(map(bool, holds)) / len(runs))


def _without_a_queue() -> Iterator[Figure]:
    drawn = {seed: draw_primary(seed, reacts=False) for seed in FEW_SEEDS}
    plain = {seed: each for seed, each in drawn.items() if each[1]["traffic"] != "queue"}
    rates = np.array(Parallel(-1)(delayed(_held_and_free)(document, seed) for seed, (document, _) in plain.items()))
    for (seed, (_, kinds)), (held, free) in zip(plain.items(), rates, strict=True):
        yield Figure(f"{seed}: {', '.join(kinds.values())}", held, f"{free:.3f} with delay: none")
    held, free = rates.mean(axis=0)
    yield Figure("no queue: the share of the rate that is left", held / free, f"{held:.3f} of {free:.3f}", 0.95)


def _held_and_free(document: dict[str, Any], seed: int) -> list[float]:
    objectives = ({"objective": {"delay": bound}} for bound in (DEFAULT_DELAY, "none"))
    return [play_scenario(document | each, SLOTS, seed)["secondary"] for each in objectives]


def _own_delay() -> Iterator[Figure]:
    queued = crmac.load_scenario("queued")
    for recovery, policy in ((None, "optimal"), (64, "optimal"), (0, "optimal"), (0, "random")):
        scenario = replace(queued, objective=replace(queued.objective, recovery=recovery))
        (row,) = crmac.compare(scenario, 100_000, [policy], seeds=10, seed=FEW_SEEDS[0]).values()
        delays = [run["secondary_delay"]["mean"] for run in row["runs"]]
        label = f"`queued`, {policy}, recovery {recovery}: the secondary's delay"
        most = np.inf if recovery is None else 100
        yield Figure(label, np.mean(delays), f"median {np.median(delays):.0f}", at_most=most)
