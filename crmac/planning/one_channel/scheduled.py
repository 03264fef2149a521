"""A channel whose primary keeps a schedule.

A free slot costs nothing and shows nothing, so it is always used, and only the active cells are planned for: each is
a stage of the belief graph. That is exact while feedback is back before the next active cell. Otherwise the same rule
acts on older beliefs and its value is simulated; the bound stands, since a delay cannot help.
"""

from dataclasses import replace

import numpy as np

from crmac.model.objective import Objective
from crmac.model.scenario import Problem
from crmac.model.schedule import Schedule
from crmac.planning.one_channel.belief_graph import Solution, Task
from crmac.planning.policies.policy import Policy, Rule, free_group
from crmac.planning.policies.rollout import roll_out

_MEASURED_SLOTS = 400_000


def over_all_slots(solved: Solution, task: Task, schedule: Schedule) -> Solution:
    """From the solution for the active cells alone, at lead 1."""
    channel, share, lead = task.channel, schedule.share, task.hearing.lead
    ahead = np.linalg.matrix_power(channel.transition, lead - 1).T
    fullest = task.hearing.powers[0].worth
    gain = task.send_reward * fullest * channel.success_ahead(lead) - task.price  # of a free slot
    groups = [tuple(part @ ahead for part in group) for group in solved.rule.groups()]
    groups.append(free_group(gain, task.hearing.levels))
    # Under a price, some states may not be worth a free slot. The value takes all or none, and the bound is told which.
    used = (1 - share) * channel.stationary * (channel.stationary @ gain > 0)
    told = (1 - share) * channel.stationary * (gain > 0)
    primary = share * solved.primary
    secondary = share * solved.rule.secondary + fullest * float(used @ channel.secondary_success)
    value, bound = share * solved.value + float(used @ gain), share * solved.bound + float(told @ gain)
    duty = share * solved.duty + float(told.sum())
    error = 0.0
    if schedule.gaps.min() < lead:
        problem = Problem((channel,), Objective(), task.hearing)
        estimate = roll_out(problem, Policy.of_rules([Rule.of(groups)]), _MEASURED_SLOTS)
        primary, secondary, error = float(estimate.acks[0]), estimate.secondary, estimate.error
        duty = estimate.duty
        value = min(task.ack_reward * primary + task.send_reward * secondary - task.price * duty, bound)
    rule = Rule.of(groups, max(channel.alone - primary, 0.0), secondary)
    return replace(solved, rule=rule, value=value, bound=bound, primary=primary, duty=duty, error=error)
