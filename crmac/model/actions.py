"""What the secondary can do in a slot: stay silent, or send on one channel at one power.

A *power* is an index into the radio's powers, fullest first. On or off is the case of one power.
A *grant* holds a channel and a power in one number, or is SILENT. At the fullest power it is the channel's own number.
A *level* is what a grant means to one channel: 0 for silence, and else 1 + its power.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crmac.base.errors import InputError
from crmac.model.channel import MAX_CHANNELS

SILENT = -1  # in place of a grant
GRANT = np.int16  # holds any
MAX_POWERS = 8
LEAST_DB = -100.0
_LEAST_ARRIVING = 0.001  # of a power's bursts, since a worth must stay above 0
_CLEARLY = 1.5  # times, which chance over twenty bursts seldom gives


class Power(NamedTuple):
    db: float  # relative to the radio's fullest
    worth: float  # of a slot at it


FULL_POWER_ONLY = (Power(0.0, 1.0),)


def checked_powers(given: Iterable[Any]) -> tuple[Power, ...]:
    """Fullest first."""
    pairs = [Power(**each) if isinstance(each, Mapping) else Power(*each) for each in given]
    if not 1 <= len(pairs) <= MAX_POWERS:
        raise InputError(f"powers: has {len(pairs)} powers; give 1 to {MAX_POWERS}, such as [{{db: 0, worth: 1}}]")
    for index, (db, worth) in enumerate(pairs):
        if not LEAST_DB <= db <= 0:
            raise InputError(f"powers[{index}].db: {db:g} is out of range; give {LEAST_DB:g} to 0, the fullest power")
        if not 0 < worth <= 1:
            raise InputError(f"powers[{index}].worth: {worth:g} is out of range; give over 0, up to 1")
    powers = sorted((Power(float(db) + 0.0, float(worth)) for db, worth in pairs), reverse=True)
    for louder, quieter in pairwise(powers):
        if louder.db == quieter.db:
            raise InputError(f"powers: {louder.db:g} dB is repeated; give each power once")
        if quieter.worth > louder.worth:
            raise InputError(
                f"powers: the worth rises from {louder.worth:g} at {louder.db:g} dB to {quieter.worth:g} at "
                f"{quieter.db:g} dB; a quieter slot cannot be worth more"
            )
    return tuple(powers)


def split(grant: int) -> tuple[int, int]:
    """Into a channel and a power."""
    return (grant % MAX_CHANNELS, grant // MAX_CHANNELS) if grant >= 0 else (SILENT, 0)


def joined(channel: int, power: int) -> int:
    """The reverse."""
    return channel + MAX_CHANNELS * power if channel >= 0 else SILENT


def channels_of(grants: np.ndarray) -> np.ndarray:
    return np.where(grants >= 0, grants & (MAX_CHANNELS - 1), SILENT)


def powers_of(grants: np.ndarray) -> np.ndarray:
    return np.maximum(grants, 0) // MAX_CHANNELS


def grant_of_action(action: int, channels: int) -> int:
    """A user's policy numbers its actions: 0 is silence, then come the channels at each power in turn."""
    return joined((action - 1) % channels, (action - 1) // channels) if action else SILENT


def action_of_grant(grant: int, channels: int) -> int:
    channel, power = split(grant)
    return 1 + channel + channels * power


def as_they_arrive(powers: tuple[Power, ...], shares: Mapping[float, float]) -> tuple[Power, ...]:
    """Each worth times the share that arrives at that power, over the best share, and at most a louder one's."""
    best = max(shares.values(), default=0) or 1.0
    scaled = [powers[0]]
    for db, worth in powers[1:]:
        arriving = max(shares.get(float(f"{db:g}"), best) / best, _LEAST_ARRIVING)
        scaled.append(Power(db, min(worth * arriving, scaled[-1].worth)))
    return tuple(scaled)


def differ_clearly(these: tuple[Power, ...], those: tuple[Power, ...]) -> bool:
    ratios = (one.worth / other.worth for one, other in zip(these, those, strict=True))
    return any(max(ratio, 1 / ratio) > _CLEARLY for ratio in ratios)
