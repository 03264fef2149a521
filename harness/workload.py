"""Feedback to measure on."""

import numpy as np

import crmac
from crmac.world.markov import World


def silent_outcomes(scenario_name: str, slots: int) -> np.ndarray:
    """0 for NACK and 1 for ACK, from a shipped scenario's first channel."""
    scenario = crmac.load_scenario(scenario_name)
    world = World(scenario.channels[:1], scenario.hearing, 0)
    return np.concatenate([world.draw(min(100_000, slots - done)).heard[0, :, 0] for done in range(0, slots, 100_000)])
