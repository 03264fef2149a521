"""What can be said of a channel with no time to solve it: the genie bounds every policy, and greedy is a fair one."""

from dataclasses import replace

import numpy as np

from crmac.planning.effort import Effort
from crmac.planning.one_channel.belief_graph import Solution, Task
from crmac.planning.policies.policy import Rule

_SECONDS_AN_ENTRY = 6e-5  # for a first round, by corner and state, on a slow core
_SECONDS_A_STAGE = 4e-4  # the same for each stage of a horizon, and for its entries a twentieth
_QUICK_QUEUES = 32  # beyond which the linear systems fill in, and cost by the square
_MOST_QUEUES = 128  # whatever the time: their graph would not fit in memory
_LEAST_GAIN = 1e-9  # less is a tie, in which a rule is silent
_WORTH_GREED = 2e-3  # a gap below which a constant rule, whose rates are exact, is as good


def least_seconds(task: Task) -> float:
    queues = task.hearing.queues
    entries = _SECONDS_AN_ENTRY * queues * task.channel.states**2 * task.hearing.levels / 2
    entries *= max(queues / _QUICK_QUEUES, 1)
    return entries if task.horizon is None else task.horizon * (_SECONDS_A_STAGE + entries / 20)


def must_hurry(task: Task, effort: Effort) -> bool:
    if effort.greedy or task.channel.schedule:
        return effort.greedy
    return task.hearing.queues > _MOST_QUEUES or least_seconds(task) > effort.left


def hurried_solution(task: Task, ranked: bool) -> Solution:
    """The value and the rates are those of the best constant level. Greedy earns no less."""
    channel, hearing, shares = task.channel, task.hearing, task.channel.stationary
    acks = channel.acks_ahead(hearing.lead)
    harms, earnings = acks[0] - acks, np.outer(np.append(0, hearing.worths), channel.success_ahead(hearing.lead))
    gains = task.send_reward * earnings - task.price - task.ack_reward * harms
    gains[0] = 0
    means = np.where(np.abs(gains @ shares) < _LEAST_GAIN * task.scale, 0.0, gains @ shares)
    level, busy = int(means.argmax()), channel.schedule.share if channel.schedule else 1.0
    free = task.send_reward * earnings[1] - task.price
    harm, base = busy * float(harms[level] @ shares), task.ack_reward * channel.alone
    uses_free = (1 - busy) * bool(free @ shares > 0)
    value = base + busy * float(gains[level] @ shares) + uses_free * float(free @ shares)
    bound = base + busy * float(gains.max(axis=0) @ shares) + (1 - busy) * float(free.clip(0) @ shares)
    greedy = ranked and bound - value > _WORTH_GREED * task.scale
    scores = gains[1:] if greedy else np.outer(means[1:], np.ones(channel.states))
    if channel.schedule:
        rule = Rule.scheduled(scores, len(channel.schedule.active), free)
    else:
        rule = Rule.linear(scores, (task.horizon or 1) * hearing.plain_queues)
    secondary = float((busy * earnings[level] + uses_free * earnings[1]) @ shares)
    duty = busy * (level > 0) + uses_free
    return Solution(replace(rule, harm=harm, secondary=secondary), value, bound, channel.alone - harm, duty)
