"""The life of a schedule's map: from the learner or the scenario into the slot loop, through restarts, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from crmac.base.compiled import in_python
from crmac.base.records import checked
from crmac.control.state import LAYERS, State
from crmac.control.traffic import layers
from crmac.control.traffic.cells import doubt_every_cell
from crmac.learning.fitted import NO_OVERLAYS, Overlay, Overlays, Slotframe, Track
from crmac.model.channel import Channel
from crmac.model.schedule import KINDS, MAX_PERIOD, UNICAST, Schedule

_NEVER_GIVEN_BACK = 2**31 - 1  # quiet listens
_STRAY_PATIENCE = 32  # quiet listens after a packet in a cell that a given schedule calls free
_SETTLING = 50  # slots, beyond a period, after which the learner looks for the phase that a restart lost
_doubt_every_cell = in_python(doubt_every_cell)  # compiling it would hold up a slot
_forget_overlays = in_python(layers.forget)
_SPARSE = 1 / 3  # of the cells: the fades in so few are worth less than the rests that using them calls for
_VERY_SPARSE = 1 / 30  # of the cells: a guard slot on both sides of each then costs the secondary 7% at most


def install(state: State, index: int, channel: Channel, track: Track | None, number: int) -> None:
    """`number` is the radio's for the next slot to be heard.

    The loop's own map stands unless the learner's is `fresh`. One from before a restart has lost its phase.
    """
    traffic, core = state.traffics[index], state.cores[0]
    frame = track.frame if track else _given(channel.schedule, not core.acks_only) if channel.schedule else None
    traffic.pauses = channel.has_traffic
    share = channel.schedule.share if channel.schedule else 1.0
    traffic.mostly_free = share <= _SPARSE
    traffic.has_guard_slots = track is not None and share <= _VERY_SPARSE
    if track:
        _install_overlays(state, index, track, number)
    if frame is None:
        traffic.period = traffic.phase = 0
        return
    traffic.needed, traffic.patience, traffic.by_idle = frame.needed, frame.patience, frame.by_idle
    if frame.fresh or frame.period != traffic.period:
        traffic.period, traffic.phase, traffic.strays, traffic.confirmed = frame.period, number % frame.period, 0, True
        state.waits[index, : frame.period], state.used[index, : frame.period] = frame.waits, frame.used
        if not frame.confirmed:
            _doubt_every_cell(state, index, _SETTLING)


def reserve(state: State, reserved: tuple[Schedule, ...]) -> None:
    """In a new state, whose next slot is number 0."""
    for index in range(len(state.traffics)):
        for cells in reserved:
            _add_layer(state, index, Overlay(layers.DECLARED, cells), 0)


def _install_overlays(state: State, index: int, track: Track, number: int) -> None:
    overlays, unicast = track.overlays, state.kinds[index * KINDS + UNICAST]
    if overlays is NO_OVERLAYS and not state.traffics[index].layers:
        return
    _forget_overlays(state, index)
    for layer in overlays.layers:
        _add_layer(state, index, layer, number)
    for kind, (seen, strays) in enumerate(zip(overlays.sightings, overlays.strays, strict=True), 1):
        if len(seen.numbers):
            record, frames = state.kinds[index * KINDS + kind], min(len(seen.numbers), layers.MEMORY)
            record.frames, record.strays = frames, strays * (frames + 1) / (len(seen.numbers) + 1)
            state.traffics[index].labelled = True
    # Where beacons keep a schedule, the other frames do too, and until it is found they all stray.
    unicast.frames = 0 if track.frame or not overlays.layers else track.searched
    unicast.strays = unicast.frames + (unicast.frames > 0)


def _add_layer(state: State, index: int, layer: Overlay, number: int) -> None:
    at, period = index * LAYERS + state.traffics[index].layers, layer.cells.period
    state.layers[at].period, state.layers[at].phase, state.layers[at].kind = period, number % period, layer.kind
    state.clear[at], state.traffics[index].layers = np.isin(np.arange(MAX_PERIOD), layer.cells.active), at % LAYERS + 1


def renumber(state: State, number: int, phase_lost: bool) -> None:
    """The next slot has this number, and a schedule's phase goes by the numbers."""
    for index, traffic in enumerate(state.traffics):
        traffic.phase, traffic.epoch = number % max(int(traffic.period), 1), state.cores[0].slot
        for layer in _layers(state, index):
            state.layers[layer].phase = number % int(state.layers[layer].period)
        if phase_lost:
            _forget_overlays(state, index)
        if phase_lost and traffic.period:
            _doubt_every_cell(state, index, _SETTLING)


def without_phase(track: Track) -> Track:
    """What still holds of it once the slot numbers have started over."""
    return replace(
        track, frame=track.frame and replace(track.frame, fresh=False, confirmed=False), overlays=NO_OVERLAYS
    )


def as_kept_up(state: State, index: int, track: Track) -> Track:
    """With the slot loop's map in place of the learner's, to be installed again."""
    frame = live(state, index, track.frame.load) if track.frame else None
    return replace(track, frame=replace(frame, fresh=True)) if frame and frame.confirmed else track


def _layers(state: State, index: int) -> range:
    return range(index * LAYERS, index * LAYERS + state.traffics[index].layers)


def dump_layers(state: State) -> list[list[int]]:
    return [
        np.flatnonzero(state.clear[at]).tolist() for index in range(len(state.traffics)) for at in _layers(state, index)
    ]


def restore_layers(state: State, stored: list[list[int]]) -> None:
    """Once the tables have been restored."""
    in_use = [at for index in range(len(state.traffics)) for at in _layers(state, index)]
    for at, cells in zip(in_use, stored, strict=True):
        last = checked(int(state.layers[at].period), "layers.period", state.layers[at].phase + 1, MAX_PERIOD) - 1
        state.clear[at] = np.isin(
            np.arange(MAX_PERIOD), [checked(cell, "clear", 0, last, whole=True) for cell in cells]
        )


def ages(state: State) -> tuple[int, ...]:
    """For each channel, the slots for which its schedule and the radio's numbering have held."""
    return tuple(int(state.cores[0].slot - traffic.epoch) for traffic in state.traffics)


def is_settled(state: State) -> bool:
    """Whether no schedule is waiting for the learner."""
    return all(traffic.confirmed or not traffic.period for traffic in state.traffics)


def live(state: State, index: int, load: float = 1.0) -> Slotframe | None:
    """The map as the slot loop has kept it up."""
    traffic = state.traffics[index]
    if not traffic.period:
        return None
    waits, used = state.waits[index, : traffic.period].copy(), state.used[index, : traffic.period].copy()
    frame = Slotframe(waits, used, int(traffic.needed), int(traffic.patience), bool(traffic.by_idle), load)
    return replace(frame, fresh=False, confirmed=bool(traffic.confirmed))


def describe(channel: Channel, frame: Slotframe | None, overlays: Overlays) -> dict[str, Any] | None:
    spells = dict(zip(("mean_on", "mean_off"), channel.spells, strict=True)) if channel.idle_states else {}
    return (frame.describe() if frame else spells) | overlays.describe() or None


def _given(schedule: Schedule, by_idle: bool) -> Slotframe:
    used = schedule.is_active(0, schedule.period)
    return Slotframe(used * _NEVER_GIVEN_BACK, used, 0, _STRAY_PATIENCE, by_idle, schedule.load)


def signed(waits: np.ndarray, used: np.ndarray) -> list[int]:
    """As files store a map: each cell's wait, negative where it is unsure."""
    return np.where(used, waits, -waits).tolist()


def unsigned(stored: list, period: int) -> tuple[np.ndarray, np.ndarray]:
    if len(stored) != period:
        raise ValueError("cells should have a number for each slot of the period")
    cells = np.array([checked(cell, "cells", 1 - 2**31, 2**31 - 1, whole=True) for cell in stored], np.int32)
    return np.abs(cells), cells > 0
