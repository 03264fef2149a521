"""`keep` and `floor`: the most secondary packets for which every primary still gets what it was promised."""

from dataclasses import replace

import numpy as np

from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.policies.policy import BY_RULES, BY_TABLES, Plan, Policy
from crmac.planning.policies.rollout import roll_out
from crmac.planning.promises.ladder import Ladder, build_ladder, constant_rule
from crmac.planning.several_channels.joint import has_joint_solution, solve_joint

_WITH_ROLLOUTS = 1.5  # the time for several channels, over that for their ladders
_MOSTLY_FREE = 0.5  # of the slots in use, at most


def solve_constrained(problem: Problem, effort: Effort, per_channel: bool) -> Plan:
    """`per_channel` asks for ladders, which the guard can climb, even where exact joint tables exist."""
    channels = problem.channels
    budgets = np.array([problem.objective.harm_allowed(channel) for channel in channels])
    if not per_channel and has_joint_solution(channels, problem.hearing, None) and budgets.min() > 1e-9:
        return _mix_tables(problem, budgets, effort)

    ladders: dict[object, Ladder] = {}
    solving = effort.part(_WITH_ROLLOUTS, effort.tolerance)
    for channel, budget in zip(channels, budgets.tolist(), strict=True):
        if budget < 0:
            ladders[channel] = Ladder((constant_rule(channel, problem.hearing, 0),), ((0.0, 0.0),))
        elif channel not in ladders:
            left = len(set(channels)) - len(ladders)
            part = effort if len(channels) == 1 else solving.part(left, max(effort.tolerance, 1e-3))
            ladders[channel] = build_ladder(channel, problem.hearing, budget, part, ranked=len(channels) > 1)
    unreachable = tuple(np.flatnonzero(budgets < 0).tolist())
    pairs = [(ladders[channel], max(budget, 0.0)) for channel, budget in zip(channels, budgets.tolist(), strict=True)]
    policy = Policy(BY_RULES, tuple(ladder.rules for ladder, _ in pairs), tuple(budget for _, budget in pairs))
    secondary = min(sum(ladder.secondary(budget) for ladder, budget in pairs), 1.0)
    primary = sum(channel.alone for channel in channels) - sum(min(b, ladder.rules[-1].harm) for ladder, b in pairs)
    error = problem.objective.send_reward * max(ladder.error for ladder, _ in pairs)
    if len(channels) > 1 and effort.rollout_slots:
        policy = _spend_budgets(problem, policy, effort.rollout_slots // 8, effort.left / 2)
        estimate = roll_out(problem, policy, effort.rollout_slots // 2, effort.seed + 1, effort.left)
        primary, secondary, error = float(estimate.acks.sum()), estimate.secondary, estimate.error
    bound, reward = min(sum(ladder.bound(budget) for ladder, budget in pairs), 1.0), problem.objective.send_reward
    return Plan(
        problem=problem,
        policy=policy,
        method="time-shared belief policies" if len(channels) == 1 else "index policy",
        value=reward * min(secondary, bound),
        bound=reward * bound,
        primary=primary,
        secondary=min(secondary, bound),
        weight=_equivalent_weight(problem, np.array([ladder.slope(budget) for ladder, budget in pairs])),
        error=error,
        unreachable=unreachable,
    )


def free_air_plan(problem: Problem) -> Plan | None:
    """Where a learned schedule leaves most slots free, take only those: the rest add little, and do the harm."""
    shares = [channel.schedule.share if channel.schedule else 1.0 for channel in problem.channels]
    if not problem.objective.constrained or max(shares) > _MOSTLY_FREE:
        return None
    rules = [constant_rule(channel, problem.hearing, 0) for channel in problem.channels]
    budgets = tuple(max(problem.objective.harm_allowed(channel), 0.0) for channel in problem.channels)
    policy, reward = Policy(BY_RULES, tuple((rule,) for rule in rules), budgets), problem.objective.send_reward
    primary, secondary = sum(channel.alone for channel in problem.channels), max(rule.secondary for rule in rules)
    return Plan(
        problem=problem,
        policy=policy,
        method="free slots only",
        value=reward * secondary,
        bound=reward,
        primary=primary,
        secondary=secondary,
        weight=1.0,
    )


def _spend_budgets(problem: Problem, policy: Policy, slots: int, seconds: float) -> Policy:
    """Channels that wait their turn do less harm than they would alone, so move each up its ladder to match."""
    allowed, alone = np.array(policy.budgets), np.array([channel.alone for channel in problem.channels])
    for step in (0.8, 0.8, 0.6, 0.4):
        harm = alone - roll_out(problem, policy, slots, seconds=seconds / 4).acks
        factors = (allowed / harm.clip(1e-9)).clip(0.5, 1.5) ** step
        policy = replace(policy, budgets=tuple((policy.budgets * factors).tolist()))
    return policy


def _mix_tables(problem: Problem, budgets: np.ndarray, effort: Effort) -> Plan:
    """Column generation: a linear program mixes the tables found so far, and its prices ask for the next one."""
    from scipy.optimize import linprog

    channels, count = problem.channels, len(budgets)
    alone = np.array([channel.alone for channel in channels])
    tables, rates = [np.full((1, count, 2, 1 << count), -1, np.int8)], [np.append(alone, 0)]
    bound, best_prices = 1.0, np.zeros(count)
    while True:
        columns = np.array(rates).T
        mix = linprog(-columns[-1], -columns[:-1], budgets - alone, np.ones((1, len(rates))), [1])
        value, prices = float(-mix.fun), (-mix.ineqlin.marginals).clip(0)
        effort.report(value, bound)
        if len(rates) > 1 and (bound - value <= effort.tolerance or effort.left < 0 or len(rates) > 60 * count):
            break
        if len(rates) % 3:  # raw prices swing widely; leaning on the best so far takes far fewer solves
            prices = (prices + best_prices) / 2
        solution = solve_joint(channels, np.append(prices, 1), effort.part(10, effort.tolerance / 4), None, None)
        if (dual := solution.bound - float(prices @ (alone - budgets))) < bound:
            bound, best_prices = dual, prices
        tables.append(solution.table)
        rates.append(solution.rates)

    used = np.flatnonzero(mix.x > 1e-9)
    rows = max(tables[index].shape[2] for index in used)
    stack = np.stack([_with_rows(tables[index], rows) for index in used])
    reward = problem.objective.send_reward
    return Plan(
        problem=problem,
        policy=Policy(BY_TABLES, tables=stack, shares=tuple(mix.x[used].tolist())),
        method="time-shared exact tables",
        value=reward * value,
        bound=reward * max(bound, value),
        primary=float((columns[:-1] @ mix.x).sum()),
        secondary=value,
        weight=_equivalent_weight(problem, best_prices),
    )


def _with_rows(table: np.ndarray, rows: int) -> np.ndarray:
    """A table with more ages, by repeating its oldest."""
    oldest = table.shape[2] - 2
    return table[:, :, [*np.minimum(np.arange(rows - 1), oldest), oldest + 1]]


def _equivalent_weight(problem: Problem, slopes: np.ndarray) -> float:
    price = float(slopes.mean()) * problem.objective.secondary_reward
    return price / (price + float(np.mean([channel.reward for channel in problem.channels])) + 1e-300)
