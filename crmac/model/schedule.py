"""A primary that sends only in some slots of a repeating slotframe."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crmac.base.errors import InputError

MAX_PERIOD = 4096
_LISTED = 24
MAX_LAYERS = 8  # of cells that a scenario may reserve, and of overlays that are learned
KIND_NAMES = ("unicast", "beacon", "broadcast")
UNICAST, KINDS = 0, len(KIND_NAMES)


def listed(cells: Sequence[int]) -> str:
    """For people to read."""
    return ", ".join(map(str, cells[:_LISTED])) + f" and {len(cells) - _LISTED:,} more" * (len(cells) > _LISTED)


@dataclass(frozen=True)
class Schedule:
    """Slot n is *cell* n modulo `period`. An `active` cell carries a packet with chance `load`, and no other does."""

    period: int
    active: tuple[int, ...]
    load: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.period, int) and 1 <= self.period <= MAX_PERIOD):
            raise InputError(f"traffic.period: {self.period} is out of range; give 1 to {MAX_PERIOD} slots")
        if not self.active or not all(isinstance(cell, int) and 0 <= cell < self.period for cell in self.active):
            raise InputError(f"traffic.active: give the slots that are used, each from 0 to {self.period - 1}")
        if len(set(self.active)) < len(self.active):
            raise InputError("traffic.active: lists a slot twice; give each once")
        if not 0 < self.load <= 1:
            raise InputError(f"traffic.load: {self.load:g} is out of range; give a chance above 0, up to 1")
        object.__setattr__(self, "active", tuple(sorted(self.active)))

    @property
    def share(self) -> float:
        """Of the slots that are active."""
        return len(self.active) / self.period

    @cached_property
    def gaps(self) -> np.ndarray:
        """Slots from each active cell to the next."""
        return np.diff(self.active, append=self.active[0] + self.period)

    @cached_property
    def places(self) -> np.ndarray:
        """Each cell's place among the active ones. All free cells share the place after the last."""
        places = np.full(self.period, len(self.active), np.int16)
        places[list(self.active)] = np.arange(len(self.active))
        return places

    def is_active(self, first: int, count: int) -> np.ndarray:
        """For `count` slots from number `first` on."""
        return self.places[(first % self.period + np.arange(count)) % self.period] < len(self.active)

    def as_cells(self) -> dict[str, Any]:
        """As `radio.reserved` spells it."""
        return {"period": self.period, "cells": list(self.active)}

    def to_dict(self) -> dict[str, Any]:
        return {"period": self.period, "active": list(self.active), "load": self.load}
