"""What a controller has learned, and what its guard makes of each primary, as plain data."""

import itertools
from dataclasses import asdict
from typing import Any

from crmac.control.core import UNGUARDED
from crmac.control.guard.report import guard_reports, unheard_channels
from crmac.control.program import Program
from crmac.control.state import State
from crmac.control.traffic import maps
from crmac.learning.fitted import NO_OVERLAYS, Slotframe, Track
from crmac.model.channel import Channel


def about_traffic(
    channels: tuple[Channel, ...], frames: tuple[Slotframe | None, ...], tracks: tuple[Track, ...] | None
) -> dict[str, Any]:
    overlays = (track.overlays for track in tracks) if tracks else itertools.repeat(NO_OVERLAYS)
    traffic = list(map(maps.describe, channels, frames, overlays))
    return {"traffic": traffic} if any(traffic) else {}


def about_the_promise(state: State, program: Program) -> dict[str, Any]:
    core = state.cores[0]
    objective = program.objective
    found: dict[str, Any] = {}
    if core.guard != UNGUARDED or core.explore:
        found["guard"] = list(map(asdict, guard_reports(state)))
    if core.operating and objective.floor is not None:
        allowed = map(objective.harm_allowed, program.problem.channels)
        found["unreachable"] = [index for index, harm in enumerate(allowed) if harm < 0]
    if core.operating and objective.constrained and core.guard == UNGUARDED:
        found["unguarded"] = objective.why_unguarded or f"{program.origin} is a baseline, so nothing holds {objective}"
    if lost := unheard_channels(state):
        found["unheard_channels"] = lost
    return found
