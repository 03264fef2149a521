"""The simulated channels: what would happen in each slot under either action."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crmac.model.belief import padded
from crmac.model.channel import Channel
from crmac.model.compiled import kernel
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD, Hearing


@dataclass(frozen=True)
class Slots:
    """Consecutive slots. The last two axes of each array are [slot, channel]."""

    states: np.ndarray
    delivered: np.ndarray  # [transmit, ...]: NACK or ACK at the primary receiver, or IDLE
    heard: np.ndarray  # [transmit, ...]: what the secondary overhears of it


class World:
    """Draws slots from a seed alone, so that different policies can be compared on the same channel states."""

    def __init__(self, channels: Sequence[Channel], hearing: Hearing, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._miss = hearing.miss
        self._acks_only = hearing.silence == "nack"
        self._acks = np.stack([padded([c.ack_silent for c in channels]), padded([c.ack_transmit for c in channels])])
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
        slots = Slots(np.empty(shape, np.int8), np.empty((2, *shape), np.int8), np.empty((2, *shape), np.int8))
        uniforms = self._random.random((*shape, 3))
        _draw(self._cumulative, self._acks, self._state, uniforms, self._miss, self._acks_only, *vars(slots).values())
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
        heard[0, idle] = UNHEARD if self._acks_only else np.where(missed[idle] < self._miss, UNHEARD, IDLE)
        heard[1, idle | ((heard[1] == NACK) & (audible >= channel.collisions_heard))] = UNHEARD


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
    miss: float,
    acks_only: bool,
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
            for transmit in range(2):
                outcome = ACK if uniforms[slot, channel, 1] < acks[transmit, channel, state] else NACK
                delivered[transmit, slot, channel] = outcome
                lost = uniforms[slot, channel, 2] < miss or (acks_only and outcome == NACK)
                heard[transmit, slot, channel] = UNHEARD if lost else outcome
        current[channel] = state
