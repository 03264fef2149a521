"""The best policy for a problem, by whichever solver fits it."""

from dataclasses import replace

from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.one_channel.solver import solve_channel
from crmac.planning.policies.envelope import decisions_only
from crmac.planning.policies.policy import BY_TABLES, Plan, Policy
from crmac.planning.policies.rollout import roll_out
from crmac.planning.promises.constrained import solve_constrained
from crmac.planning.several_channels.index import channel_task, index_policies
from crmac.planning.several_channels.joint import has_joint_solution, solve_joint


def optimal_plan(problem: Problem, effort: Effort, per_channel: bool = False) -> Plan:
    """`per_channel` prefers rules for each channel, under keep or floor, to exact tables for all of them."""
    if problem.objective.constrained:
        plan = solve_constrained(problem, effort, per_channel)
    elif len(problem.channels) == 1:
        plan = _one_channel(problem, effort)
    elif has_joint_solution(problem.channels, problem.hearing, problem.objective.horizon):
        plan = _exact_tables(problem, effort)
    else:
        plan = index_plan(problem, effort)
    return replace(plan, seconds=effort.elapsed)


def _one_channel(problem: Problem, effort: Effort) -> Plan:
    solution = solve_channel(channel_task(problem, problem.channels[0]), effort)
    policy = Policy.of_rules([decisions_only(solution.rule)], problem.objective.horizon or 1)
    method = "dynamic programming over the belief"
    if solution.visited is None and problem.hearing.has_powers and effort.rollout_slots:
        found = roll_out(problem, policy, effort.rollout_slots // 4, effort.seed, max(effort.left, 0))
        rates, value = (float(found.acks[0]), found.secondary), min(found.value, solution.bound)
        return Plan.weighted(problem, policy, "best power for each slot", *rates, value, solution.bound, found.error)
    return Plan.weighted(
        problem,
        policy,
        method,
        solution.primary,
        solution.rule.secondary,
        solution.value,
        solution.bound,
        solution.error,
    )


def _exact_tables(problem: Problem, effort: Effort) -> Plan:
    objective = problem.objective
    solution = solve_joint(problem.channels, problem.prices, effort, objective.discount, objective.horizon)
    policy = Policy(BY_TABLES, stages=objective.horizon or 1, tables=solution.table[None], shares=(1.0,))
    rates = float(solution.rates[:-1].sum()), float(solution.rates[-1])
    return Plan.weighted(problem, policy, "exact tables", *rates, solution.value, solution.bound)


def index_plan(problem: Problem, effort: Effort) -> Plan:
    """An effort without rollouts leaves the value unmeasured, at 0."""
    policies, bound = index_policies(problem, effort)
    if not effort.rollout_slots:
        return Plan.weighted(problem, policies[0], "index policy", 0.0, 0.0, 0.0, bound)
    policy = max(
        policies,
        key=lambda policy: roll_out(problem, policy, effort.rollout_slots // 16, seconds=effort.left / 6).value,
    )
    estimate = roll_out(
        problem, policy, effort.rollout_slots // 2, effort.seed + 1, effort.left
    )  # fresh slots, or the choice would bias it
    effort.report(estimate.value, bound)
    rates = float(estimate.acks.sum()), estimate.secondary
    return Plan.weighted(problem, policy, "index policy", *rates, min(estimate.value, bound), bound, estimate.error)
