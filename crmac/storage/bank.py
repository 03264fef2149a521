"""The policy bank: exact plans for the shipped scenarios, and ladders for a grid of two-state channels."""

import itertools
from functools import cache
from pathlib import Path

import numpy as np

from crmac.base.shipped import shipped, shipped_scenarios
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.optimal import optimal_plan
from crmac.planning.policies.policy import BY_RULES, Plan, Policy, Rule
from crmac.planning.promises.ladder import search_ladder
from crmac.storage.documents import make_folder, reading_document, write_document
from crmac.storage.policy_file import load_plan, misfit, rule_from_dict, rule_to_dict, save_plan

VERSION = 1
_GRID_FILE = "grid.json"
_SWITCH_CHANCES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.75)
_ACKS = (([0, 1], [0, 0]), ([0.05, 0.95], [0, 0]), ([0.2, 0.95], [0, 0]), ([0.2, 0.95], [0.01, 0.3]))
_HARM_SHARES = (0.1, 0.01, 0.03, 0.2, 0.4, 0.7)


def exact_plan(problem: Problem) -> Plan | None:
    """The shipped plan for this very problem, if there is one."""
    return next((plan for plan in _shipped_plans() if misfit(plan, problem) is None), None)


def nearest_policy(problem: Problem) -> Policy | None:
    """The policy of the grid channel most like the problem's, for use until that channel itself is solved."""
    objective = problem.objective
    if (
        [channel.states for channel in problem.channels] != [2]
        or problem.channels[0].has_traffic
        or problem.channels[0].loses_secondary
        or problem.hearing.lead > 1
        or problem.hearing.misreads
        or problem.hearing.has_powers
    ):
        return None
    channel = problem.channels[0]
    features, entries = _grid()
    neighbour, rules = entries[int(np.square(features - _features(channel)).sum(axis=1).argmin())]
    if not objective.constrained:
        price = objective.ack_reward(channel.reward)
        return Policy.of_rules([max(rules, key=lambda r: objective.send_reward * r.secondary - price * r.harm)])
    if objective.harm_allowed(channel) <= 1e-9:
        return None
    return Policy(BY_RULES, (rules,), (objective.harm_allowed(channel) * neighbour.alone / channel.alone,))


def build_bank(folder: Path, jobs: int = -1) -> list[Path]:
    from joblib import Parallel, delayed

    from crmac.storage.scenario_file import load_scenario

    make_folder(folder)
    problems = {folder / f"{name}.json": load_scenario(path) for name, path in shipped_scenarios().items()}
    known = {path: scenario.problem for path, scenario in problems.items() if scenario.learning is None}
    plans = Parallel(jobs)(delayed(optimal_plan)(p, Effort.repeatable(1e-6, 800, 4_000_000)) for p in known.values())
    for path, plan in zip(known, plans, strict=True):
        save_plan(plan, path)
    entries = Parallel(jobs)(delayed(_grid_entry)(channel) for channel in grid_channels())
    write_document(folder / _GRID_FILE, "bank", VERSION, {"entries": entries})
    return [*known, folder / _GRID_FILE]


def grid_channels() -> list[Channel]:
    return [
        Channel([[1 - recover, recover], [fade, 1 - fade]], *acks)
        for recover, fade, acks in itertools.product(_SWITCH_CHANCES, _SWITCH_CHANCES, _ACKS)
    ]


def _grid_entry(channel: Channel) -> dict[str, object]:
    targets = [(share * channel.alone, 2e-3) for share in _HARM_SHARES]
    ladder = search_ladder(channel, Hearing(), targets, Effort.repeatable(rollout_slots=400_000), ranked=False)
    return {"channel": channel.to_dict(), "rules": list(map(rule_to_dict, ladder.rules))}


@cache
def _shipped_plans() -> list[Plan]:
    return [load_plan(path) for path in sorted(shipped("policies").glob("*.json")) if path.name != _GRID_FILE]


@cache
def _grid() -> tuple[np.ndarray, list[tuple[Channel, tuple[Rule, ...]]]]:
    with reading_document(shipped("policies") / _GRID_FILE, "bank", VERSION) as document:
        entries = [
            (Channel(**entry["channel"]), tuple(rule_from_dict(rule, 2, (1,)) for rule in entry["rules"]))
            for entry in document["entries"]
        ]
    return np.array([_features(channel) for channel, _ in entries]), entries


def _features(channel: Channel) -> np.ndarray:
    """Coordinates in which distance tracks how much the best policy differs."""
    switching = np.log(channel.transition[[0, 1], [1, 0]].clip(1e-6))
    return np.concatenate([switching, 5 * channel.ack_silent, 5 * channel.ack_transmit])
