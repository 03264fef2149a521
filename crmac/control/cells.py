"""Keeping a schedule's map up in the slot loop: leave a cell at its first packet, and take it once it stays quiet."""

import numpy as np

from crmac.control.listening import Heard
from crmac.control.state import Link, State
from crmac.model.compiled import step
from crmac.model.hearing import ACK, NACK, UNHEARD

_CHANGED = 4.0  # packets in free cells that mean a new schedule
_AS_EXPECTED = 0.25  # of one that each packet in a used cell takes back, so that strays do not add up
_SETTLING = 300  # slots, beyond a period, after which the learner first looks at the new schedule


@step
def watch(state: State, heard: Heard) -> None:
    """Note the slot in its cell, and move on to the next cell."""
    core, link, waits = state.cores[0], state.links[heard.channel], state.waits[heard.channel]
    cell = link.phase
    link.phase = cell + 1 if cell + 1 < link.period else 0
    if heard.outcome == ACK or (heard.outcome == NACK and link.by_idle and not (heard.sent and core.acks_only)):
        link.strays = max(link.strays + (1.0 if waits[cell] == 0 else -_AS_EXPECTED), 0.0)
        if link.strays >= _CHANGED and core.explore:
            doubt_every_cell(link, waits, state.used[heard.channel], core.slot)
            core.wake = min(core.wake, core.reported + link.period + _SETTLING)
        waits[cell], state.used[heard.channel, cell] = max(waits[cell], link.cell_patience), True
    elif waits[cell] > 0 and heard.outcome != UNHEARD and not (heard.disturbed or link.lost):
        waits[cell] -= 1
        state.used[heard.channel, cell] &= waits[cell] > 0


@step
def doubt_every_cell(link: Link, waits: np.ndarray, used: np.ndarray, slot: int) -> None:
    for cell in range(link.period):
        waits[cell], used[cell] = link.cell_needed, False
    link.strays, link.epoch, link.confirmed = 0.0, slot, False


@step
def is_free(state: State, channel: int, ahead: int) -> bool:
    """Of the slot so many after the one being decided."""
    return state.waits[channel, cell_ahead(state, channel, ahead)] == 0


@step
def cell_ahead(state: State, channel: int, ahead: int) -> int:
    link = state.links[channel]
    return (link.phase + state.cores[0].lead - 1 + ahead) % link.period


@step
def free_run(state: State, channel: int, most: int) -> int:
    """How many free slots follow in a row from the one being decided, up to `most`."""
    run = 0
    while run < most and is_free(state, channel, run):
        run += 1
    return run
