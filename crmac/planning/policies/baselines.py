"""The policies to compare with."""

from dataclasses import replace
from functools import reduce

import numpy as np

from crmac.base.errors import InputError
from crmac.model.channel import Channel
from crmac.model.scenario import Problem
from crmac.planning.policies.policy import AT_RANDOM, BY_RULES, SILENCE, Plan, Policy, Rule
from crmac.planning.policies.rollout import roll_out
from crmac.planning.promises.ladder import Ladder, concave

BASELINES = ("greedy", "genie", "silent", "always", "random")


def baseline_policy(name: str, optimal: Plan) -> Policy:
    """A baseline for the optimal plan's problem, which lends its weight to greedy and its secondary rate to random."""
    problem = optimal.problem
    if name == "silent":
        return SILENCE
    if name in ("always", "random"):
        return Policy(
            AT_RANDOM, duty=1.0 if name == "always" else min(optimal.secondary / (_mean_success(problem) or 1), 1)
        )
    if name == "genie" and _has_one_budget(problem):
        return Policy(BY_RULES, (_genie_ladder(problem).rules,), (_budget(problem),), told_state=True)
    rules = [_greedy_rule(problem, channel, optimal.weight) for channel in problem.channels]
    return Policy.of_rules(rules, told_state=name == "genie")


def _greedy_rule(problem: Problem, channel: Channel, weight: float) -> Rule:
    gain = _gains(problem, channel, weight)
    if not channel.schedule:
        return Rule.linear(gain, problem.hearing.plain_queues)
    free = (1 - weight) * problem.objective.secondary_reward * _earnings(problem, channel)[0]
    return Rule.scheduled(gain, len(channel.schedule.active), free)


def _has_one_budget(problem: Problem) -> bool:
    return problem.objective.constrained and len(problem.channels) == 1


def _budget(problem: Problem) -> float:
    return max(problem.objective.harm_allowed(problem.channels[0]), 0.0)


def _genie_ladder(problem: Problem) -> Ladder:
    """Its rule changes only at the weights where two levels tie in some state, so one between each two gives all."""
    [channel] = problem.channels
    earned, harmed = (np.vstack([np.zeros(channel.states), _gains(problem, channel, weight)]) for weight in (0, 1))
    more, costs = earned[:, None] - earned, harmed - harmed[:, None]
    dilemmas = (more > 0) & (costs > 0)
    ties = np.unique([0, *(more[dilemmas] / (more + costs)[dilemmas]), 1])
    rules = []
    for weight in ((ties[1:] + ties[:-1]) / 2).tolist():
        acks, secondary = _genie_rates(problem, weight)
        harm = round(channel.alone - float(acks[0]), 12)
        rules.append(replace(_greedy_rule(problem, channel, weight), harm=harm, secondary=secondary))
    return Ladder(concave(rules))


def baseline_plan(name: str, optimal: Plan, seed: int = 0, slots: int = 4_000_000) -> Plan:
    """A baseline and what it earns, beside the optimal plan's bound. Only greedy's value needs simulation."""
    problem, policy, error = optimal.problem, baseline_policy(name, optimal), 0.0
    if name == "greedy":
        estimate = roll_out(problem, policy, slots, seed)
        acks, secondary, error = estimate.acks, estimate.secondary, estimate.error
    elif name == "genie" and _has_one_budget(problem):
        ladder = _genie_ladder(problem)
        harm = min(_budget(problem), ladder.rules[-1].harm)
        acks, secondary = np.array([problem.channels[0].alone - harm]), ladder.secondary(harm)
    elif name == "genie":
        acks, secondary = _genie_rates(problem, optimal.weight)
    else:
        share, secondary = policy.duty / len(problem.channels), policy.duty * _mean_success(problem)
        acks = np.array(
            [
                (1 - share) * c.alone + share * c.scheduled_share * c.stationary @ c.ack_transmit
                for c in problem.channels
            ]
        )
    span = problem.objective.span
    value = span * float(np.append(acks, secondary) @ problem.prices)
    primary, error = float(acks.sum()), error * span
    return replace(optimal, policy=policy, method=name, value=value, error=error, primary=primary, secondary=secondary)


def _mean_success(problem: Problem) -> float:
    return float(np.mean([channel.mean_success for channel in problem.channels])) * problem.hearing.powers[0].worth


def _earnings(problem: Problem, channel: Channel) -> np.ndarray:
    """Of a transmission, by [power, state of the slot last heard]."""
    return np.outer(problem.hearing.worths, channel.success_ahead(problem.hearing.lead))


def _harms(problem: Problem, channel: Channel) -> np.ndarray:
    acks = channel.acks_ahead(problem.hearing.lead)
    return acks[0] - acks[1:]


def _gains(problem: Problem, channel: Channel, weight: float) -> np.ndarray:
    """What it adds to its slot's expected reward."""
    sending = problem.objective.secondary_reward * _earnings(problem, channel)
    return (1 - weight) * sending - weight * channel.reward * _harms(problem, channel)


def _genie_rates(problem: Problem, weight: float) -> tuple[np.ndarray, float]:
    """Told every state, the genie learns nothing by listening: it takes the channel of greatest positive gain."""
    channels = problem.channels
    by_power = [_gains(problem, channel, weight) for channel in channels]
    gains = [each.max(axis=0) for each in by_power]
    if len(channels) > 1 and any(channel.schedule for channel in channels):
        raise InputError("policy: the genie on several channels with a schedule has no closed form; use simulate")
    acks, secondary = [], 0.0
    for index, channel in enumerate(channels):
        gain = gains[index][:, None]
        # The chance that each rival gains less; a tie goes to the lower channel.
        beaten = (
            (gains[rival] < gain if rival < index else gains[rival] <= gain) @ channels[rival].stationary
            for rival in range(len(channels))
            if rival != index
        )
        granted = reduce(np.multiply, beaten, channel.stationary * (gains[index] > 1e-12))
        chosen = by_power[index].argmax(axis=0), np.arange(channel.states)
        active = channel.schedule.share if channel.schedule else 1.0
        acks.append(channel.alone - active * granted @ _harms(problem, channel)[chosen])
        through = float(granted @ _earnings(problem, channel)[chosen])
        secondary += active * through + (1 - active) * (weight < 1) * _mean_success(problem)
    return np.array(acks), secondary
