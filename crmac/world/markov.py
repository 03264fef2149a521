"""The simulated channels: what would happen in each slot under each level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crmac.base.compiled import kernel, step
from crmac.model.belief import padded
from crmac.model.channel import Channel
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD, Hearing


@dataclass(frozen=True)
class Slots:
    """Consecutive slots. The last two axes of each array are [slot, channel]."""

    states: np.ndarray
    delivered: np.ndarray  # [level, ...]: NACK or ACK at the primary receiver, or IDLE
    heard: np.ndarray  # [level, ...]: what the secondary overhears of it


class Ears(NamedTuple):
    """A Hearing, for kernels."""

    miss: float
    false_ack: float
    false_nack: float
    acks_only: bool

    @classmethod
    def of(cls, hearing: Hearing) -> "Ears":
        return cls(float(hearing.miss), float(hearing.false_ack), float(hearing.false_nack), hearing.silence == "nack")


@step
def overheard(ears: Ears, outcome: int, luck: float) -> int:
    """One draw serves for both: the lowest miss the feedback, and the highest misread it."""
    misread = 1 - luck <= (1 - ears.miss) * (ears.false_nack if outcome == ACK else ears.false_ack)
    heard = ACK + NACK - outcome if misread and outcome <= ACK else outcome
    return UNHEARD if luck < ears.miss or (ears.acks_only and heard != ACK) else heard


class World:
    """Draws slots from a seed alone, so that different policies can be compared on the same channel states."""

    def __init__(self, channels: Sequence[Channel], hearing: Hearing, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._ears = Ears.of(hearing)
        rows = [(channel.ack_silent, *channel.ack_by_power) for channel in channels]
        self._acks = np.stack([padded(at_level) for at_level in zip(*rows, strict=True)])
        size = self._acks.shape[2]
        self._cumulative = np.full((len(channels), size, size), np.inf)
        for index, channel in enumerate(channels):
            self._cumulative[index, : channel.states, : channel.states - 1] = channel.transition.cumsum(axis=1)[:, :-1]
        self._state = np.array([self._random.choice(channel.states, p=channel.stationary) for channel in channels])
        self._traffic = {
            index: channel
            for index, channel in enumerate(channels)
            if channel.has_traffic or channel.collisions_heard < 1
        }
        self._traffic_random = {index: np.random.default_rng([seed, 2, index]) for index in self._traffic}
        self.slot = 0  # the number of the next
        self.block = max(1024, 32768 // len(channels))  # slots a draw that keep its arrays in cache

    def draw(self, count: int) -> Slots:
        """The next `count` slots. How a run is cut into draws does not change it."""
        shape = (count, len(self._state))
        slots = Slots(np.empty(shape, np.int8), *np.empty((2, len(self._acks), *shape), np.int8))
        uniforms = self._random.random((*shape, 3))
        _draw(self._cumulative, self._acks, self._state, uniforms, self._ears, *vars(slots).values())
        for index, channel in self._traffic.items():
            self._add_traffic(slots, index, channel)
        self.slot += count
        return slots

    def _add_traffic(self, slots: Slots, index: int, channel: Channel) -> None:
        states, delivered, heard = slots.states[:, index], slots.delivered[..., index], slots.heard[..., index]
        loaded, audible, missed = self._traffic_random[index].random((len(states), 3)).T
        idle = loaded >= channel.busy[states]
        if channel.schedule:
            idle |= ~channel.schedule.is_active(self.slot, len(states))
        delivered[:, idle] = IDLE
        heard[0, idle] = UNHEARD if self._ears.acks_only else np.where(missed[idle] < self._ears.miss, UNHEARD, IDLE)
        heard[1:][idle | ((delivered[1:] == NACK) & (audible >= channel.collisions_heard))] = UNHEARD


class KnownErasures:
    """Stands in for a World whose erasure channels have already been played: "1" for each erased slot, else "0"."""

    block = 32768

    def __init__(self, channels: Sequence[str]) -> None:
        self._clear = np.array([[mark == "0" for mark in marks] for marks in channels], np.int8).T.copy()

    def draw(self, count: int) -> Slots:
        clear, self._clear = self._clear[:count], self._clear[count:]
        outcomes = np.stack([clear * ACK, np.full_like(clear, NACK)])
        return Slots(clear, outcomes, outcomes)


@kernel
def _draw(
    cumulative: np.ndarray,
    acks: np.ndarray,
    current: np.ndarray,
    uniforms: np.ndarray,
    ears: Ears,
    states: np.ndarray,
    delivered: np.ndarray,
    heard: np.ndarray,
) -> None:
    for channel in range(len(current)):
        state = current[channel]
        for slot in range(len(uniforms)):
            following = 0
            while uniforms[slot, channel, 0] >= cumulative[channel, state, following]:
                following += 1
            state = following
            states[slot, channel] = state
            for level in range(len(acks)):
                outcome = ACK if uniforms[slot, channel, 1] < acks[level, channel, state] else NACK
                delivered[level, slot, channel] = outcome
                heard[level, slot, channel] = overheard(ears, outcome, uniforms[slot, channel, 2])
        current[channel] = state
