"""A policy in words: its threshold or its burst length, where it has one."""

from typing import Any

import numpy as np

from crmac.model.channel import Channel
from crmac.planning.policies.envelope import switches
from crmac.planning.policies.policy import BY_RULES, Plan, Rule
from crmac.planning.promises.ladder import Ladder


def policy_shape(plan: Plan) -> dict[str, Any]:
    """`threshold` and `burst`, or a `mix` of them, for a stationary policy on one two-state channel at lead 1.

    A key is left out where the policy has no such form. A `burst` of None means transmitting without end.
    """
    problem, policy = plan.problem, plan.policy
    simple = policy.kind == BY_RULES and policy.stages == 1 and not policy.told_state and problem.hearing.lead == 1
    if not simple or [channel.states for channel in problem.channels] != [2] or problem.channels[0].has_traffic:
        return {}
    if problem.hearing.has_powers:
        return {}
    channel, budget = problem.channels[0], policy.budgets[0]
    rules = Ladder(policy.ladders[0]).neighbours(budget)
    shapes = [_rule_shape(rule, channel, problem.hearing.perfect) for rule in rules]
    if len(rules) == 1:
        return shapes[0]
    share = (budget - rules[0].harm) / (rules[1].harm - rules[0].harm)
    return {"mix": [{"share": 1 - share, **shapes[0]}, {"share": share, **shapes[1]}]}


def _rule_shape(rule: Rule, channel: Channel, perfect: bool) -> dict[str, Any]:
    shape: dict[str, Any] = {}
    when_good, flips = switches(rule)
    stay_bad, turn_bad = channel.transition[:, 0].tolist()
    if len(flips) == 1 and stay_bad != turn_bad and when_good == (stay_bad < turn_bad):
        shape["threshold"] = turn_bad + flips[0] * (stay_bad - turn_bad)  # as the chance that the coming slot is bad
    if channel.is_erasure and perfect:
        erased = channel.stationary[0] + channel.stationary[1] * (stay_bad - turn_bad) ** np.arange(100_000)
        transmits = (np.searchsorted(flips, erased) % 2 == 1) != when_good
        if transmits.all():
            shape["burst"] = None
        elif not when_good:
            shape["burst"] = int(transmits.argmin())
    return shape
