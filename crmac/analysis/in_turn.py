"""The controller and a reacting primary take turns, since what each does next depends on the other."""

import numpy as np

from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.listening import decided, grant_of
from crmac.control.program import Lookup
from crmac.control.slot_loop import run_slots
from crmac.control.state import State
from crmac.model.actions import GRANT
from crmac.model.compiled import as_int64, compiled_for, kernel, step
from crmac.model.world.reacting import SHARED, Played, ReactingWorld, Stage, play


def play_in_turn(controller: Controller, world: ReactingWorld, has_data: np.ndarray) -> tuple[Played, np.ndarray]:
    """Play a slot for each entry of `has_data`; return the slots, and the grant for each."""
    stage, channels = world.set_stage(len(has_data)), controller.scenario.channel_count
    states, sizes = np.zeros((1, channels), np.int8), np.zeros((1, channels))
    block = controller.with_wishes(Block.of(np.zeros((2, 1, channels)), allowed=np.ones(1), states=states, sizes=sizes))
    granted, done = np.empty(len(has_data), GRANT), 0
    while done < len(has_data):
        step_once = controller.ready_for(block)
        if controller.own is None:
            arguments = (controller.state, controller.program.lookup, block, stage, has_data, granted, done)
            done = compiled_for(_until_a_job, arguments)(*arguments)
            continue
        arguments_of_one, due = (controller.state, block, stage, has_data, granted), False
        play_one = compiled_for(_play_one, (*arguments_of_one, 0))
        while done < len(has_data) and not due:  # a user's policy is Python, so it is asked from here
            play_one(*arguments_of_one, done)
            controller.ask_own(block, 0)
            done, due = done + 1, step_once()[1]
    controller.ready_for(block)
    return stage.played, granted


@kernel
def _until_a_job(
    state: State, lookup: Lookup, block: Block, stage: Stage, has_data: np.ndarray, granted: np.ndarray, first: int
) -> int:
    for slot in range(first, len(granted)):
        _play_one(state, block, stage, has_data, granted, slot)
        if run_slots(state, lookup, block, as_int64(0))[1]:
            return slot + 1
    return len(granted)


@kernel
def _play_one(state: State, block: Block, stage: Stage, has_data: np.ndarray, granted: np.ndarray, slot: int) -> None:
    granted[slot] = in_use = grant_of(decided(state, 0))
    play(stage, slot, in_use)
    _show(block, stage.played, slot)
    block.allowed[0] = has_data[slot]


@step
def _show(block: Block, played: Played, slot: int) -> None:
    for channel in range(played.heard.shape[1]):
        block.heard[0, 0, channel] = block.heard[1, 0, channel] = played.heard[slot, channel]
        block.sizes[0, channel] = played.sizes[SHARED, slot, channel]
        block.states[0, channel] = played.states[slot, channel]
