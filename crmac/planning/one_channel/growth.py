"""Which beliefs to add to a graph: those where the two bounds disagree and a good policy spends its time."""

import numpy as np

from crmac.planning.one_channel.belief_graph import BeliefGraph

_LIKELY = 0.25  # a path is followed for as long as its chance stays above this


def grow(graph: BeliefGraph, traffic: np.ndarray, vectors: np.ndarray, count: int, depth: int) -> int:
    """Add about `count` edge ends, by the `traffic` [point, decision] through them, and the likely paths onward.

    `vectors` is the lower bound. Its bend between a mixture's points measures what the mixture gives away. Where it
    is too coarse to bend, the mixture's spread stands in.
    """
    _, at_ends = graph.successors(vectors)
    at_points = (vectors * graph.points).sum(axis=1)
    bend = (graph.weights * at_points[graph.bases]).sum(axis=1) - at_ends.ravel()
    spread = (graph.weights * (graph.points**2).sum(axis=1)[graph.bases]).sum(axis=1) - (graph.ends**2).sum(axis=1)
    flow = (traffic[..., None] * graph.chances).ravel() * ~graph.linked * (spread > 1e-15)
    by_bend, by_spread = _top(flow * bend, count * 2 // 3), _top(flow * spread, count // 3 + 1)
    edges = np.union1d(by_bend, by_spread)
    leaders = np.union1d(by_bend[: count // 8 + 1], by_spread[: count // 8 + 1])

    points, queues = [graph.ends[edges]], [graph.end_queues[edges]]
    here, queue = graph.ends[leaders], graph.end_queues[leaders]
    decision, chance = leaders // graph.outcomes % graph.levels, np.ones(len(leaders))
    for _ in range(depth):
        if not len(here) or sum(map(len, points)) > 2 * count + depth:
            break
        chances, ends, next_queues = graph.step(here, queue)
        rows = np.arange(len(here))
        path = rows, decision, chances[rows, decision].argmax(axis=1)
        chance = chance * chances[path]
        alive = (chance > _LIKELY) & ((np.abs(ends[path] - here).sum(axis=1) > 1e-6) | (next_queues[path] != queue))
        here, queue, decision, chance = ends[path][alive], next_queues[path][alive], decision[alive], chance[alive]
        points.append(here)
        queues.append(queue)
    return graph.add(np.vstack(points), np.concatenate(queues))


def add_reachable(graph: BeliefGraph, depth: int, limit: int) -> None:
    """Add every belief within `depth` slots of the start, a slot at a time, while the graph stays under `limit`."""
    here, queue = graph.points[[graph.start]], graph.queues[[graph.start]]
    for _ in range(depth):
        chances, ends, queues = graph.step(here, queue)
        reached = np.column_stack([ends[chances > 0], queues[chances > 0]])
        reached = reached[np.unique(reached.round(12), axis=0, return_index=True)[1]]
        if len(graph) + len(reached) > limit:
            return
        here, queue = reached[:, :-1], reached[:, -1].astype(np.int64)
        graph.add(here, queue)


def _top(priorities: np.ndarray, count: int) -> np.ndarray:
    order = np.argsort(-priorities, kind="stable")[:count]
    return order[priorities[order] > 1e-6 * max(priorities.max(), 1e-300)]
