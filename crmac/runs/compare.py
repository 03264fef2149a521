"""Several policies on the same channel states, over several seeds, with confidence intervals."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.special import stdtrit

from crmac.base.errors import InputError, whole
from crmac.control.own_policy import name_of
from crmac.control.setup import fixed_powers
from crmac.model.delays import DELAY_KEYS, STATISTICS
from crmac.model.hearing import ACK
from crmac.model.scenario import Scenario
from crmac.runs.cluster import Parcel, on_cluster
from crmac.runs.per_slot import grants_in
from crmac.runs.replay import learning_scenario, one_channel, play
from crmac.runs.simulation import Run, simulated
from crmac.runs.solve import solve
from crmac.storage.scenario_file import as_scenario
from crmac.traces.reader import as_trace
from crmac.traces.trace import Trace

DEFAULT_POLICIES = ("optimal", "burst", "greedy", "silent")
RATES = ("primary", "secondary", "weighted", "primary_alone", "kept", "worst_window")
FLAT_DELAYS = tuple(f"{key}_{each}" for key in DELAY_KEYS for each in STATISTICS)
MAX_SEEDS = 10_000
_CURVE_POINTS = 200


def compare(
    scenario: Any,
    slots: int = 100_000,
    policies: Sequence[Any] | Mapping[str, Any] = DEFAULT_POLICIES,
    *,
    seeds: int = 10,
    seed: int = 0,
    jobs: int | None = None,
    trace: Any = None,
    guard_all: bool = False,
    curves: bool = False,
    scheduler: str | None = None,
) -> dict[str, dict[str, Any]]:
    """For each policy: each rate's mean over the seeds from `seed` on, their 95% `intervals`, and the `runs`.

    `guarded` says whether it ran under the guard; with `guard_all` the baselines do. `differences` are from the first
    policy, seed by seed. With `curves`, `earned` is the mean of the objective summed up to each of some `slots`.
    With a `trace`, that is replayed in place of a simulation, and the scenario may be None.
    With `radio.powers`, each power alone joins the default policies.
    """
    recorded = None if trace is None else one_channel(as_trace(trace), None)
    loaded = learning_scenario(recorded) if recorded and scenario is None else as_scenario(scenario)
    numbers = range(whole("seed", seed, 0), seed + whole("seeds", seeds, 1, MAX_SEEDS))
    if policies is DEFAULT_POLICIES and not recorded:
        policies = (*DEFAULT_POLICIES, *fixed_powers(loaded))
    if isinstance(policies, str) or not isinstance(policies, Sequence | Mapping) or not policies:
        raise InputError("policies: give a list of policies, or a mapping from names to them")
    named = dict(policies) if isinstance(policies, Mapping) else {name_of(policy): policy for policy in policies}
    if len(named) < len(policies):
        raise InputError("policies: two have the same name; give each once, or a mapping from names to them")
    if not loaded.learning:  # one solve serves every seed
        named = {name: solve(loaded) if policy == "optimal" else policy for name, policy in named.items()}
    with on_cluster(scheduler):
        sent = [Parcel(policy) if scheduler else policy for policy in named.values()]
        settings = loaded, recorded, whole("slots", slots, 0), guard_all, curves
        tasks = [delayed(_rates)(policy, number, *settings) for policy in sent for number in numbers]
        runs = Parallel(whole("jobs", jobs, 1) if jobs is not None else -1 if len(tasks) > 1 else 1)(tasks)
    return {name: _summed_up(runs[at * seeds : (at + 1) * seeds], runs[:seeds]) for at, name in enumerate(named)}


def _rates(
    policy: Any, seed: int, scenario: Scenario, trace: Trace | None, slots: int, guard_all: bool, curves: bool
) -> dict[str, Any]:
    # A copy, so that no run learns from another, however the runs share processes.
    policy = policy.open() if isinstance(policy, Parcel) else copy.deepcopy(policy)
    if trace:
        run = play(trace, scenario, seed, policy, curves, guard_all)
    else:
        run = simulated(scenario, slots, seed, policy, curves, guard_all)
    guarded = scenario.objective.constrained and "unguarded" not in run.details
    found = {"seed": seed} | {key: getattr(run, key) for key in RATES} | {"guarded": guarded}
    found |= {"duty": run.duty} if scenario.hearing.has_powers else {}
    found |= {key: run.details[key] for key in (*DELAY_KEYS, "parts") if key in run.details}
    return found | ({"earned": _earned(run, scenario)} if curves else {})


def _earned(run: Run, scenario: Scenario) -> dict[str, list]:
    assert run.per_slot is not None
    acks = run.per_slot["delivered"] == ACK
    through = scenario.got_through(grants_in(run.per_slot, scenario.hearing), run.per_slot.get("state"))
    rewards = (acks * scenario.ack_prices).sum(axis=1) + scenario.objective.send_reward * through
    ends = np.unique(np.linspace(1, len(rewards), _CURVE_POINTS).astype(int))
    return {"slots": ends.tolist(), "sums": rewards.cumsum()[ends - 1].tolist()}


def flat(run: dict[str, Any]) -> dict[str, Any]:
    """With each delay's mean and 99th percentile under a key of its own."""
    delays = {f"{key}_{each}": run[key][each] for key in DELAY_KEYS if key in run for each in STATISTICS}
    return {key: value for key, value in run.items() if key not in (*DELAY_KEYS, "parts")} | delays


def _summed_up(runs: list[dict[str, Any]], first: list[dict[str, Any]]) -> dict[str, Any]:
    parts, first_parts = _mean_parts(runs), _mean_parts(first)
    whole_runs, runs, first = runs, list(map(flat, runs)), list(map(flat, first))
    keys = [key for key in (*RATES, "duty", *FLAT_DELAYS) if key in runs[0]]
    means, intervals, differences = dict.fromkeys(keys), dict[str, list[float]](), {}
    for key in keys:
        means[key], interval = _mean([run[key] for run in runs if run[key] is not None], parts.get(key))
        if interval and key in FLAT_DELAYS and means[key]:  # the same width on a log scale, since delays are skewed
            interval = (means[key] * np.exp(np.array(interval) / means[key] - 1)).tolist()
        intervals |= {key: interval} if interval else {}
        pairs = [(run[key], other[key]) for run, other in zip(runs, first, strict=True)]
        by_part = parts[key] - first_parts[key] if key in parts else None
        mean, interval = _mean([ours - theirs for ours, theirs in pairs if None not in (ours, theirs)], by_part)
        differences[key] = {"mean": mean, "interval": interval}
    found = means | {
        "guarded": runs[0]["guarded"],
        "intervals": intervals,
        "differences": differences,
        "runs": whole_runs,
    }
    found |= {key: {each: means[f"{key}_{each}"] for each in STATISTICS} for key in DELAY_KEYS if key in whole_runs[0]}
    if curves := [run.pop("earned") for run in whole_runs if "earned" in run]:
        found["earned"] = curves[0] | {"sums": np.mean([curve["sums"] for curve in curves], axis=0).tolist()}
    return found


def _mean_parts(runs: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    return {key: np.mean([run["parts"][key] for run in runs], axis=0) for key in runs[0].get("parts", ())}


def _mean(values: list[float], parts: np.ndarray | None) -> tuple[float | None, list[float] | None]:
    """With Student's interval; there is none from one run. The `parts` of a trace add its own chance to the seeds'."""
    if len(values) < 2:
        return float(values[0]) if values else None, None
    mean = float(np.mean(values))
    half = math.hypot(_half_width(np.array(values)), 0 if parts is None or len(parts) < 2 else _half_width(parts))
    return mean, [mean - half, mean + half]


def _half_width(values: np.ndarray) -> float:
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
