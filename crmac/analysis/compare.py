"""Several policies on the same channel states, over several seeds, with confidence intervals."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.special import stdtrit

from crmac.analysis.replay import replay
from crmac.analysis.simulation import simulate
from crmac.analysis.solve import solve
from crmac.control.own_policy import name_of
from crmac.files.scenario_file import as_scenario
from crmac.model.errors import InputError, whole
from crmac.model.scenario import Scenario
from crmac.traces.reader import as_trace
from crmac.traces.trace import Trace

DEFAULT_POLICIES = ("optimal", "burst", "greedy", "silent")
RATES = ("primary", "secondary", "weighted", "primary_alone", "kept", "worst_window")
MAX_SEEDS = 10_000


def compare(
    scenario: Any,
    slots: int = 100_000,
    policies: Sequence[Any] | Mapping[str, Any] = DEFAULT_POLICIES,
    *,
    seeds: int = 10,
    seed: int = 0,
    jobs: int | None = None,
    trace: Any = None,
) -> dict[str, dict[str, Any]]:
    """For each policy: each rate's mean over the seeds from `seed` on, their 95% `intervals`, and the `runs`.

    With a `trace`, that is replayed in place of a simulation, and the scenario may be None.
    """
    recorded = None if trace is None else as_trace(trace)
    loaded = None if recorded and scenario is None else as_scenario(scenario)
    numbers = range(whole("seed", seed, 0), seed + whole("seeds", seeds, 1, MAX_SEEDS))
    if isinstance(policies, str) or not isinstance(policies, Sequence | Mapping) or not policies:
        raise InputError("policies: give a list of policies, or a mapping from names to them")
    named = dict(policies) if isinstance(policies, Mapping) else {name_of(policy): policy for policy in policies}
    if len(named) < len(policies):
        raise InputError("policies: two have the same name; give each once, or a mapping from names to them")
    if loaded and not loaded.learning:  # one solve serves every seed
        named = {name: solve(loaded) if policy == "optimal" else policy for name, policy in named.items()}
    tasks = [delayed(_rates)(loaded, recorded, slots, n, policy) for policy in named.values() for n in numbers]
    runs = Parallel(whole("jobs", jobs, 1) if jobs is not None else -1 if len(tasks) > 1 else 1)(tasks)
    return {name: _summed_up(runs[at * seeds : (at + 1) * seeds]) for at, name in enumerate(named)}


def _rates(scenario: Scenario | None, trace: Trace | None, slots: int, seed: int, policy: Any) -> dict[str, Any]:
    policy = copy.deepcopy(policy)  # so that no run learns from another, however the runs share processes
    run = (
        replay(trace, scenario, seed=seed, policy=policy)
        if trace
        else simulate(scenario, slots, seed=seed, policy=policy)
    )
    return {"seed": seed} | {key: getattr(run, key) for key in RATES}


def _summed_up(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Student's intervals; none from one run."""
    means, intervals = dict.fromkeys(RATES), {}
    for key in RATES:
        if values := [run[key] for run in runs if run[key] is not None]:
            means[key] = mean = float(np.mean(values))
        if len(values) > 1:
            half = float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values)))
            intervals[key] = [mean - half, mean + half]
    return means | {"intervals": intervals, "runs": runs}
