"""Discounted and average reward on one channel: an upper and a lower bound on a graph of beliefs.

Upper: replacing a belief by a mixture of points is telling the secondary something, which cannot hurt. The finite
process that results is solved by policy iteration, and its Bellman residual is the proof.
Lower: each point becomes a node of a finite-state controller, whose value is one linear system. Acting on the best
of its vectors earns at least what the controller does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crmac.planning.one_channel.belief_graph import BeliefGraph, Task
from crmac.planning.one_channel.markov import ALMOST_ONE, Chain
from crmac.planning.policies.envelope import envelopes
from crmac.planning.policies.policy import Rule

FEW_STATES = 3  # up to which points lie densely, and a solve takes no time to speak of
_SMALL_MACHINE = 1000
_MANY_POINTS, _SLIGHT_GAIN = 2000, 0.1  # past those, a sweep that gains this share of the gap earns a round off
_VISITED = 1e-4  # of an even share of the time


@dataclass(frozen=True)
class _Machine:
    """A finite-state controller with its vectors [node, state] and what it earns a slot."""

    value: float
    rates: np.ndarray  # of the counts in `Task.yields`
    vectors: np.ndarray
    actions: np.ndarray
    queues: np.ndarray


class StationaryBounds:
    def __init__(self, task: Task, graph: BeliefGraph) -> None:
        self._task, self._graph = task, graph
        self._discount = ALMOST_ONE if task.discount is None else task.discount
        self._heights = np.zeros(len(graph))
        self._best: _Machine | None = None
        self._settled = False
        self.value, self.bound = -np.inf, np.inf
        self.vectors = np.empty((0, graph.states))
        self.traffic = np.empty((0, graph.levels))

    def tighten(self, tolerance: float, overdue: Callable[[], bool] = bool) -> None:
        """Recompute both bounds on the graph as it now is, or as much of them as there is time for."""
        graph = self._graph
        actions = self._solve_upper(overdue)
        if self._best and overdue():
            return
        many_states = graph.states > FEW_STATES
        if not (many_states and len(self.vectors) and len(graph) * graph.states > _SMALL_MACHINE):
            self._follow(actions, tolerance, overdue)
        if many_states and self.bound - self.value > tolerance:
            self._sweep(overdue)

    def _follow(self, actions: np.ndarray, tolerance: float, overdue: Callable[[], bool]) -> None:
        """Raise the value from the upper bound's own policy, which is near the best where points are dense."""
        graph = self._graph
        nodes, shape = np.arange(len(graph)), (*graph.chances.shape, -1)
        # Drawing the next node by the mixture's weights cannot trap the machine in a node, as the best one can.
        machine = self._evaluate(actions, *(a.reshape(shape)[nodes, actions] for a in (graph.bases, graph.weights)))
        for _ in range(5):
            self.vectors = machine.vectors
            if self.bound - self.value <= tolerance or overdue():
                break
            better = self._evaluate_greedy(machine.vectors, machine.actions)
            if better.value < machine.value + 0.02 * (self.bound - machine.value):
                break
            machine = better

    def _sweep(self, overdue: Callable[[], bool]) -> None:
        """Raise the value by point-based backups, which do better where points are sparse."""
        graph = self._graph
        nodes = np.arange(len(graph))
        self._extend_vectors()
        before = self.value
        for _ in range(1 if self._settled else 2):
            for _ in range(2 if self._settled else 8):
                if overdue():
                    return
                options = self._backed_up()
                actions = (options * graph.points[:, None]).sum(axis=2).argmax(axis=1)
                self.vectors = options[nodes, actions] - options[graph.start].mean()
            if self._settled:
                break
            machine = self._evaluate_greedy(self.vectors, actions)
            if machine is self._best:
                self.vectors = machine.vectors
        gained = (self.value - before) / (self.bound - self.value + 1e-300)
        self._settled = len(graph) > _MANY_POINTS and not self._settled and gained < _SLIGHT_GAIN

    def _extend_vectors(self) -> None:
        graph = self._graph
        self.vectors = np.vstack([self.vectors, self.vectors[graph.queues[len(self.vectors) :] * graph.states]])

    def _evaluate_greedy(self, vectors: np.ndarray, actions: np.ndarray) -> _Machine:
        """The machine whose nodes take the action and the successors that are best at their points."""
        graph = self._graph
        successors, ahead = graph.successors(vectors)
        worth = graph.points @ graph.rewards.T + self._discount * (graph.chances * ahead).sum(axis=2)
        actions = _improved(actions, worth, self._task.scale)
        chosen = successors[np.arange(len(graph)), actions, :, None]
        return self._evaluate(actions, chosen, np.ones(chosen.shape))

    def rule(self, ranked: bool) -> tuple[Rule, np.ndarray]:
        """The best rule so far, and its rates. A `ranked` rule scores every level well at every belief."""
        graph, best = self._graph, self._best
        assert best is not None
        vectors, actions, queues = best.vectors, best.actions, best.queues
        if ranked:
            self._extend_vectors()
            vectors = np.concatenate(list(self._backed_up().swapaxes(0, 1)))
            actions, queues = np.repeat(np.arange(graph.levels), len(graph)), np.tile(graph.queues, graph.levels)
        members = (queues == queue for queue in range(graph.queue_count))
        groups = [envelopes(vectors[each], actions[each], graph.levels) for each in members]
        return Rule.of(groups), best.rates

    def _solve_upper(self, overdue: Callable[[], bool]) -> np.ndarray:
        graph, discount = self._graph, self._discount
        size = len(graph)
        rewards, nodes = graph.points @ graph.rewards.T, np.arange(size)
        heights = np.append(self._heights, np.full(size - len(self._heights), self._heights.max() + self._task.scale))
        large = graph.states > FEW_STATES and size * graph.states > _SMALL_MACHINE
        fresh = nodes[:, None] >= len(self._heights) * (large and self.bound < np.inf)
        edges = np.repeat(fresh, graph.levels, axis=1)
        for _ in range(2 + 2 * large):
            graph.mix(heights, np.repeat(edges, graph.outcomes))
            targets, chances = graph.transitions()
            actions = (rewards + discount * (chances * heights[targets]).sum(axis=2)).argmax(axis=1)
            for _ in range(40):
                chain = Chain(targets[nodes, actions], chances[nodes, actions], discount, graph.start, graph.scheduled)
                heights = chain.evaluate(rewards[nodes, actions, None])[1][:, 0]
                ahead = (chances * heights[targets]).sum(axis=2)
                actions, before = _improved(actions, rewards + discount * ahead, self._task.scale), actions
                if np.array_equal(actions, before):
                    break
            # For any heights, the largest Bellman residual bounds the gain from the start, whose height is 0.
            residual = rewards + (1 if self._task.discount is None else discount) * ahead - heights[:, None]
            self.bound = min(self.bound, float(residual.max()) + graph.slack(heights))
            occupancy = chain.occupancy(size)
            if overdue():
                break
            if large:  # only the mixtures that the bound's own policy passes through can lower it
                edges = (actions[:, None] == np.arange(graph.levels)) & (occupancy > _VISITED / size)[:, None]
        self._heights = heights
        self.traffic = np.full((size, graph.levels), 1e-4 / size)
        self.traffic[nodes, actions] += occupancy + 1e-3 / size
        return actions

    def _evaluate(self, actions: np.ndarray, successors: np.ndarray, chances: np.ndarray) -> _Machine:
        """After each outcome the machine goes to one of `successors[node, outcome]`, with these `chances`."""
        graph, task, states = self._graph, self._task, self._graph.states
        applied, _ = graph.applied(graph.queues, actions)
        updates = graph.updates[applied].transpose(0, 2, 1, 3)
        weights = (updates[..., None, :] * chances[:, None, :, :, None]).reshape(len(graph) * states, -1)
        targets = np.repeat((successors[..., None] * states + np.arange(states)).reshape(len(graph), -1), states, 0)
        prices = task.prices
        counts = graph.yields[actions].reshape(-1, len(prices))
        gains, biases = Chain(targets, weights, self._discount, graph.start * states, graph.scheduled).evaluate(counts)
        bias = biases @ prices
        # The residual makes the value hold however inexactly the system was solved.
        residual = counts @ prices + self._discount * (weights * bias[targets]).sum(axis=1) - bias
        per_slot = (1 - self._discount) * bias.reshape(-1, states)
        if task.discount is None:
            floors = per_slot.min(axis=1)
            entry = int(np.where(graph.queues == 0, floors, -np.inf).argmax())
            above = np.maximum.reduceat(floors[graph.members], graph.bounds[:-1]).min()
        else:
            worth = np.where(graph.queues == 0, per_slot @ task.channel.stationary, -np.inf)
            entry, above = int(worth.argmax()), worth.max()
        rates = gains + (1 - self._discount) * task.channel.stationary @ biases.reshape(-1, states, len(prices))[entry]
        vectors = bias.reshape(-1, states)
        value = float(residual.min() + above)
        machine = _Machine(value, rates, vectors - vectors[entry].mean(), actions, graph.queues)
        if value >= self.value - 1e-12:
            self._best, self.value = machine, value
        return machine

    def _backed_up(self) -> np.ndarray:
        """Each point's vector for each decision followed by the best of `vectors`: [point, decision, state]."""
        graph = self._graph
        successors, _ = graph.successors(self.vectors)
        applied, _ = graph.applied(graph.queues[:, None], np.arange(graph.levels))
        ahead = (graph.updates[applied] @ self.vectors[successors][..., None]).sum(axis=2)[..., 0]
        return graph.rewards + self._discount * ahead


def _improved(actions: np.ndarray, worth: np.ndarray, scale: float) -> np.ndarray:
    """Switch only for a real gain, or round-off would keep policy iteration from ending."""
    gain = worth.max(axis=1) - worth[np.arange(len(worth)), actions]
    return np.where(gain > 1e-11 * scale + 1e-14 * np.abs(worth[:, 0]), worth.argmax(axis=1), actions)
