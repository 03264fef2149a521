"""The slot loop's random numbers, and its even time-sharing."""

import numpy as np

from crmac.base.compiled import as_int64, step
from crmac.control.core import Core


@step
def uniform(core: Core) -> float:
    """SplitMix64: a generator whose whole state is one number, so that a journal can hold it."""
    core.random += np.uint64(0x9E3779B97F4A7C15)
    bits = core.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return as_int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@step
def evenly(turn: int) -> float:
    """Multiples of the golden ratio fill the unit interval evenly, which makes time-sharing exact."""
    return ((turn * 2654435769) & 0xFFFFFFFF) / 2.0**32
