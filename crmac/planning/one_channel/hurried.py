"""What can be said of a channel with no time to solve it: the genie bounds every policy, and greedy is a fair one."""

from dataclasses import replace

import numpy as np

from crmac.planning.one_channel.belief_graph import Solution, Task
from crmac.planning.policies.policy import Rule

_SECONDS_AN_ENTRY = 6e-5  # for a first round, by corner and state, on a slow core
_SECONDS_A_STAGE = 4e-4  # the same for each stage of a horizon, and for its entries a twentieth
_QUICK_QUEUES = 32  # beyond which the linear systems fill in, and cost by the square
_WORTH_GREED = 2e-3  # a gap below which a constant rule, whose rates are exact, is as good


def least_seconds(task: Task) -> float:
    entries = _SECONDS_AN_ENTRY * task.hearing.queues * task.channel.states**2
    entries *= max(task.hearing.queues / _QUICK_QUEUES, 1)
    return entries if task.horizon is None else task.horizon * (_SECONDS_A_STAGE + entries / 20)


def hurried_solution(task: Task, ranked: bool) -> Solution:
    """The value and the rates are those of the better of silence and sending always. Greedy earns no less."""
    channel, groups = task.channel, (task.horizon or 1) * task.hearing.queues
    silent, transmit = channel.acks_ahead(task.hearing.lead)
    gain = (
        task.send_reward * channel.success_ahead(task.hearing.lead) - task.price - task.ack_reward * (silent - transmit)
    )
    sends, base = bool(channel.stationary @ gain > 0), task.ack_reward * channel.alone
    harm = sends * float(channel.stationary @ (silent - transmit))
    value, bound = base + sends * float(channel.stationary @ gain), base + float(channel.stationary @ gain.clip(0))
    greedy = ranked and bound - value > _WORTH_GREED * task.scale
    rule = Rule.linear(gain if greedy else np.full_like(gain, channel.stationary @ gain), groups)
    return Solution(
        replace(rule, harm=harm, secondary=sends * channel.mean_success),
        value,
        bound,
        channel.alone - harm,
        float(sends),
    )
