"""Keeping a schedule's map up in the slot loop: leave a cell at its first packet, and take it once it stays quiet."""

from crmac.base.compiled import as_int64, step
from crmac.control.program import Lookup
from crmac.control.state import State
from crmac.control.traffic import layers
from crmac.model.hearing import ACK, BEACON, NACK, UNHEARD
from crmac.model.schedule import UNICAST

_CHANGED = 4.0  # packets in free cells that mean a new schedule
_AS_EXPECTED = 0.25  # of one that each packet in a used cell takes back, so that strays do not add up
_SETTLING = 300  # slots, beyond a period, after which the learner first looks at the new schedule


@step
def has_schedule(state: State, channel: int) -> bool:
    return state.traffics[channel].period > 0


@step
def hides_packets(state: State, channel: int) -> bool:
    """Whether it is to be expected that nothing is heard under a burst."""
    return state.traffics[channel].pauses


@step
def is_mostly_free(state: State, channel: int) -> bool:
    return has_schedule(state, channel) and state.traffics[channel].mostly_free


@step
def is_free(state: State, channel: int) -> bool:
    """Of the slot being heard."""
    return has_schedule(state, channel) and state.waits[channel, state.traffics[channel].phase] == 0


@step
def is_free_ahead(state: State, channel: int) -> bool:
    """Of the slot being decided. A primary's own clock can drift into the next cell, where bursts would hide it."""
    if not has_schedule(state, channel):
        return False
    traffic = state.traffics[channel]
    cell = _cell_ahead(state, channel)
    if traffic.has_guard_slots:
        follows_used = state.used[channel, (cell - 1) % traffic.period]
        precedes_used = state.used[channel, (cell + 1) % traffic.period]
        if follows_used or precedes_used:
            return False
    return state.waits[channel, cell] == 0


@step
def place(state: State, lookup: Lookup, channel: int) -> int:
    """Of the slot being decided, in the policy's schedule; -1 if its cell is unsure, or newly in use."""
    free = as_int64(lookup.free_places[channel])
    if is_free_ahead(state, channel):
        return free
    planned = as_int64(lookup.places[channel, _cell_ahead(state, channel)])
    return planned if planned != free and state.traffics[channel].confirmed else -1


@step
def _cell_ahead(state: State, channel: int) -> int:
    traffic = state.traffics[channel]
    return (traffic.phase + state.cores[0].lead - 1) % traffic.period


@step
def watch(state: State, channel: int, outcome: int, undisturbed: bool, stands_for: float) -> None:
    """Note the slot in its cell, and move on to the next cell. Only an `undisturbed` slot shows it quiet."""
    core, traffic, waits = state.cores[0], state.traffics[channel], state.waits[channel]
    kind = outcome - BEACON + 1 if outcome >= BEACON else UNICAST
    explained = (traffic.layers > 0 or kind != UNICAST) and layers.watch(state, channel, kind, stands_for)
    if not traffic.period:
        return
    cell = traffic.phase
    traffic.phase = cell + 1 if cell + 1 < traffic.period else 0
    if explained or kind != UNICAST:
        return
    if outcome == ACK or (outcome == NACK and traffic.by_idle and (undisturbed or not core.acks_only)):
        traffic.strays = max(traffic.strays + (1.0 if waits[cell] == 0 else -_AS_EXPECTED), 0.0)
        if traffic.strays >= _CHANGED and core.explore:
            doubt_every_cell(state, channel, _SETTLING)
        waits[cell], state.used[channel, cell] = max(waits[cell], traffic.patience), True
    elif waits[cell] > 0 and undisturbed and outcome != UNHEARD:
        waits[cell] -= 1
        state.used[channel, cell] &= waits[cell] > 0


@step
def doubt_every_cell(state: State, channel: int, settling: int) -> None:
    """The schedule has changed, or its phase is lost. The learner looks at it again after a period, and `settling`."""
    core, traffic = state.cores[0], state.traffics[channel]
    for cell in range(traffic.period):
        state.waits[channel, cell], state.used[channel, cell] = traffic.needed, False
    traffic.strays, traffic.epoch, traffic.confirmed = 0.0, core.slot, False
    core.wake = min(core.wake, core.reported + traffic.period + settling)
