"""Rayleigh fading as a finite-state Markov chain, from level-crossing rates (Wang and Moayeri, 1995).

A packet gets through if its SINR is at least what it needs. That level is a boundary between states, so the chain has
the exact ACK rate and the exact rate of fades. In a slot the chain moves by one state at most.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from crmac.model.channel import Channel

_SLOW = 0.05  # Doppler times slot, up to which a slot sees one level and sampling misses few fades
_LEAST_SHARE = 1e-9  # of the time, that either side of the needed level is given


def rayleigh_channel(
    snr_db: float,
    doppler_hz: float,
    slot_ms: float,
    needs_db: float,
    inr_db: float,
    states: int,
    reward: float,
    powers_db: Sequence[float] = (0.0,),
) -> Channel:
    """Fading that is too fast for that many states gets fewer. `inr_db` is at a power of 0 dB."""
    needed, cycles = 10 ** ((needs_db - snr_db) / 10), doppler_hz * slot_ms / 1e3
    lost_alone = min(max(-math.expm1(-needed), _LEAST_SHARE), 1 - _LEAST_SHARE)
    lost_under = [max(-math.expm1(-needed * (1 + 10 ** ((inr_db + db) / 10))), lost_alone) for db in powers_db]
    for count in range(states, 1, -1):
        edges = _edges(lost_alone, lost_under, count)
        shares, inner = np.diff(edges), edges[1:-1]
        crossings = np.sqrt(-2 * np.pi * np.log1p(-inner)) * (1 - inner) * cycles
        moves = np.diag(crossings / shares[:-1], 1) + np.diag(crossings / shares[1:], -1)
        if (busiest := moves.sum(axis=1).max()) <= 1:
            break
    if count < states or busiest > 1 or cycles > _SLOW:
        warnings.warn(
            f"rayleigh: at {doppler_hz:g} Hz the fading is too fast for slots of {slot_ms:g} ms; "
            f"the chain has {count} states, and its fades may be off in length",
            stacklevel=2,
        )
    moves /= max(busiest, 1)
    transition = moves + np.diag((1 - moves.sum(axis=1)).clip(0))
    silent, *transmit = (((edges[1:] - lost) / shares).clip(0, 1).round(12) for lost in (lost_alone, *lost_under))
    return Channel(transition, silent, transmit, reward)


def _edges(lost_alone: float, lost_under: Sequence[float], count: int) -> np.ndarray:
    """The states' boundaries as quantiles of the power: as evenly spaced as the levels that matter allow."""
    levels = [lost_alone, 1.0]
    for level in lost_under:
        if count > len(levels) and min(abs(level - other) for other in levels) > 0.5 / count:
            levels.append(level)
    fixed = np.array([0, *sorted(levels)])
    parts = np.ones(len(fixed) - 1, int)
    while parts.sum() < count:
        parts[(np.diff(fixed) / (parts + 1)).argmax()] += 1
    return np.interp(np.arange(count + 1), np.cumsum([0, *parts]), fixed)
