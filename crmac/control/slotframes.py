"""Moving a schedule's map between the learner, the scenario and the slot loop, and describing a primary's traffic."""

from dataclasses import replace
from typing import Any

import numpy as np

from crmac.control.state import State
from crmac.learning.fitted import Slotframe
from crmac.model.channel import Channel
from crmac.model.schedule import Schedule

_NEVER_GIVEN_BACK = 2**31 - 1  # quiet listens
_STRAY_PATIENCE = 32  # quiet listens after a packet in a cell that a given schedule calls free


def given_slotframe(schedule: Schedule, by_idle: bool) -> Slotframe:
    used = schedule.is_active(0, schedule.period)
    return Slotframe(used * _NEVER_GIVEN_BACK, used, 0, _STRAY_PATIENCE, by_idle, schedule.load)


def put_slotframe(state: State, channel: int, frame: Slotframe | None, number: int) -> None:
    """`number` is the radio's for the next slot to be heard. A map that is not `fresh` is older than the loop's own."""
    link = state.links[channel]
    if frame is None:
        link.period = link.phase = 0
        return
    link.cell_needed, link.cell_patience, link.by_idle = frame.needed, frame.patience, frame.by_idle
    if frame.fresh or frame.period != link.period:
        link.period, link.phase, link.strays, link.confirmed = frame.period, number % frame.period, 0, True
        state.waits[channel, : frame.period], state.used[channel, : frame.period] = frame.waits, frame.used
        if not frame.confirmed:  # from a state file, which cannot know the phase
            forget_phase(state, channel)


def live_slotframe(state: State, channel: int, load: float = 1.0) -> Slotframe | None:
    link = state.links[channel]
    if not link.period:
        return None
    waits, used = state.waits[channel, : link.period].copy(), state.used[channel, : link.period].copy()
    frame = Slotframe(waits, used, int(link.cell_needed), int(link.cell_patience), bool(link.by_idle), load)
    return replace(frame, fresh=False, confirmed=bool(link.confirmed))


def forget_phase(state: State, channel: int) -> None:
    """As the slot loop does when the schedule changes."""
    link = state.links[channel]
    state.waits[channel], state.used[channel] = np.int32(link.cell_needed), False
    link.strays, link.epoch, link.confirmed = 0, state.cores[0].slot, False


def describe_traffic(channel: Channel, frame: Slotframe | None) -> dict[str, Any] | None:
    if frame:
        return frame.describe()
    return dict(zip(("mean_on", "mean_off"), channel.spells, strict=True)) if channel.idle_states else None
