"""Planning for a scenario."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from crmac.base.errors import InputError
from crmac.planning.effort import DEFAULT_SECONDS, DEFAULT_TOLERANCE, Effort
from crmac.planning.optimal import index_plan, optimal_plan
from crmac.planning.policies.baselines import BASELINES, baseline_plan
from crmac.planning.policies.policy import Plan
from crmac.storage.scenario_file import as_scenario


def solve(
    scenario: Any,
    *,
    policy: str = "optimal",
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float = DEFAULT_SECONDS,
    seed: int = 0,
    progress: Callable[[float, float], None] | None = None,
) -> Plan:
    """Plan to a gap of `tolerance` a slot, or for about `time_limit` seconds. `policy` may name a baseline, or "index".

    `progress` is called with the value and the bound, per slot. `seed` matters only to values that are simulated.
    """
    scenario = as_scenario(scenario)
    if not isinstance(policy, str) or policy not in ("optimal", "index", *BASELINES):
        raise InputError(f"policy: {policy!r} is unknown; give optimal, index, {', '.join(BASELINES)}")
    problem, effort = scenario.problem, Effort(tolerance, time_limit, progress=progress, seed=seed)
    try:
        if policy == "index" and not problem.objective.constrained:
            plan = index_plan(problem, effort)
        else:
            plan = optimal_plan(problem, effort, per_channel=policy == "index")
    except InputError as error:
        raise InputError(f"{scenario.source}: {error}") from None
    return replace(baseline_plan(policy, plan, seed) if policy in BASELINES else plan, seconds=effort.elapsed)
