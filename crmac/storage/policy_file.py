"""Policy files: a plan as versioned JSON."""

from pathlib import Path
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.base.records import checked
from crmac.model.objective import GUARD_KEYS, MAX_HORIZON
from crmac.model.scenario import Problem
from crmac.planning.policies.policy import AT_RANDOM, BY_RULES, BY_TABLES, Plan, Policy, Rule
from crmac.storage.documents import pack_bytes, reading_document, unpack_bytes, write_document

VERSION = 4
_LARGEST_RATE = 2.0  # a rate is within 1, but for the noise of a simulated one
_LARGEST_VALUE = 1e100  # so that no sum of them overflows
_KINDS = {BY_RULES: "rules", BY_TABLES: "tables", AT_RANDOM: "random"}
_FIGURES = ("value", "bound", "primary", "secondary", "weight", "error")


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write a policy file, whole or not at all."""
    if plan.policy.told_state:
        raise InputError("policy: the genie needs the true state, so it cannot be saved; choose another policy")
    certificate = {key: float(getattr(plan, key)) for key in _FIGURES}
    certificate_and_more = {**certificate, "method": plan.method, "unreachable": plan.unreachable}
    body = {**plan.problem.to_dict(), "certificate": certificate_and_more, "policy": policy_to_dict(plan.policy)}
    for key in ("audit", "recovery", "delay"):  # they say nothing about the policy
        body["objective"].pop(key, None)
    write_document(Path(path), "policy", VERSION, body)


def load_plan(path: str | Path) -> Plan:
    """Read and check a policy file."""
    with reading_document(Path(path), "policy", VERSION) as document:
        problem, certificate = Problem.from_dict(document), document["certificate"]
        figures: dict[str, Any] = {key: checked(certificate[key], f"certificate.{key}") for key in _FIGURES}
        policy = policy_from_dict(document["policy"], problem)
        unreachable = tuple(
            checked(each, "certificate.unreachable", 0, whole=True) for each in certificate["unreachable"]
        )
        return Plan(
            problem=problem, policy=policy, method=str(certificate["method"]), unreachable=unreachable, **figures
        )


def misfit(plan: Plan, problem: Problem) -> str | None:
    """How the problem that a plan was solved for differs from this one, if it does."""
    solved = plan.problem
    if len(solved.channels) != len(problem.channels):
        return f"it is for {len(solved.channels)} channel(s), not {len(problem.channels)}"
    if solved.hearing.powers != problem.hearing.powers:
        return "it is for other radio.powers"
    for index, (theirs, ours) in enumerate(zip(solved.channels, problem.channels, strict=True)):
        if theirs.schedule != ours.schedule:
            return f"channels[{index}].traffic differs"
        for key in (
            "transition",
            "ack_silent",
            "ack_by_power",
            "reward",
            "idle_states",
            "collisions_heard",
            "secondary_success",
        ):
            if theirs.states != ours.states or not np.allclose(
                getattr(theirs, key), getattr(ours, key), rtol=0, atol=1e-9
            ):
                return f"channels[{index}].{key.replace('by_power', 'transmit')} differs"
    for section, mine, other in (
        ("objective", solved.objective, problem.objective),
        ("radio", solved.hearing, problem.hearing),
    ):
        for key, value in vars(mine).items():
            if key not in GUARD_KEYS and value != getattr(other, key):
                return f"it is for {section}.{key} {value}, not {getattr(other, key)}"
    return None


def rule_to_dict(rule: Rule) -> dict[str, Any]:
    figures = {key: getattr(rule, key) for key in ("offset", "harm", "secondary")}
    return {"vectors": rule.vectors.tolist(), "starts": rule.starts.tolist(), **figures}


def rule_from_dict(stored: dict[str, Any], states: int, groups: tuple[int, ...], levels: int = 2) -> Rule:
    """Kernels index without checks, so everything that they index by is checked here."""
    vectors = np.array(stored["vectors"], float)
    starts = np.array([checked(each, "rules.starts", 0, whole=True) for each in stored["starts"]], np.int64)
    numbers = [checked(stored["offset"], "rules.offset")]
    numbers += [checked(stored[key], f"rules.{key}", -_LARGEST_RATE, _LARGEST_RATE) for key in ("harm", "secondary")]
    _require(vectors.ndim == 2 and vectors.shape[1] == states, "rules.vectors has the wrong number of states")
    _require(
        (np.abs(vectors) < _LARGEST_VALUE).all(), "rules.vectors holds a number that is not finite, or is far too large"
    )
    in_order = len(starts) in [levels * each + 1 for each in groups] and starts[0] == 0 and (np.diff(starts) >= 0).all()
    _require(in_order and starts[-1] == len(vectors), "rules.starts does not match rules.vectors")
    return Rule(vectors, starts, numbers[0], numbers[1], numbers[2], levels)


def policy_to_dict(policy: Policy) -> dict[str, Any]:
    stored: dict[str, Any] = {"kind": _KINDS[policy.kind], "stages": policy.stages}
    if policy.kind == BY_RULES:
        # Identical channels share their rules, which are stored once.
        rules = list(dict.fromkeys(rule for ladder in policy.ladders for rule in ladder))
        ladders = [[rules.index(rule) for rule in ladder] for ladder in policy.ladders]
        return stored | {"rules": list(map(rule_to_dict, rules)), "ladders": ladders, "budgets": policy.budgets}
    if policy.kind == BY_TABLES:
        return stored | {"tables": pack_bytes(policy.tables), "shares": policy.shares}
    return stored | {"duty": policy.duty}


def policy_from_dict(stored: dict[str, Any], problem: Problem) -> Policy:
    count, stages = len(problem.channels), checked(stored["stages"], "policy.stages", 1, MAX_HORIZON, whole=True)
    if stored["kind"] == "rules":
        rules = stored["rules"]
        _require(
            len(stored["ladders"]) == len(stored["budgets"]) == count,
            "policy.ladders or policy.budgets lacks a channel",
        )
        ladders = tuple(
            tuple(
                rule_from_dict(
                    rules[checked(i, "policy.ladders", 0, len(rules) - 1, whole=True)],
                    channel.states,
                    problem.groups(channel, stages),
                    problem.hearing.levels,
                )
                for i in ladder
            )
            for ladder, channel in zip(stored["ladders"], problem.channels, strict=True)
        )
        budgets = tuple(checked(budget, "policy.budgets", 0, 1e3) for budget in stored["budgets"])
        rising = all(ladder and (np.diff([rule.harm for rule in ladder]) > 0).all() for ladder in ladders)
        _require(rising, "policy.ladders is out of order: rules.harm should rise")
        return Policy(BY_RULES, ladders, budgets, stages)
    if stored["kind"] == "tables":
        tables, shares = (
            unpack_bytes(stored["tables"]),
            tuple(checked(s, "policy.shares", 0, 1 + 1e-6) for s in stored["shares"]),
        )
        fits = tables.ndim == 5 and tables.shape == (len(shares), stages, count, tables.shape[3], 1 << count)
        _require(
            fits and tables.shape[3] > 1 and -1 <= tables.min() <= tables.max() < count, "policy.tables does not fit"
        )
        _require(abs(sum(shares) - 1) < 1e-6, "policy.shares does not sum to 1")
        return Policy(BY_TABLES, stages=stages, tables=tables, shares=shares)
    _require(stored["kind"] == "random", "policy.kind is unknown")
    return Policy(AT_RANDOM, duty=checked(stored["duty"], "policy.duty", 0, 1))


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
