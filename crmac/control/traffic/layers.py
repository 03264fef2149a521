"""Cells that are kept clear besides the main schedule's: those that a scenario reserves, and the overlays learned.

Beacons and broadcasts draw no ACK, so the ledger cannot count them. They are protected by keeping out of their cells,
and by using the other slots only as far as each kind has kept to those.
"""

import numpy as np

from crmac.base.compiled import step
from crmac.control.state import LAYERS, Kind, State
from crmac.model.schedule import KINDS, UNICAST

DECLARED = -1  # in place of a layer's kind
MEMORY = 100.0  # frames over which strays are counted: one that stands for 50 then stops the secondary
_FEW = 20.0  # frames: with fewer, to lose one is to lose much of them all
_SOON = 2000  # slots after which the learner looks again, while a kind holds the secondary back


@step
def is_off_limits(state: State, channel: int) -> bool:
    """Of the slot being decided. A baseline keeps out of the declared cells alone."""
    for index in range(channel * LAYERS, channel * LAYERS + state.traffics[channel].layers):
        layer = state.layers[index]
        if state.clear[index, (layer.phase + state.cores[0].lead - 1) % layer.period] and (
            layer.kind == DECLARED or state.cores[0].protected
        ):
            return True
    return False


@step
def most_odds(state: State, channel: int) -> float:
    """On using a slot, at which each kind of frame keeps what was promised."""
    odds = np.inf
    if state.traffics[channel].labelled:
        for kind in range(KINDS):
            chance = _chance(state.kinds[channel * KINDS + kind], 1 - state.cores[0].promise)
            odds = min(odds, chance / (1 - chance)) if chance < 1 else odds
    return odds


@step
def _chance(kind: Kind, share: float) -> float:
    """The share that may be lost, over the share that stray; and less than that while there are few frames to go by."""
    affordable = share * (kind.frames + 1) / kind.strays if kind.strays else 1.0
    return affordable * max(affordable, kind.frames / (kind.frames + _FEW))


@step
def watch(state: State, channel: int, kind: int, stands_for: float) -> bool:
    """Note the slot, which had a frame of that kind unless that is UNICAST; return whether an overlay explains it."""
    traffic, core, foretold, explained = state.traffics[channel], state.cores[0], False, False
    for index in range(channel * LAYERS, channel * LAYERS + traffic.layers):
        layer = state.layers[index]
        foretold |= state.clear[index, layer.phase]
        explained |= state.clear[index, layer.phase] and layer.kind == UNICAST
        state.clear[index, layer.phase] |= kind != UNICAST and layer.kind == kind and not foretold
        layer.phase = layer.phase + 1 if layer.phase + 1 < layer.period else 0
    if kind != UNICAST:
        record, fade = state.kinds[channel * KINDS + kind], 1 - 1 / MEMORY
        first = record.frames == 0 and not foretold  # which stands for those not seen yet, too
        record.frames, record.strays = (
            record.frames * fade + 1,
            record.strays * fade + (not foretold) * stands_for + first,
        )
        traffic.labelled = True
        if core.explore and most_odds(state, channel) < np.inf:
            core.wake = min(core.wake, core.reported + _SOON)
    return explained


@step
def forget(state: State, channel: int) -> None:
    """Without their phase the overlays foretell nothing. Declared cells come first, and stay."""
    traffic = state.traffics[channel]
    while traffic.layers and state.layers[channel * LAYERS + traffic.layers - 1].kind != DECLARED:
        traffic.layers -= 1
    for kind in range(KINDS):
        record = state.kinds[channel * KINDS + kind]
        record.strays = record.frames + (record.frames > 0)
