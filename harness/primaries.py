"""A drawn primary, run alone and shared on the same luck."""

from typing import Any

import numpy as np

import crmac
from crmac.analysis.simulation import Run, drive_reacting
from crmac.control.setup import make_controller
from crmac.model.hearing import ACK
from crmac.model.world.generator import draw_demand, draw_primary
from crmac.model.world.reacting import ReactingWorld

LISTEN = 1000


def kept_from(run: Run, start: int) -> np.ndarray:
    """The share that each channel's primary keeps from that slot of a recorded run on, in the unit of its sizes."""
    assert run.per_slot is not None
    alone = (run.per_slot["alone"] == ACK) * run.per_slot.get("size_alone", 1)
    shared = (run.per_slot["delivered"] == ACK) * run.per_slot.get("size", 1)
    return np.asarray(shared[start:].sum(0) / np.maximum(alone[start:].sum(0), 1))


def play_drawn(seed: int, slots: int, sparse_demand: bool = False) -> dict[str, Any]:
    """`late` is the least share that any channel's primary keeps after the first third."""
    document, kinds = draw_primary(seed)
    scenario = crmac.parse_scenario(document)
    if sparse_demand:
        controller, world = make_controller(scenario, seed, "optimal"), ReactingWorld(scenario, seed)
        run = drive_reacting(controller, world, slots, LISTEN, True, draw_demand(seed, slots))
    else:
        run = crmac.simulate(scenario, slots, seed=seed, record=True)
    whole, late = kept_from(run, LISTEN), kept_from(run, slots // 3)
    errors = zip(run.details["guard"], whole, strict=True)
    return {
        "seed": seed,
        "kinds": ", ".join(map(str, kinds.values())),
        "reacts": kinds["reaction"] != "none",
        "late": float(late.min()),
        "secondary": run.secondary,
        "overstated": any(guard["kept"] - truth > max(0.03, 2 * guard["error"]) for guard, truth in errors),
    }
