"""A drawn primary with a queue, beside crmac and beside a secondary that sends at random."""

from typing import Any

import numpy as np

import crmac
from crmac.runs.blind import most_duty, send_blindly
from crmac.runs.simulation import Run
from crmac.world.generator import draw_queue


def late_delay_ratio(run: Run) -> float:
    """Of the packets that the primary's own queue delivered after the first third."""
    assert run.per_slot is not None
    shared, alone = (run.per_slot[key][run.slots // 3 :] for key in ("primary_delay", "primary_delay_alone"))
    return float(shared[shared > 0].mean() / alone[alone > 0].mean())


def play_queue(seed: int, slots: int) -> dict[str, Any]:
    document, kinds = draw_queue(seed)
    scenario = crmac.parse_scenario(document)
    run = crmac.simulate(scenario, slots, seed=seed, record=True)
    assert run.per_slot is not None
    ratio = late_delay_ratio(run)
    return {
        "seed": seed,
        "kinds": ", ".join(kinds.values()),
        "ratio": ratio,
        "secondary": float(np.mean(run.per_slot["tx"][slots // 3 :])),
        "blind": most_duty(lambda duty: send_blindly(scenario, duty, slots, seed, slots // 3).delay_ratio <= ratio),
        "estimate": run.details["guard"][0]["delay"],
    }
