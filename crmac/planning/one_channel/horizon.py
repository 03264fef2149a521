"""A finite horizon on one channel: the bounds of `stationary`, by backward induction."""

from collections.abc import Callable

import numpy as np

from crmac.planning.one_channel.belief_graph import BeliefGraph, Task
from crmac.planning.policies.envelope import envelopes
from crmac.planning.policies.policy import Rule


class HorizonBounds:
    def __init__(self, task: Task, graph: BeliefGraph) -> None:
        assert task.horizon is not None
        self._task, self._graph, self._horizon = task, graph, task.horizon
        self._stages: list[np.ndarray] = []  # last stage first; each is [point, decision, state]
        self._queues = graph.queues
        self._rates = np.zeros(2)
        self.value, self.bound = -np.inf, np.inf
        self.vectors = np.empty((0, graph.states))
        self.traffic = np.empty((0, graph.levels))

    def tighten(self, tolerance: float, overdue: Callable[[], bool] = bool) -> None:
        graph, task = self._graph, self._task
        nodes, rewards = np.arange(len(graph)), graph.points @ graph.rewards.T
        prices = task.prices
        applied, _ = graph.applied(graph.queues[:, None], np.arange(graph.levels))
        updates = graph.updates[applied]

        heights, counts = np.zeros(len(graph)), np.zeros((len(graph), graph.states, len(prices)))
        stages, slack = [], 0.0
        for _ in range(self._horizon):
            if self._stages and overdue():
                return
            graph.mix(heights - heights.min())
            targets, chances = graph.transitions()
            slack += graph.slack(heights)
            worth = rewards + (chances * heights[targets]).sum(axis=2)
            heights = worth.max(axis=1)
            successors, _ = graph.successors(counts @ prices)
            options = graph.yields + (updates @ counts[successors]).sum(axis=2)  # [point, decision, state, count]
            stages.append(options @ prices)
            counts = options[nodes, (stages[-1] * graph.points[:, None]).sum(axis=2).argmax(axis=1)]

        self.vectors = counts @ prices
        self.bound = min(self.bound, (float(heights[graph.start]) + slack) / self._horizon)
        rates = task.channel.stationary @ counts[graph.start] / self._horizon
        if rates @ prices >= self.value:
            self.value, self._rates, self._stages, self._queues = float(rates @ prices), rates, stages, graph.queues
        self.traffic = self._traffic(worth.argmax(axis=1))

    def rule(self, ranked: bool) -> tuple[Rule, np.ndarray]:
        """Every level's vectors are kept at every point, so the rule can always be ranked."""
        groups, levels = [], self._graph.levels
        for stage in reversed(self._stages):
            for queue in range(self._graph.queue_count):
                vectors = stage[self._queues == queue].reshape(-1, self._graph.states)
                groups.append(envelopes(vectors, np.arange(len(vectors)) % levels, levels))
        return Rule.of(groups), self._rates

    def _traffic(self, actions: np.ndarray) -> np.ndarray:
        """Where the first stage's policy goes, blurred because later stages decide otherwise."""
        graph = self._graph
        targets, chances = graph.transitions()
        choice = np.where(np.arange(graph.levels) == actions[:, None], 0.9, 0.1 / (graph.levels - 1))
        here, visits = np.eye(1, len(graph), graph.start)[0], np.zeros(len(graph))
        for _ in range(min(self._horizon - 1, 300)):
            visits += here
            here = np.bincount(targets.ravel(), ((here[:, None] * choice)[..., None] * chances).ravel(), len(graph))
        return visits[:, None] * choice
