"""Throughput against the weight, and the rate region."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from crmac.base.compiled import working_time
from crmac.model.scenario import Problem, Scenario
from crmac.planning.effort import Effort
from crmac.planning.optimal import optimal_plan
from crmac.planning.policies.baselines import baseline_plan
from crmac.planning.policies.shape import policy_shape
from crmac.runs.cluster import Parcel
from crmac.runs.simulation import simulate

Row = dict[str, Any]
DEFAULT_WEIGHTS = tuple(round(step / 20, 2) for step in range(21))
_CORNER_SOLVES = 4  # time limits that the search for corners may take; a region can have endlessly many
_LEAST_GAIN = 1e-6  # a slot, over time-sharing its neighbours, for which a point counts as a corner
_CHORDS_A_ROUND = 4  # the longest first


def sweep(problem: Problem, weights: Sequence[float], effort: Effort, jobs: int = -1) -> list[Row]:
    """A row for each weight, solved with the whole effort. Figures are per slot, and `burst` may be missing."""
    problems = [_weighted(problem, weight) for weight in weights]  # a bad weight is refused before any solve
    return Parallel(jobs)(delayed(_row)(each, effort) for each in problems)


def sweep_policy(
    scenario: Scenario, weights: Sequence[float], policy: Any, slots: int, seed: int, jobs: int = -1
) -> list[Row]:
    """What a user's policy earns a slot at each weight, by simulation."""
    scenarios = [replace(scenario, objective=_weighted(scenario.problem, weight).objective) for weight in weights]
    return Parallel(jobs)(delayed(_policy_row)(each, policy, slots, seed) for each in scenarios)


def _policy_row(scenario: Scenario, policy: Any, slots: int, seed: int) -> Row:
    run = simulate(scenario, slots, seed=seed, policy=policy.open() if isinstance(policy, Parcel) else policy)
    return {"policy": run.weighted, "policy_primary": run.primary, "policy_secondary": run.secondary}


def _weighted(problem: Problem, weight: float) -> Problem:
    return replace(problem, objective=replace(problem.objective, weight=weight, keep=None, floor=None))


def _row(problem: Problem, effort: Effort) -> Row:
    plan, span = optimal_plan(problem, replace(effort, started=working_time())), problem.objective.span
    row = {"weight": plan.weight, "optimal": plan.value / span, "bound": plan.bound / span}
    row |= {name: baseline_plan(name, plan, effort.seed, 2_000_000).value / span for name in ("greedy", "genie")}
    shape = {key: "inf" if value is None else value for key, value in policy_shape(plan).items()}
    return row | {"primary": plan.primary, "secondary": plan.secondary} | shape


def rate_region(problem: Problem, rows: Sequence[Row]) -> list[tuple[float, float]]:
    """The corners (primary, secondary) of the boundary, by rising secondary rate. Time-sharing joins them."""
    silent = sum(channel.alone for channel in problem.channels), 0.0
    points = sorted({silent, *((row["primary"], row["secondary"]) for row in rows)}, key=lambda p: (-p[0], -p[1]))
    corners: list[tuple[float, float]] = []
    for point in points:
        if corners and point[1] <= corners[-1][1] + 1e-7:
            continue
        while len(corners) > 1 and np.linalg.det(np.subtract([corners[-1], point], corners[-2])) <= 1e-12:
            corners.pop()
        corners.append(point)
    return corners


def true_corners(problem: Problem, rows: Sequence[Row], effort: Effort, jobs: int = -1) -> list[tuple[float, float]]:
    """Solve at the weight that ties each two neighbours, until nothing lies between them or the time is spent."""
    ends = [] if any(row["weight"] == 0 for row in rows) else [_point(problem, 0.0, effort)]
    found, deadline = [*rows, *ends], working_time() + _CORNER_SOLVES * effort.seconds
    tried: set[tuple] = set()
    price = problem.objective.secondary_reward / float(np.mean([channel.reward for channel in problem.channels]) or 1)
    with Parallel(jobs) as parallel:
        while True:
            corners = rate_region(problem, found)
            chords = sorted(set(pairwise(corners)) - tried, key=lambda ends: ends[0][1] - ends[1][1])[:_CHORDS_A_ROUND]
            if not chords or working_time() > deadline:
                return corners
            tried.update(chords)
            weights = [price * (s1 - s0) / (price * (s1 - s0) + p0 - p1) for (p0, s0), (p1, s1) in chords]
            points = parallel(delayed(_point)(problem, weight, effort) for weight in weights)
            for ((primary, secondary), _), weight, point in zip(chords, weights, points, strict=True):
                gain = weight * (point["primary"] - primary) + (1 - weight) * price * (point["secondary"] - secondary)
                found += [point] * (gain > _LEAST_GAIN)


def _point(problem: Problem, weight: float, effort: Effort) -> Row:
    plan = optimal_plan(_weighted(problem, weight), replace(effort, started=working_time()))
    return {"primary": plan.primary, "secondary": plan.secondary}


def csv_text(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """Text stays text, to a spreadsheet too."""
    if isinstance(value, str) and value.startswith(tuple("=+-@")):
        return f"'{value}"
    return round(value, 6) if isinstance(value, float) else value
