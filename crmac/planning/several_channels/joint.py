"""Several erasure channels, exactly.

Every channel not in use is heard, so the state is the last outcomes (a bit a channel, 1 for clear), the channel in
use, and the age of that use. Leaving a channel is worth the same as being told its state and then acting, so all
values follow from `entries[action, outcomes]`: the worth of starting an action with every last state known.

Ages stop at a limit. Past it, the stale belief is a mixture of the two beliefs at the limit, which gives an upper
bound; a table whose last age ignores the stale bit gains nothing from that mixture, so its value is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from crmac.model.actions import SILENT
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.planning.effort import Effort
from crmac.planning.one_channel.markov import ALMOST_ONE

MAX_JOINT_CHANNELS = 6
MAX_TABLE_CELLS = 32 << 20


def has_joint_solution(channels: Sequence[Channel], hearing: Hearing, horizon: int | None) -> bool:
    count = len(channels)
    fits = 1 < count <= MAX_JOINT_CHANNELS and ((horizon or 1) * 17 * count << count) <= MAX_TABLE_CELLS
    return fits and hearing.perfect and all(c.is_erasure and not np.ptp(c.secondary_success) for c in channels)


@dataclass(frozen=True)
class JointSolution:
    """`table` is one entry of Policy.tables. `rates` is each channel's ACKs a slot, then the secondary's packets."""

    table: np.ndarray
    rates: np.ndarray
    value: float
    bound: float


def solve_joint(
    channels: Sequence[Channel], prices: np.ndarray, effort: Effort, discount: float | None, horizon: int | None
) -> JointSolution:
    """`prices` is the reward of each channel's ACK, then of a secondary packet."""
    ages, entries, bound = 16, None, np.inf
    while True:
        before = effort.elapsed
        process = _Process(channels, prices, ages, 1.0 if horizon else ALMOST_ONE if discount is None else discount)
        if horizon:
            table, rates, upper = process.solve_horizon(horizon)
        else:
            table, rates, upper, entries = process.solve_stationary(entries, discount is None)
        value, bound = float(rates @ prices), min(bound, upper + 1e-11 * float(np.abs(prices).sum()))
        effort.report(value, bound)
        ages *= 2
        too_large = 2 * table.size > MAX_TABLE_CELLS or ages > 8192
        if bound - value <= effort.tolerance or too_large or 2 * (effort.elapsed - before) > effort.left:
            return JointSolution(table, rates, value, bound)


class _Process:
    """Arrays are indexed [age - 1, channel in use, outcomes]. Actions are the channels, and then silence."""

    def __init__(self, channels: Sequence[Channel], prices: np.ndarray, ages: int, discount: float) -> None:
        count = len(channels)
        self.count, self.masks, self.ages, self.discount, self.prices = count, 1 << count, ages, discount, prices
        self.used = np.arange(count)
        masks = np.arange(self.masks)
        self.bits = (masks >> self.used[:, None]) & 1
        self.flipped = masks ^ (1 << self.used[:, None])
        steps = [channel.transition for channel in channels]
        self.all_step = _product(steps)
        self.others_step = np.stack([_product([*steps[:c], np.eye(2), *steps[c + 1 :]]) for c in range(count)])
        self.stationary = _product([channel.stationary[None] for channel in channels])[0]
        # The chance that the channel in use is no longer in the state last heard.
        memory = np.array([step[0, 0] - step[1, 0] for step in steps])
        other = np.array([channel.stationary[1 - bits] for channel, bits in zip(channels, self.bits, strict=True)])
        self.changed = other * (1 - memory[:, None] ** np.arange(1, ages + 1)[:, None, None])
        # What each action yields, [action, outcomes, ACKs of each channel and then sends].
        acks = np.array([step[bits, 1] for step, bits in zip(steps, self.bits, strict=True)]).T
        self.counts = np.zeros((count + 1, self.masks, count + 1))
        self.counts[..., :count] = acks
        self.counts[self.used, :, self.used] = 0
        self.counts[:count, :, count] = [[channel.mean_success] for channel in channels]
        self.rewards = self.counts @ prices

    def solve_stationary(
        self, entries: np.ndarray | None, average: bool
    ) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        """Policy iteration. Returns the table, its rates, the bound, and entries to start a finer solve from."""
        entries = self.rewards if entries is None else entries
        choices = np.broadcast_to(self._exits(entries).argmax(axis=2), self.changed.shape).copy()
        free = entries.argmax(axis=0)
        for _ in range(60):
            gains, entries, last = self._evaluate(choices, free)
            gain, entries, last = float(gains @ self.prices), entries @ self.prices, last @ self.prices
            before, free_before = choices, free
            choices, free, residual, heights = self._improve(choices, free, entries, last, gain)
            if np.array_equal(before, choices) and np.array_equal(free_before, free):
                break
        start = self._start(entries, last)
        bound = gain + residual + (1 - self.discount) * (heights if average else float(start.max()))

        self._ignore_stale_bit(choices[-1])
        gains, counted, counted_last = self._evaluate(choices, free)
        start = self._start(counted, counted_last)
        rates = gains + (1 - self.discount) * start[(start @ self.prices).argmax()]
        return self._table(choices, free)[None], rates, bound, entries

    def solve_horizon(self, horizon: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Backward induction, once freely for the bound and once, counting packets, for the table."""
        bound = self._induct(horizon, self.rewards[..., None], np.ones(1), None)[0]
        tables: list[np.ndarray] = []
        rates = self._induct(horizon, self.counts, self.prices, tables)
        return np.stack(tables[::-1]), rates, float(bound)

    def _induct(self, horizon: int, yields: np.ndarray, prices: np.ndarray, tables: list | None) -> np.ndarray:
        used, masks = self.used[:, None], np.arange(self.masks)
        busy, idle = np.zeros((*self.changed.shape, len(prices))), np.zeros((self.masks, len(prices)))
        for _ in range(horizon):
            moved = self.others_step @ busy
            entries = yields + np.concatenate([moved[0], (self.all_step @ idle)[None]])
            stay = yields[: self.count] + np.concatenate([moved[1:], (self.all_step @ busy[-1])[None]])
            exits = self._exits(entries @ prices)
            choices = np.where(stay @ prices > exits.max(axis=2), used, exits.argmax(axis=2))
            free = (entries @ prices).argmax(axis=0)
            if tables is not None:
                self._ignore_stale_bit(choices[-1])
                tables.append(self._table(choices, free))
            changed = self.changed[..., None]
            leave = (1 - changed) * entries[choices, masks] + changed * entries[choices, self.flipped]
            busy, idle = np.where((choices == used)[..., None], stay, leave), entries[free, masks]
        start = self._start(entries, stay[-1])
        return start[(start @ prices).argmax()] / horizon

    def _exits(self, entries: np.ndarray) -> np.ndarray:
        """The worth of each action other than staying, [age, channel in use, action, outcomes]."""
        changed = self.changed[:, :, None]
        exits = (1 - changed) * entries + changed * entries[:, self.flipped].transpose(1, 0, 2)
        exits[:, self.used, self.used] = -np.inf
        return exits

    def _start(self, entries: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Each action's worth from the stationary belief, which is a mixture of the beliefs at the last age."""
        return np.tensordot(self.stationary, np.concatenate([last, entries[-1:]]), (0, 1))

    def _evaluate(self, choices: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Gains and biases of each count: for the entries, and for staying on at the last age.

        Each burst is followed to its end, which leaves a small system on entries alone.
        """
        count, masks, discount = self.count, self.masks, self.discount
        size = (2 * count + 1) * masks
        used, rows = self.used[:, None], np.arange(masks)
        stays = choices == used
        # Unknowns: entries [action, outcomes], then staying at the last age [channel, outcomes].
        unknown = np.where(stays, count + 1 + used, choices) * masks
        changed = np.where(stays, 0, self.changed)
        leaves = ~stays
        leaves[-1] = True

        def landing(age: int) -> np.ndarray:
            matrix = np.zeros((count, masks, size))
            matrix[used, rows, unknown[age] + rows] = leaves[age] * (1 - changed[age])
            matrix[used, rows, unknown[age] + self.flipped] = leaves[age] * changed[age]
            return matrix

        flow = np.zeros((2 * count + 1, masks, size))
        slots = np.ones((2 * count + 1, masks))
        earned = np.concatenate([self.counts, self.counts[:count]])
        mass = discount * self.others_step
        for age in range(self.ages):
            if leaves[age].any():
                flow[:count] += mass @ landing(age)
            mass = mass * ~leaves[age][:, None]
            if mass.max() < 1e-15:
                break
            slots[:count] += mass.sum(axis=2)
            earned[:count] += mass @ self.counts[:count]
            mass = discount * mass @ self.others_step
        flow[count][:, free * masks + rows] = discount * self.all_step
        flow[count + 1 :] = discount * self.all_step @ landing(self.ages - 1)

        reference = count * masks
        system = np.eye(size) - flow.reshape(size, size)
        system[:, reference] = slots.ravel()
        biases = np.linalg.solve(system, earned.reshape(size, -1))
        gains = biases[reference].copy()
        biases[reference] = 0
        biases = biases.reshape(2 * count + 1, masks, -1)
        return gains, biases[: count + 1], biases[count + 1 :]

    def _improve(
        self, choices: np.ndarray, free: np.ndarray, entries: np.ndarray, last: np.ndarray, gain: float
    ) -> tuple[np.ndarray, np.ndarray, float, float]:
        """Better choices, the largest Bellman residual over the gain, and the largest bias."""
        used, rows, tie = self.used[:, None], np.arange(self.masks), 1e-11 * float(np.abs(self.prices).sum())
        rewards = self.rewards - gain
        options = self._exits(entries)
        leave, stay = options.max(axis=2), last
        for age in reversed(range(self.ages)):
            options[age, self.used, self.used] = stay
            best = np.maximum(leave[age], stay)
            if age == self.ages - 1:
                last_residual = rewards[: self.count] + self.discount * best @ self.all_step.T - last
            stay = rewards[: self.count] + self.discount * (self.others_step @ best[..., None])[..., 0]
        idle = rewards[-1] + self.discount * self.all_step @ entries.max(axis=0)
        residual = max(float((np.vstack([stay, idle]) - entries).max()), float(last_residual.max()), 0.0)

        current = options[np.arange(self.ages)[:, None, None], used, choices, rows]
        choices = np.where(options.max(axis=2) > current + tie, options.argmax(axis=2), choices)
        free = np.where(entries.max(axis=0) > entries[free, rows] + tie, entries.argmax(axis=0), free)
        return choices, free, residual, max(float(options.max()), float(entries.max()))

    def _ignore_stale_bit(self, choices: np.ndarray) -> None:
        """Take the choice for a channel last heard erased: that is how nearly every long burst began."""
        choices[:] = np.where(self.bits == 1, np.take_along_axis(choices, self.flipped, axis=1), choices)

    def _table(self, choices: np.ndarray, free: np.ndarray) -> np.ndarray:
        rows = np.concatenate([choices, np.broadcast_to(free, (1, *choices.shape[1:]))]).transpose(1, 0, 2)
        return np.where(rows == self.count, SILENT, rows).astype(np.int8)


def _product(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The Kronecker product in which channel 0 is the lowest bit."""
    return reduce(np.kron, matrices[::-1])
