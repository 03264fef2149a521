"""A growing set of beliefs about one channel, and where each decision and observation leads from them."""

from dataclasses import dataclass, replace

import numpy as np

from crmac.model.channel import Channel
from crmac.model.hearing import UNHEARD, Hearing
from crmac.planning.one_channel.cores import side_by_side
from crmac.planning.one_channel.hull import POOL, ROUND_OFF, best_vectors, cheapest_mixtures
from crmac.planning.policies.policy import Rule

_HASH = np.random.default_rng(0).integers(1, 2**62, 17) | 1


@dataclass(frozen=True)
class Task:
    """One channel to plan for, with the rewards of an ACK and of a secondary packet that gets through.

    The criterion is as in Objective. Each transmission costs `price`, whatever becomes of it.
    """

    channel: Channel
    hearing: Hearing
    ack_reward: float
    send_reward: float
    discount: float | None = None
    horizon: int | None = None
    price: float = 0.0

    @property
    def scale(self) -> float:
        return max(float(np.abs(self.prices).max()), 1e-9)

    @property
    def _counts_sends_apart(self) -> bool:
        return self.channel.loses_secondary or self.hearing.has_powers

    @property
    def prices(self) -> np.ndarray:
        """Of each count in `yields`."""
        if self._counts_sends_apart:
            return np.array([self.ack_reward, self.send_reward, -self.price])
        return np.array([self.ack_reward, self.send_reward - self.price])

    def yields(self, ahead: int) -> np.ndarray:
        """[decision, state, count] in the slot so far ahead: ACKs, secondary packets and, last, transmissions.

        Where each counts in full, the last two are one count, as each count costs a linear solve.
        """
        channel = self.channel
        sends = np.outer(np.arange(self.hearing.levels) > 0, np.ones(channel.states))
        worths = np.append(0, self.hearing.worths)
        through = [np.outer(worths, channel.success_ahead(ahead))] * self._counts_sends_apart
        return np.stack([channel.acks_ahead(ahead), *through, sends], axis=-1)


@dataclass(frozen=True)
class Solution:
    """A rule, what it earns a slot, and a bound on what any rule can. `error` is that of a simulated value."""

    rule: Rule
    value: float
    bound: float
    primary: float
    duty: float
    error: float = 0.0
    visited: tuple[np.ndarray, np.ndarray] | None = None  # the beliefs that mattered most, and their queues


class BeliefGraph:
    """Points are (posterior, queue), where a queue's digits are the levels not yet heard of, oldest lowest.

    Under a schedule, the graph covers the active cells at lead 1, and a point's queue is instead its cell's place.

    A decision earns its expected reward when it is made. Edges are flat, in the order [point, decision, outcome].
    An edge is *linked* when it ends on a point of the set; any other is written as a mixture of points.
    """

    def __init__(self, task: Task) -> None:
        channel, schedule = task.channel, task.channel.schedule
        hearing = replace(task.hearing, lead=1) if schedule else task.hearing
        self.states, self.scheduled = channel.states, schedule is not None
        self.levels = hearing.levels
        self.queue_count = len(schedule.active) if schedule else hearing.queues
        likelihood = _possible_outcomes(hearing.likelihood(channel))
        self.outcomes = likelihood.shape[1]
        self.updates = channel.transition * likelihood[:, :, None, :]  # [level, outcome, from, to]
        if schedule:
            between = {gap: np.linalg.matrix_power(channel.transition, gap - 1) for gap in set(schedule.gaps.tolist())}
            self.updates = np.concatenate([self.updates @ between[gap] for gap in schedule.gaps.tolist()])
        self.yields = task.yields(hearing.lead)
        self.rewards = self.yields @ task.prices
        self._newest_digit = hearing.queues

        self.points = np.empty((0, self.states))
        self.queues = np.empty(0, np.int64)
        self.bases = np.empty((0, self.states), np.int64)
        self.weights = np.empty((0, self.states))
        corners = np.tile(np.eye(self.states), (self.queue_count, 1))
        corner_queues = np.repeat(np.arange(self.queue_count), self.states)
        self.add(np.vstack([corners, channel.stationary]), np.append(corner_queues, 0))
        self.start = int(self._find(channel.stationary[None], np.zeros(1, np.int64))[0])

    def __len__(self) -> int:
        return len(self.points)

    def applied(self, queues: np.ndarray, decisions: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """The row of `updates` for the slot heard next, and the queue after it."""
        if self.scheduled:
            return self.levels * queues + decisions, (queues + 1) % self.queue_count + 0 * decisions
        pending = queues + decisions * self._newest_digit
        return pending % self.levels, pending // self.levels

    def step(self, points: np.ndarray, queues: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The chance, end and queue of each edge [point, decision, outcome] from these beliefs."""
        actions, next_queues = self.applied(queues[:, None], np.arange(self.levels))
        mass = (
            (points[:, None, None, None] @ self.updates[actions])[..., 0, :]
            if self.scheduled
            else np.tensordot(points, self.updates, (1, 2))[np.arange(len(points))[:, None], actions]
        )
        chances = mass.sum(axis=-1)
        possible = chances[..., None] > 0
        ends = np.where(possible, mass / np.where(possible, chances[..., None], 1), np.eye(self.states)[0])
        return chances, ends, np.repeat(next_queues[..., None], self.outcomes, axis=-1)

    def add(self, points: np.ndarray, queues: np.ndarray) -> int:
        """Add the beliefs that are new, and say how many were. Existing points keep their numbers."""
        known = len(self)
        points, queues = np.vstack([self.points, points]), np.concatenate([self.queues, queues])
        self._keys, first = np.unique(_keys(points, queues), return_index=True)
        kept = np.sort(first)
        self._owners = np.searchsorted(kept, first)
        self.points, self.queues = points[kept], queues[kept]
        self.members = np.argsort(self.queues, kind="stable")
        self.bounds = np.searchsorted(self.queues[self.members], np.arange(self.queue_count + 1))

        self.chances, ends, end_queues = self.step(self.points, self.queues)
        self.ends, self.end_queues = ends.reshape(-1, self.states), end_queues.ravel()
        old = len(self.bases)
        self.bases = np.vstack([self.bases, self.end_queues[old:, None] * self.states + np.arange(self.states)])
        self.weights = np.vstack([self.weights, self.ends[old:]])
        links = self._find(self.ends, self.end_queues)
        self.linked = links >= 0
        self.bases[self.linked] = links[self.linked, None]
        self.weights[self.linked] = np.eye(self.states)[0]
        return len(self) - known

    def mix(self, values: np.ndarray, edges: np.ndarray | bool = True) -> None:
        """Choose the mixtures under which the ends of these edges have the least `values`."""
        wanted, size = np.flatnonzero(~self.linked & edges), self._work
        points = self.points, values, np.column_stack([self.points, values])[self.members].T.copy(), self.members

        def solve(part: slice) -> None:
            chosen = self.ends, self.end_queues, wanted[part], self.bases, self.weights
            scratch = np.empty((self.states + 2, self.states)), np.empty(POOL, np.int64), np.empty(len(self))
            cheapest_mixtures(*points, self.bounds, *chosen, *scratch)

        side_by_side(solve, len(wanted), size)

    @property
    def _work(self) -> int:
        """Multiplications to hold every edge against every point of its queue."""
        return self.ends.size * len(self) // self.queue_count

    def transitions(self) -> tuple[np.ndarray, np.ndarray]:
        """The finite decision process on the points: targets and their chances, [point, decision, entry]."""
        shape = (len(self), self.levels, -1)
        return self.bases.reshape(shape), (self.chances.reshape(-1, 1) * self.weights).reshape(shape)

    def successors(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each edge, which point's vector is best at its end, and that value; both [point, decision, outcome]."""
        choices = self.bases[np.arange(len(self.bases)), self.weights.argmax(axis=1)]
        vectors, columns = np.ascontiguousarray(vectors), vectors[self.members].T.copy()

        def choose(part: slice) -> None:
            edges = self.ends[part], self.end_queues[part], choices[part]
            best_vectors(vectors, columns, self.members, self.bounds, *edges, np.empty(len(self)))

        side_by_side(choose, len(choices), self._work)
        values = (vectors[choices] * self.ends).sum(axis=1)
        return choices.reshape(self.chances.shape), values.reshape(self.chances.shape)

    def slack(self, values: np.ndarray) -> float:
        """What taking an edge's end for a mixture within ROUND_OFF of it can change."""
        return ROUND_OFF * (float(np.ptp(values)) + float(np.abs(self.rewards).max()))

    def _find(self, points: np.ndarray, queues: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self._keys, _keys(points, queues)).clip(max=len(self._keys) - 1)
        owners = self._owners[places]
        same = (np.abs(self.points[owners] - points).sum(axis=1) < ROUND_OFF) & (self.queues[owners] == queues)
        return np.where(same, owners, -1)


def _possible_outcomes(likelihood: np.ndarray) -> np.ndarray:
    """Only a silent radio sees `idle`, so where nothing else is unheard in silence, the two share an edge."""
    if not likelihood[0, UNHEARD].any():
        likelihood = np.stack([likelihood[0, [0, 1, 3, 2]], *likelihood[1:]])
    return likelihood[:, : 2 + int(likelihood[:, 2].any()) + int(likelihood[:, 3].any())]


def _keys(points: np.ndarray, queues: np.ndarray) -> np.ndarray:
    cells = np.rint(points * (points.shape[1] / ROUND_OFF)).astype(np.int64)
    return cells @ _HASH[: points.shape[1]] + queues * _HASH[-1]
