"""Fading traces for ns-3's LTE module, which ships none: Rayleigh taps with Jakes's Doppler spectrum."""

from typing import NamedTuple

import numpy as np

_RESOURCE_BLOCKS, _BLOCK_HZ, _CARRIER_HZ = 25, 180e3, 2.12e9  # as in lte.cc
_MILLISECONDS = 10_000  # ns-3's default length; it plays the trace from a random place every half second
_RAYS = 32  # sinusoids a tap: enough for a Rayleigh envelope
_LIGHT_KMH = 1.079e9


class Profile(NamedTuple):
    kmh: float
    delays_ns: tuple[int, ...]
    powers_db: tuple[float, ...]


# The tap profiles of 3GPP TS 36.104, annex B.2.
EPA = Profile(3, (0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8))
EVA = Profile(30, (0, 30, 150, 310, 370, 710, 1090, 1730, 2510), (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9))


def fading_db(profile: Profile, seed: int) -> np.ndarray:
    """The gain of each resource block in each millisecond. Its mean power is 1."""
    random, taps = np.random.default_rng(seed), len(profile.delays_ns)
    angles, phases = random.uniform(0, 2 * np.pi, (2, taps, _RAYS, 1))
    turns = _CARRIER_HZ * profile.kmh / _LIGHT_KMH * np.cos(angles) * np.arange(_MILLISECONDS) / 1000
    rays = np.exp(2j * np.pi * turns + 1j * phases).sum(axis=1) / np.sqrt(_RAYS)
    powers = 10 ** (np.array(profile.powers_db) / 10)
    delays = np.exp(-2j * np.pi * np.outer(np.arange(_RESOURCE_BLOCKS) * _BLOCK_HZ, profile.delays_ns) * 1e-9)
    return 20 * np.log10(np.abs((delays * np.sqrt(powers / powers.sum())) @ rays))
