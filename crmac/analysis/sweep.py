"""Throughput against the weight, and the rate region."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from crmac.model.compiled import working_time
from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.optimal import optimal_plan
from crmac.planning.policies.baselines import baseline_plan
from crmac.planning.policies.shape import policy_shape

Row = dict[str, Any]
DEFAULT_WEIGHTS = tuple(round(step / 20, 2) for step in range(21))


def sweep(problem: Problem, weights: Sequence[float], effort: Effort, jobs: int = -1) -> list[Row]:
    """A row for each weight, solved with the whole effort. Figures are per slot, and `burst` may be missing."""
    objectives = [replace(problem.objective, weight=weight, keep=None, floor=None) for weight in weights]
    return Parallel(jobs)(delayed(_row)(replace(problem, objective=each), effort) for each in objectives)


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


def csv_text(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: round(v, 6) if isinstance(v, float) else v for key, v in row.items()} for row in rows)
    return text.getvalue()
