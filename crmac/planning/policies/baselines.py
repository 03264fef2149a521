"""The policies to compare with."""

from dataclasses import replace
from functools import reduce

import numpy as np

from crmac.model.channel import Channel
from crmac.model.errors import InputError
from crmac.model.scenario import Problem
from crmac.planning.policies.policy import AT_RANDOM, SILENCE, Plan, Policy, Rule
from crmac.planning.policies.rollout import roll_out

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
    gains = [_gain(problem, channel, optimal.weight) for channel in problem.channels]
    free = (1 - optimal.weight) * problem.objective.secondary_reward
    rules = [
        Rule.scheduled(gain, len(c.schedule.active), free * c.success_ahead(problem.hearing.lead))
        if c.schedule
        else Rule.linear(gain, problem.hearing.queues)
        for c, gain in zip(problem.channels, gains, strict=True)
    ]
    return Policy.of_rules(rules, told_state=name == "genie")


def baseline_plan(name: str, optimal: Plan, seed: int = 0, slots: int = 4_000_000) -> Plan:
    """A baseline and what it earns, beside the optimal plan's bound. Only greedy's value needs simulation."""
    problem, policy, error = optimal.problem, baseline_policy(name, optimal), 0.0
    if name == "greedy":
        estimate = roll_out(problem, policy, slots, seed)
        acks, secondary, error = estimate.acks, estimate.secondary, estimate.error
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
    return float(np.mean([channel.mean_success for channel in problem.channels]))


def _gain(problem: Problem, channel: Channel, weight: float) -> np.ndarray:
    """What transmitting adds to its slot's expected reward, for each state of the slot last heard."""
    silent, transmit = channel.acks_ahead(problem.hearing.lead)
    sending = problem.objective.secondary_reward * channel.success_ahead(problem.hearing.lead)
    return (1 - weight) * sending - weight * channel.reward * (silent - transmit)


def _genie_rates(problem: Problem, weight: float) -> tuple[np.ndarray, float]:
    """Told every state, the genie learns nothing by listening: it takes the channel of greatest positive gain."""
    channels = problem.channels
    gains = [_gain(problem, channel, weight) for channel in channels]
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
        silent, transmit = channel.acks_ahead(problem.hearing.lead)
        active = channel.schedule.share if channel.schedule else 1.0
        acks.append(channel.alone - active * granted @ (silent - transmit))
        through = float(granted @ channel.success_ahead(problem.hearing.lead))
        secondary += active * through + (1 - active) * (weight < 1) * channel.mean_success
    return np.array(acks), secondary
