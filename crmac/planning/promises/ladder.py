"""One channel's rate region, as a ladder of optimal rules from silence to transmitting always."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.model.objective import Objective
from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.one_channel.belief_graph import Solution, Task
from crmac.planning.one_channel.erasure import burst_rates, burst_rule, has_closed_form, longest_burst
from crmac.planning.one_channel.hurried import hurried_solution, must_hurry
from crmac.planning.one_channel.solver import solve_channel
from crmac.planning.one_channel.stationary import FEW_STATES
from crmac.planning.policies.envelope import decisions_only
from crmac.planning.policies.policy import Policy, Rule
from crmac.planning.policies.rollout import roll_out

_GUARD_MULTIPLES = (0.3, 3.0)  # of the budget: where the guard needs rungs to move to
_GUARD_TOLERANCE = 0.03
_SOLVES_TO_COME, _COSTLY_SOLVES = 6.0, (4, 2.5, 1.6, 1.15, 1.15)  # the parts into which a solve divides the time left
_ROUGH_PARTS = 100.0
_MOST_SOLVES, _ROUGH_SOLVES = 20, 2  # for a target
_FREE_FIRST = 2.0  # the score of a free slot: above any other channel's slot that may do harm
_MOST_CELLS = 256  # in use, of a learned schedule: planning for more, cell by cell, can take minutes
_LOOSE = 5e-4  # a gap above which a rung's rates are taken from its run
_RUNS_TO_COME = 20  # the parts into which a rung's run divides the time left
_FEWEST_SLOTS, _MOST_SLOTS = 100_000, 400_000  # of that run: errors of about a thousandth
_PRODUCTS_A_RUN = 100_000_000  # of a belief and a vector's entry: about a tenth of a second
_LEARNERS_SLOTS = 16_384  # a fitted model is no surer than that, and the guard steers by the feedback
_LEAST_LIFT = 1e-6  # over the ladder. A rule with less only ties, so rounding makes its choices, whatever it claims
_STRAYED = 5.0  # standard errors between a rung's claim and its run, which chance all but never gives


@dataclass(frozen=True)
class Ladder:
    """Rules by rising harm, and lines (slope, intercept) that bound the secondary's rate against the harm."""

    rules: tuple[Rule, ...]
    ceilings: tuple[tuple[float, float], ...] = ()
    error: float = 0.0  # the standard error of rates that were simulated

    def secondary(self, harm: float) -> float:
        return float(np.interp(harm, [rule.harm for rule in self.rules], [rule.secondary for rule in self.rules]))

    def bound(self, harm: float) -> float:
        return min([1.0, *(intercept + slope * harm for slope, intercept in self.ceilings)])

    def slope(self, harm: float) -> float:
        """The secondary packets that one more ACK given up would buy."""
        above = next((rule for rule in self.rules if rule.harm > harm), None)
        return (above.secondary - self.secondary(harm)) / (above.harm - harm) if above else 0.0

    def neighbours(self, harm: float) -> Sequence[Rule]:
        """The one or two rungs that are time-shared to do that much harm."""
        below = max(sum(rule.harm <= harm for rule in self.rules) - 1, 0)
        return self.rules[below : below + 2]


def constant_rule(channel: Channel, hearing: Hearing, level: int) -> Rule:
    """Always that level where the primary may be sending. A schedule's free slots are used in any case."""
    acks = np.vstack([channel.ack_silent, channel.ack_by_power])
    harm = float(channel.stationary @ (acks[0] - acks[level])) * channel.scheduled_share
    earnings = np.append(0, hearing.worths) * channel.mean_success
    gain = np.outer(np.where(np.arange(hearing.levels) == level, earnings, -1.0)[1:], np.ones(channel.states))
    if schedule := channel.schedule:
        secondary = float(earnings[1] - schedule.share * (earnings[1] - earnings[level]))
        return Rule.scheduled(gain, len(schedule.active), _FREE_FIRST * channel.mean_success, harm, secondary)
    return Rule.linear(gain, hearing.plain_queues, harm, float(earnings[level]))


def constant_ladder(channel: Channel, hearing: Hearing) -> Ladder:
    """What can be had blindly."""
    return Ladder(concave([constant_rule(channel, hearing, level) for level in range(hearing.levels)]))


def build_ladder(channel: Channel, hearing: Hearing, budget: float, effort: Effort, ranked: bool) -> Ladder:
    """A ladder that is within the effort's tolerance of the best at a harm of `budget`, and coarser elsewhere."""
    if hearing.perfect and has_closed_form(channel) and not ranked:
        return _burst_ladder(channel, budget)
    if math.isinf(effort.seconds) and channel.schedule and len(channel.schedule.active) > _MOST_CELLS:
        return constant_ladder(channel, hearing)
    if not effort.rollout_slots:  # a learner's. Of many channels, most have not moved since the last plan
        return _remembered_ladder(channel, hearing, budget, effort.tolerance, effort.points, effort.greedy, ranked)
    return search_ladder(channel, hearing, _targets(budget, effort.tolerance), effort, ranked)


@lru_cache(maxsize=128)
def _remembered_ladder(
    channel: Channel, hearing: Hearing, budget: float, tolerance: float, points: int, greedy: bool, ranked: bool
) -> Ladder:
    effort = replace(Effort.repeatable(tolerance, points), greedy=greedy)
    return search_ladder(channel, hearing, _targets(budget, tolerance), effort, ranked)


def _targets(budget: float, tolerance: float) -> list[tuple[float, float]]:
    return [(budget, tolerance), *((budget * multiple, _GUARD_TOLERANCE) for multiple in _GUARD_MULTIPLES)]


def search_ladder(
    channel: Channel, hearing: Hearing, targets: Sequence[tuple[float, float]], effort: Effort, ranked: bool
) -> Ladder:
    """For each (harm, tolerance), solve at the slope between the rungs around that harm until nothing lies above."""
    ladder = constant_ladder(channel, hearing)
    if hearing.levels > 2 and not effort.greedy:  # among many powers, greedy rungs come cheap and close
        ladder = search_ladder(
            channel, hearing, targets, replace(effort.part(4, effort.tolerance), greedy=True), ranked
        )
    worst_error, last = ladder.error, None
    costly = math.isfinite(effort.seconds) and channel.states > FEW_STATES and not effort.greedy
    searches = [(*target, _SOLVES_TO_COME, _MOST_SOLVES) for target in targets]
    if costly:  # rough rungs come first and point the way; the time goes to the target that the plan is judged by
        searches = [(*target, _ROUGH_PARTS, _ROUGH_SOLVES) for target in targets[::-1]]
        searches += [(*targets[0], parts, 1) for parts in _COSTLY_SOLVES]
    for harm, tolerance, parts, tries in searches:
        for _ in range(tries):
            if ladder.bound(harm) - ladder.secondary(harm) <= tolerance or effort.left < 0:
                break
            slope = min(ladder.slope(harm), 1e4)
            task, part = Task(channel, hearing, slope, 1.0), effort.part(parts, tolerance / 2)
            if must_hurry(task, part):
                solution = hurried_solution(task, ranked=True)
            else:
                solution = solve_channel(task, part, ranked, last)
            last = solution if costly else None
            rule = solution.rule if ranked else decisions_only(solution.rule)
            rule, error = _checked(rule, solution, task, effort)
            worst_error = max(worst_error, error)
            rule = replace(rule, harm=0.0) if abs(rule.harm) < 1e-8 else rule
            gained = rule.secondary - slope * (rule.harm - harm) - ladder.secondary(harm)
            ceiling = slope, solution.bound - slope * channel.alone
            lifts = rule.secondary > ladder.secondary(rule.harm) + _LEAST_LIFT
            rules = concave([*ladder.rules, rule]) if lifts else ladder.rules
            ladder = Ladder(rules, (*ladder.ceilings, ceiling), worst_error)
            effort.report(ladder.secondary(targets[0][0]), ladder.bound(targets[0][0]))
            if gained <= tolerance / 4 or effort.left < 0:
                break
    return ladder


def _checked(rule: Rule, solution: Solution, task: Task, effort: Effort) -> tuple[Rule, float]:
    """The rule with the rates that it really gives, and their standard error.

    While a gap is open, a rule may earn more than the machine that it came from, and by another route. And where the
    boundary is all but straight, it may land elsewhere along it. So each is run. Its claim stands if that is the surer
    of the two, and the run agrees.
    """
    if solution.error:  # it has been run already
        return rule, solution.error
    gap = solution.bound - solution.value
    is_loose = gap > _LOOSE * max(task.ack_reward, 1)
    if not (is_loose or effort.rollout_slots):  # a learner's short run could not correct such a claim
        return rule, 0.0
    problem = Problem((task.channel,), Objective(), task.hearing)
    slots = _slots_to_run(rule, task.hearing, effort) if effort.rollout_slots else _LEARNERS_SLOTS
    run = roll_out(problem, Policy.of_rules([rule]), slots, seconds=effort.left / _RUNS_TO_COME, least_slots=0)
    has_strayed = abs(run.secondary - rule.secondary) > _STRAYED * run.error + _LOOSE
    if has_strayed or (is_loose and run.error < gap):
        return replace(rule, harm=task.channel.alone - float(run.acks[0]), secondary=run.secondary), run.error
    return rule, 0.0


def _slots_to_run(rule: Rule, hearing: Hearing, effort: Effort) -> int:
    groups = min(hearing.queues, (len(rule.starts) - 1) // rule.levels) if hearing.has_powers else hearing.queues
    affordable = 0 if effort.greedy else _PRODUCTS_A_RUN * groups // rule.vectors.size
    return min(max(affordable, _FEWEST_SLOTS), _MOST_SLOTS)


def concave(rules: Sequence[Rule]) -> tuple[Rule, ...]:
    """The rules that no time-sharing of others beats."""
    hull: list[Rule] = []
    for rule in sorted(rules, key=lambda rule: (rule.harm, -rule.secondary)):
        if hull and rule.secondary <= hull[-1].secondary + 1e-9:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], rule):
            hull.pop()
        hull.append(rule)
    return tuple(hull)


def _slope(below: Rule, above: Rule) -> float:
    return (above.secondary - below.secondary) / (above.harm - below.harm)


def _burst_ladder(channel: Channel, budget: float) -> Ladder:
    """Burst lengths in a geometric series, and the two around the budget, whose chord is the exact boundary."""
    low, high, alone = 0, longest_burst(channel), channel.alone
    bursts = {0, *(round(1.5**power) for power in range(int(math.log(high, 1.5)) + 1))}
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if alone - burst_rates(channel, middle)[0] <= budget else (low, middle)
    rules = [burst_rule(channel, burst) for burst in bursts | {low, high}]
    rules[0:0] = [constant_rule(channel, Hearing(), level) for level in range(2)]
    ladder = Ladder(concave([rule for rule in rules if rule.harm > 1e-12 or not rule.secondary]))
    slope = ladder.slope(budget)
    return Ladder(ladder.rules, ((slope, ladder.secondary(budget) - slope * budget + 1e-7),))
