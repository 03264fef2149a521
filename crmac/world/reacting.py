"""Primaries that react to the secondary, played slot by slot. Each runs twice on the same luck: alone, and shared."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from crmac.base.compiled import compiled_for, kernel, step
from crmac.base.records import Amount, Count, Share, Table, new_table
from crmac.model.action_steps import level_on
from crmac.model.behaviour import CAUSES, MAX_DELAY, PAUSES_HEARD_AS, PLAIN, REACTIONS, Behaviour
from crmac.model.hearing import ACK, IDLE, NACK, NO_SIZE, UNHEARD
from crmac.model.scenario import Scenario
from crmac.world import queues, reactions
from crmac.world.markov import Ears, World, overheard
from crmac.world.queues import Queue
from crmac.world.reactions import Mind

ALONE, SHARED = range(2)
_LOSS, _COLLISION, _CARRIER = range(len(CAUSES))
_FADE_STARTS, _FADE_LENGTH, _LOADED, _SITS_OUT, _REACTS, _MISSED, _NACK_HEARD = range(_LUCKS := 7)
_LONGEST_FADE = 5000  # slots: a Pareto length has no bound, and one fade could otherwise be the whole run


class Air:
    """What a channel's two runs have in common."""

    cause: Count
    pause_heard_as: Count
    deafens: Count  # slots from a burst's start
    deaf_left: Count
    fade_tail: Amount  # 0 for none
    fade_chance: Share
    fade_left: Count
    collisions_heard: Share


class Played(NamedTuple):
    """Consecutive slots, filled in as they are played. The last two axes of each array are [slot, channel]."""

    states: np.ndarray
    delivered: np.ndarray  # [ALONE or SHARED, ...]: NACK, ACK or IDLE at the primary's receiver
    sizes: np.ndarray  # [ALONE or SHARED, ...]: what the packet carried, or NO_SIZE
    heard: np.ndarray  # by the secondary
    delays: np.ndarray  # [ALONE or SHARED, ...]: of the packet that a queue delivered, or 0


class _Given(NamedTuple):
    """The same slots, as they were drawn beforehand."""

    delivered: np.ndarray  # with the next, as in Slots
    heard: np.ndarray
    arrives: np.ndarray  # whether a packet does
    is_up: np.ndarray  # whether the primary could send
    fails: np.ndarray  # whether an outage destroys the packet
    missed: np.ndarray  # whether the radio hears nothing, whatever happens
    luck: np.ndarray  # [slot, channel, kind]
    ears: Ears


class Stage(NamedTuple):
    """All that `play` needs for some consecutive slots."""

    airs: Table[Air]
    minds: Table[Mind]  # [2 * channel + ALONE or SHARED]
    pauses: np.ndarray  # the same, and a ring of slots
    queues: Table[Queue]  # the same
    rings: np.ndarray  # of those
    given: _Given
    played: Played
    first: int  # the number of the first


class ReactingWorld:
    """A plain primary gets the same slots here as from a World with that seed."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        channels, hearing = scenario.require_channels(), scenario.hearing
        self._world, self._random, self._seed = World(channels, hearing, seed), np.random.default_rng([seed, 3]), seed
        self._behaviours = scenario.behaviours or (PLAIN,) * len(channels)
        self._missing = np.random.default_rng([seed, 6])
        self._airs, self._minds = new_table(Air, len(channels)), new_table(Mind, 2 * len(channels))
        self._pauses = np.zeros((2 * len(channels), MAX_DELAY + 2), bool)
        self._queues = new_table(Queue, 2 * len(channels))
        self._rings = np.zeros((2 * len(channels), max(each.capacity for each in self._behaviours)), np.int64)
        self.block, self._ears = self._world.block, Ears.of(hearing)
        for index, (channel, behaviour) in enumerate(zip(channels, self._behaviours, strict=True)):
            air = self._airs[index]
            air.cause = CAUSES.index(behaviour.cause)
            air.pause_heard_as = (IDLE, UNHEARD, NACK)[PAUSES_HEARD_AS.index(behaviour.pause_heard_as)]
            air.deafens = 0 if behaviour.deaf is None else behaviour.deaf + 1
            air.fade_tail, air.fade_chance = behaviour.fade_tail or 0, 1 / behaviour.fade_every
            air.collisions_heard = channel.collisions_heard
            for queue in (self._queues[2 * index + ALONE], self._queues[2 * index + SHARED]):
                queue.capacity, queue.retries = behaviour.capacity, behaviour.retries or 0
                queue.batch = behaviour.batch
            for mind in (self._minds[2 * index + ALONE], self._minds[2 * index + SHARED]):
                mind.reaction, mind.level = list(REACTIONS).index(behaviour.reaction), 1
                mind.fixed_size = behaviour.size or NO_SIZE
                for key, value in behaviour.settings.items():
                    setattr(mind, key, value)

    def draw(self, count: int) -> tuple[Played, Callable[[int, int], None]]:
        """The next `count` slots, and `play(slot, grant in use)`, to be called for each in turn."""
        stage = self.set_stage(count)
        return stage.played, partial(compiled_for(play, (stage, 0, 0)), stage)

    def set_stage(self, count: int) -> Stage:
        """The same, for a kernel."""
        first, drawn = self._world.slot, self._world.draw(count)
        luck, numbers = self._random.random((*drawn.states.shape, _LUCKS)), first + np.arange(count)
        arrives = np.column_stack(
            [
                self._is_due(each, index, numbers) & (luck[:, index, _LOADED] < each.load / each.batch)
                for index, each in enumerate(self._behaviours)
            ]
        )
        fails, is_up = np.zeros_like(arrives), drawn.delivered[0] != IDLE
        missed = self._missing.random(arrives.shape) < [each.unheard for each in self._behaviours]
        for index, each in enumerate(self._behaviours):
            for start, length in each.outages:
                down = slice(max(start - first, 0), max(start + length - first, 0)), index
                fails[down], is_up[down] = True, is_up[down] & (each.outage_heard_as == "nack")
                missed[down] |= each.outage_heard_as == "unheard"
        shape = (2, *drawn.states.shape)
        fates = np.full(shape, IDLE, np.int8), np.full(shape, NO_SIZE)
        played = Played(drawn.states, *fates, drawn.heard[0].copy(), np.zeros(shape, np.int64))
        given = _Given(drawn.delivered, drawn.heard, arrives, is_up, fails, missed, luck, self._ears)
        return Stage(self._airs, self._minds, self._pauses, self._queues, self._rings, given, played, first)

    def _is_due(self, behaviour: Behaviour, channel: int, numbers: np.ndarray) -> np.ndarray:
        if behaviour.every:
            return numbers // behaviour.every != (numbers - 1) // behaviour.every
        if not behaviour.periods:
            return np.ones(len(numbers), bool)
        layouts, which = np.unique(numbers // (behaviour.moves_every or 2**62), return_inverse=True)
        cells = np.array(
            [np.random.default_rng([self._seed, 4, channel, each]).integers(behaviour.periods) for each in layouts]
        )
        return (numbers[:, None] % behaviour.periods == cells[which]).any(axis=1)


@kernel
def play(stage: Stage, slot: int, in_use: int) -> None:
    airs, minds, pauses, all_queues, rings, given, played, first = stage
    for channel in range(len(airs)):
        air, luck = airs[channel], given.luck[slot, channel]
        level = level_on(channel, in_use)
        faded, sent, paused = _is_faded(air, luck) or given.fails[slot, channel], level > 0, False
        for run in (ALONE, SHARED):
            mind, ring, hit = minds[2 * channel + run], pauses[2 * channel + run], sent and run == SHARED
            queue, waiting = all_queues[2 * channel + run], rings[2 * channel + run]
            if given.arrives[slot, channel]:
                queues.admit(queue, waiting, first + slot)
            has_packet = (queue.length > 0 or given.arrives[slot, channel]) and given.is_up[slot, channel]
            paused = reactions.sits_out(mind, ring, first + slot, luck[_SITS_OUT]) and has_packet
            fate = NACK if faded else given.delivered[level * hit, slot, channel]
            outcome = IDLE if paused or not has_packet else fate
            played.delivered[run, slot, channel] = outcome
            played.sizes[run, slot, channel] = reactions.packet_size(mind)
            if queue.length and outcome != IDLE:
                played.delays[run, slot, channel] = queues.attempt(queue, waiting, first + slot, outcome == ACK)
            if outcome != IDLE or (hit and air.cause == _CARRIER):
                lost = hit if air.cause == _CARRIER else outcome == NACK and (hit or air.cause == _LOSS)
                reactions.react(mind, ring, first + slot, lost, luck[_REACTS])
        outcome = played.delivered[SHARED, slot, channel]
        heard = given.heard[level, slot, channel]
        if outcome != given.delivered[level, slot, channel]:
            heard = _overheard(air, given.ears, air.pause_heard_as if paused else outcome, sent, luck)
        air.deaf_left = air.deafens if in_use >= 0 else max(air.deaf_left - 1, 0)
        played.heard[slot, channel] = UNHEARD if air.deaf_left or given.missed[slot, channel] else heard


@step
def _is_faded(air: Air, luck: np.ndarray) -> bool:
    if air.fade_left:
        air.fade_left -= 1
    elif air.fade_tail and luck[_FADE_STARTS] < air.fade_chance:
        air.fade_left = int(min((1 - luck[_FADE_LENGTH]) ** (-1 / air.fade_tail), _LONGEST_FADE))
    return air.fade_left > 0


@step
def _overheard(air: Air, ears: Ears, outcome: int, sent: bool, luck: np.ndarray) -> int:
    """A radio that is transmitting cannot see that the primary is idle."""
    drowned = sent and (outcome == IDLE or (outcome == NACK and luck[_NACK_HEARD] >= air.collisions_heard))
    return UNHEARD if drowned else overheard(ears, outcome, luck[_MISSED])
