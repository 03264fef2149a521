"""Solving one channel: tighten the bounds, add beliefs where they differ, and repeat."""

from dataclasses import replace

import numpy as np

from crmac.base.errors import InputError
from crmac.planning.effort import Effort
from crmac.planning.one_channel.belief_graph import BeliefGraph, Solution, Task
from crmac.planning.one_channel.growth import add_reachable, grow
from crmac.planning.one_channel.horizon import HorizonBounds
from crmac.planning.one_channel.hurried import hurried_solution, least_seconds, must_hurry
from crmac.planning.one_channel.scheduled import over_all_slots
from crmac.planning.one_channel.stationary import StationaryBounds

MAX_STAGE_NUMBERS = 8_000_000  # horizon x points x states that a finite-horizon solve may hold
_LEAST_ROUND = 1.3  # times the last round, that must be left for another
_ROOMY = 8  # times the least time, with less than which a solve starts from the corners alone
_POINTS_A_SECOND = 400  # that a first round takes over, so that it needs about half of the time
_POINTS_A_CELL = 3  # times its corners, which a long schedule needs on top of the effort's points


def solve_channel(task: Task, effort: Effort, ranked: bool = False, like: Solution | None = None) -> Solution:
    """A `ranked` rule's score is the advantage of transmitting, fit to compare with other channels'.

    A solve starts from the beliefs that mattered to one `like` it.
    """
    corners = task.hearing.plain_queues * task.channel.states + 1
    if task.horizon and MAX_STAGE_NUMBERS // (task.horizon * task.channel.states) < corners:
        raise InputError("objective.horizon: is too long for this many states and this lead; use a discount")
    if must_hurry(task, effort):
        return hurried_solution(task, ranked or task.hearing.has_powers)
    graph = BeliefGraph(task)
    limit, tolerance = effort.points * min(graph.queue_count, 16), effort.tolerance
    if schedule := task.channel.schedule:
        limit, tolerance = limit + _POINTS_A_CELL * len(graph), tolerance / schedule.share
    bounds: StationaryBounds | HorizonBounds
    if task.horizon is None:
        bounds = StationaryBounds(task, graph)
    else:
        limit = min(limit, MAX_STAGE_NUMBERS // (task.horizon * graph.states))
        if effort.left > _ROOMY * least_seconds(task):
            add_reachable(graph, task.horizon - 1, min(limit, 24_000 // task.horizon))
        bounds = HorizonBounds(task, graph)
    # An erasure channel has so few beliefs that the exact optimum is cheap, and burst lengths differ by little.
    target = min(tolerance, 1e-7 * task.scale) if task.channel.is_erasure and task.hearing.perfect else tolerance
    if ranked and effort.left > _ROOMY * least_seconds(task):
        add_reachable(graph, 24, len(graph) + 32)

    if like and like.visited and effort.left > _ROOMY * least_seconds(task):
        affordable_points = int(_POINTS_A_SECOND * min(effort.left, 1))
        graph.add(*(each[:affordable_points] for each in like.visited))

    depth, took, size = 16, 0.0, len(graph)
    while True:
        before = effort.elapsed
        bounds.tighten(target, lambda: effort.left < 0)
        if not schedule:  # whose figures are not yet per slot
            effort.report(bounds.value, bounds.bound)
        # A round may have been a light one, so the one before it counts too.
        took, size = max(effort.elapsed - before, took * len(graph) / size), len(graph)
        gap = bounds.bound - bounds.value
        if (
            gap <= target
            or (gap <= tolerance and len(graph) > 600)
            or len(graph) >= limit
            or _LEAST_ROUND * took >= effort.left
        ):
            break
        # A round costs up to its size squared.
        affordable = min((effort.left / max(took, 1e-9) / _LEAST_ROUND) ** 0.5 - 0.95, 0.5)
        count = min(int(affordable * len(graph)) + 8, limit - len(graph) + 2)
        if not grow(graph, bounds.traffic, bounds.vectors, count, depth):
            break
        depth = min(2 * depth, 1024)
    rule, rates = bounds.rule(ranked)
    primary, secondary, duty = rates[[0, 1, -1]].tolist()
    rule = replace(rule, harm=task.channel.alone - primary, secondary=secondary)
    busiest = np.argsort(-bounds.traffic.sum(axis=1))
    visited = graph.points[busiest], graph.queues[busiest]
    solution = Solution(rule, bounds.value, bounds.bound, primary, duty, visited=visited)
    return over_all_slots(solution, task, schedule) if schedule else solution
