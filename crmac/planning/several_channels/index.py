"""Many channels: an index policy, and the Lagrangian bound.

Replace "at most one channel a slot" by a price on each transmission. The channels then separate, and for any price
the sum of their optima, plus the price, bounds every policy. At the price that minimises this bound, a channel's
index is its advantage of transmitting with the price handed back. The highest positive index is granted.
"""

from collections import Counter
from dataclasses import dataclass, replace

from crmac.model.channel import Channel
from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.one_channel.belief_graph import Solution, Task
from crmac.planning.one_channel.solver import solve_channel
from crmac.planning.policies.policy import Policy

_PRICES_TRIED = 8


@dataclass(frozen=True)
class _Priced:
    price: float
    bound: float
    slope: float  # of the bound against the price: 1 less the channels' total duty
    solutions: dict[Channel, Solution]


def channel_task(problem: Problem, channel: Channel, price: float = 0.0) -> Task:
    objective = problem.objective
    rewards = objective.ack_reward(channel.reward), objective.send_reward
    return Task(channel, problem.hearing, *rewards, objective.discount, objective.horizon, price)


def index_policies(problem: Problem, effort: Effort) -> tuple[list[Policy], float]:
    """Index policies, the one at the best price first, and the bound a slot."""
    copies = Counter(problem.channels)
    effort = replace(effort, points=min(effort.points, 300))

    def priced(price: float, rounds_left: int) -> _Priced:
        solutions = {}
        for done, channel in enumerate(copies):
            part = effort.part(len(copies) * (rounds_left + 2) - done, max(effort.tolerance, 3e-5))
            solutions[channel] = solve_channel(channel_task(problem, channel, price), part, ranked=True)
        bound = price + sum(count * solutions[channel].bound for channel, count in copies.items())
        duty = sum(count * solutions[channel].duty for channel, count in copies.items())
        return _Priced(price, bound, 1 - duty, solutions)

    def policy(at: _Priced) -> Policy:
        rules = {channel: replace(solution.rule, offset=at.price) for channel, solution in at.solutions.items()}
        return Policy.of_rules([rules[channel] for channel in problem.channels], problem.objective.horizon or 1)

    low = priced(0.0, _PRICES_TRIED)
    if low.slope >= 0:
        return [policy(low)], low.bound
    most_gained = max(problem.objective.ack_reward(c.reward) * (c.ack_by_power - c.ack_silent).max() for c in copies)
    tried = [low, high := priced(problem.objective.send_reward + max(float(most_gained), 0), _PRICES_TRIED - 1)]
    for rounds_left in reversed(range(_PRICES_TRIED - 2)):
        if high.slope <= 0:
            break
        # The bound is convex in the price, so try where the tangents at either end cross.
        price = (high.bound - low.bound + low.slope * low.price - high.slope * high.price) / (low.slope - high.slope)
        least_possible = low.bound + low.slope * (price - low.price)
        if not low.price < price < high.price or min(at.bound for at in tried) - least_possible < 1e-4:
            break
        tried.append(priced(price, rounds_left))
        low, high = (tried[-1], high) if tried[-1].slope < 0 else (low, tried[-1])
    best = min(tried, key=lambda at: at.bound)
    return [policy(at) for at in (best, *(at for at in (low, high) if at is not best))], best.bound
