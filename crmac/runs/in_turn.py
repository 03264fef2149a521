"""The controller and a reacting primary take turns, since what each does next depends on the other."""

from typing import NamedTuple

import numpy as np

from crmac.base.compiled import as_int64, compiled_for, kernel, step
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.listening import decided, grant_of
from crmac.control.program import Lookup
from crmac.control.slot_loop import run_slots
from crmac.control.state import State
from crmac.model.actions import GRANT
from crmac.model.hearing import AS_DECIDED
from crmac.world import queues
from crmac.world.queues import Backlog, SecondaryQueue
from crmac.world.reacting import SHARED, Played, ReactingWorld, Stage, play


class _Secondary(NamedTuple):
    has_data: np.ndarray  # [slot]
    backlog: Backlog
    granted: np.ndarray  # out, [slot]: the grants that were used


def play_in_turn(
    controller: Controller, world: ReactingWorld, has_data: np.ndarray, backlog: Backlog | None = None
) -> tuple[Played, np.ndarray]:
    """Play a slot for each entry of `has_data`; return the slots, and the grant used in each."""
    stage, channels = world.set_stage(len(has_data)), controller.scenario.channel_count
    backlog = backlog or SecondaryQueue(controller.scenario, 0).draw(0)[0]
    states, sizes, reported = (
        np.zeros((1, channels), np.int8),
        np.zeros((1, channels)),
        np.full((1, channels), AS_DECIDED),
    )
    block = controller.with_wishes(Block.of(np.zeros((2, 1, channels)), reported, np.ones(1), states, sizes=sizes))
    secondary, done = _Secondary(has_data, backlog, np.empty(len(has_data), GRANT)), 0
    while done < len(has_data):
        step_once = controller.ready_for(block)
        if controller.own is None:
            arguments = (controller.state, controller.program.lookup, block, stage, secondary, done)
            done = compiled_for(_until_a_job, arguments)(*arguments)
            continue
        arguments_of_one, due = (controller.state, block, stage, secondary), False
        play_one = compiled_for(_play_one, (*arguments_of_one, 0))
        while done < len(has_data) and not due:  # a user's policy is Python, so it is asked from here
            play_one(*arguments_of_one, done)
            controller.ask_own(block, 0)
            done, due = done + 1, step_once()[1]
    controller.ready_for(block)
    return stage.played, secondary.granted


@kernel
def _until_a_job(state: State, lookup: Lookup, block: Block, stage: Stage, secondary: _Secondary, first: int) -> int:
    for slot in range(first, len(secondary.granted)):
        _play_one(state, block, stage, secondary, slot)
        if run_slots(state, lookup, block, as_int64(0))[1]:
            return slot + 1
    return len(secondary.granted)


@kernel
def _play_one(state: State, block: Block, stage: Stage, secondary: _Secondary, slot: int) -> None:
    backlog, grant = secondary.backlog, grant_of(decided(state, 0))
    has_queue = len(backlog.arrives) > 0
    secondary.granted[slot] = in_use = queues.usable(backlog, slot, grant) if has_queue else grant
    play(stage, slot, in_use)
    _show(block, stage.played, slot)
    if has_queue:
        queues.carry(backlog, slot, in_use, stage.played.states[slot])
        for channel in range(block.reported.shape[1]):
            block.reported[0, channel] = AS_DECIDED if in_use == grant else 0
    block.allowed[0] = secondary.has_data[slot] and (not has_queue or queues.has_data(backlog))


@step
def _show(block: Block, played: Played, slot: int) -> None:
    for channel in range(played.heard.shape[1]):
        block.heard[0, 0, channel] = block.heard[1, 0, channel] = played.heard[slot, channel]
        block.sizes[0, channel] = played.sizes[SHARED, slot, channel]
        block.states[0, channel] = played.states[slot, channel]
