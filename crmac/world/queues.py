"""The simulated queues. A packet arrives at a slot's start, so one that is delivered in that slot has a delay of 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crmac.base.compiled import step
from crmac.base.records import Count
from crmac.model.action_steps import channel_of, power_of
from crmac.model.actions import SILENT
from crmac.model.belief import padded
from crmac.model.scenario import Scenario

_ROUNDING = 1e-9  # of a packet


class Queue:
    """A primary's. The slots at which its packets came are in a ring."""

    capacity: Count  # 0 for a primary without one
    retries: Count
    batch: Count
    head: Count
    length: Count
    failures: Count  # of the packet at the head


@step
def admit(queue: Queue, ring: np.ndarray, slot: int) -> None:
    for _ in range(min(queue.batch, queue.capacity - queue.length)):
        ring[(queue.head + queue.length) % queue.capacity] = slot
        queue.length += 1


@step
def attempt(queue: Queue, ring: np.ndarray, slot: int, acked: bool) -> int:
    """The delay of the packet that this delivers, or 0."""
    delay = slot + 1 - ring[queue.head] if acked else 0
    queue.failures += 1
    if acked or queue.failures > queue.retries:
        queue.head, queue.length, queue.failures = (queue.head + 1) % queue.capacity, queue.length - 1, 0
    return delay


class Backlog(NamedTuple):
    """The secondary's queue, over some slots. A burst carries its power's worth of a packet, unless it is lost."""

    arrives: np.ndarray  # [slot]; empty for a queue that is always full
    luck: np.ndarray
    success: np.ndarray  # [channel, state]
    worths: np.ndarray
    waiting: np.ndarray  # [1]: packets, of which the first may have been begun
    departs: np.ndarray  # out, [slot]


@step
def usable(backlog: Backlog, slot: int, grant: int) -> int:
    """To be called first in each slot. With nothing to send, a grant goes unused."""
    backlog.waiting[0] += backlog.arrives[slot]
    return grant if has_data(backlog) else SILENT


@step
def has_data(backlog: Backlog) -> bool:
    return backlog.waiting[0] > _ROUNDING


@step
def carry(backlog: Backlog, slot: int, grant: int, states: np.ndarray) -> None:
    channel, before = channel_of(grant), backlog.waiting[0]
    if channel != SILENT and backlog.luck[slot] < backlog.success[channel, states[channel]]:
        backlog.waiting[0] = max(before - backlog.worths[power_of(grant)], 0.0)
        backlog.departs[slot] = np.ceil(before - _ROUNDING) > np.ceil(backlog.waiting[0] - _ROUNDING)


class SecondaryQueue:
    """Packets begin to come at slot `start`, so that the wait while crmac first listens is in no delay."""

    def __init__(self, scenario: Scenario, seed: int, start: int = 0) -> None:
        self._load, self._random, self._slot, self._start = (
            scenario.secondary_load,
            np.random.default_rng([seed, 8]),
            0,
            start,
        )
        self._success = padded([channel.secondary_success for channel in scenario.channels])
        self._worths, self._waiting, self._came_at = scenario.hearing.worths, np.zeros(1), np.empty(0, np.int64)

    @property
    def waiting(self) -> int:
        return len(self._came_at)

    def draw(self, count: int) -> tuple[Backlog, Callable[[], np.ndarray | None]]:
        """The next slots; and a function for when they are played, which gives the delay of what left in each, or 0."""
        numbers, self._slot = self._slot + np.arange(count if self._load else 0), self._slot + count
        coming, luck = self._random.random((len(numbers), 2)).T.copy()
        arrives = (coming < (self._load or 0)) & (numbers >= self._start)
        backlog = Backlog(arrives, luck, self._success, self._worths, self._waiting, np.zeros(len(numbers), bool))

        def delays() -> np.ndarray | None:
            came, left = np.concatenate([self._came_at, numbers[arrives]]), numbers[backlog.departs]
            found, self._came_at = np.zeros(len(numbers), np.int64), came[len(left) :]
            found[backlog.departs] = left + 1 - came[: len(left)]
            return found if self._load else None

        return backlog, delays
