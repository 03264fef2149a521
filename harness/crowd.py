"""Several controllers beside one primary, none of which knows of the others."""

import numpy as np

import crmac
from crmac.world.markov import World


def crowded(name: str, count: int, keep: float, slots: int, seed: int) -> dict[str, float]:
    """Each learns that shipped channel. `secondary` is the share of the slots in which any sent."""
    given = crmac.load_scenario(name)
    delivered = World(given.channels, given.hearing, seed).draw(slots).delivered[:, :, 0] == crmac.Observed.ACK
    scenario = {"objective": {"keep": keep}, "learning": {}}
    controllers = [crmac.Controller(scenario, seed=seed * count + each) for each in range(count)]
    sent = np.zeros(slots + 1, int)
    for slot, acks in enumerate(delivered.T.tolist()):
        sent[slot + 1] = sum([each.step(acks[sent[slot]]) is not None for each in controllers]) > 0
    kept = np.where(sent[:-1], delivered[1], delivered[0]).sum() / delivered[0].sum()
    return {"kept": float(kept), "secondary": float(sent.mean())}
