"""What learning yields. It stands apart so that holding a result does not import hmmlearn."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crmac.model.channel import MAX_STATES, Channel
from crmac.model.schedule import KIND_NAMES, KINDS, Schedule

PAUSED_ERASURE = "erasure with pauses"  # off, erased and clear: found where ACKs alone are heard, and never asked for
THRESHOLDS = "thresholds"  # the model for several powers
FIXED_ACKS = {
    "erasure": [[0.0, 1.0], [0.0, 0.0]],
    "three-state": [[0.0, 1.0, 1.0], [0.0, 0.0, 1.0]],
    PAUSED_ERASURE: [[0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
}


@dataclass(frozen=True)
class Fit:
    """A fitted channel, worst state first. `model` is a named family or a number of states, never "auto".

    `probed` says whether the data held enough transmissions to estimate `ack_transmit`; if not, it is zero.
    """

    channel: Channel
    model: str | int
    log_likelihood: float
    converged: bool
    probed: bool

    @property
    def parameters(self) -> int:
        states = self.channel.states
        if self.model == THRESHOLDS:  # few moves go further than to a neighbour
            return 2 * (states - 1)
        return states * (states - 1) + (0 if self.model in FIXED_ACKS else states * (1 + self.probed))


@dataclass(frozen=True)
class Pauses:
    mean_on: float
    mean_off: float
    collisions_heard: float  # as in Channel

    def added_to(self, fading: Channel) -> Channel:
        """With one more state, for off. Forgetting the fading during a pause costs little, and halves the states."""
        if fading.states == MAX_STATES:
            return fading
        transition = np.block(
            [
                [1 - 1 / self.mean_off, fading.stationary / self.mean_off],
                [np.full((fading.states, 1), 1 / self.mean_on), fading.transition * (1 - 1 / self.mean_on)],
            ]
        )
        silent, transmit = np.append(0, fading.ack_silent), np.pad(fading.ack_by_power, ((0, 0), (1, 0)))
        return Channel(transition, silent, transmit, fading.reward, 1, self.collisions_heard)


@dataclass(frozen=True, eq=False)
class Slotframe:
    """A schedule's map. A cell is free when its wait is 0; until then it is used, or else unsure."""

    waits: np.ndarray  # for each cell, how many more times it must be heard quiet
    used: np.ndarray
    needed: int  # the wait of a cell that has never been heard in use
    patience: int  # and of one that just has
    by_idle: bool  # whether the radio tells idle slots, so that a NACK shows use as an ACK does
    load: float
    fresh: bool = True  # whether the map is newer than the slot loop's
    confirmed: bool = True  # false from a change of schedule until the learner has made sense of it

    @property
    def period(self) -> int:
        return len(self.waits)

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.period, tuple(np.flatnonzero(self.used).tolist()) or (0,), max(round(self.load, 2), 0.01))

    def describe(self) -> dict[str, Any]:
        """`slotframe` has a character a cell: U for used, a dot for free, and ? for unsure."""
        cells = "".join(np.where(self.used, "U", np.where(self.waits > 0, "?", ".")))
        counts = {name: cells.count(mark) for name, mark in (("used", "U"), ("free", "."), ("unsure", "?"))}
        return {"period": self.period, **counts, "slotframe": cells}


class Overlay(NamedTuple):
    kind: int
    cells: Schedule


class Sightings(NamedTuple):
    """The latest frames of one kind."""

    numbers: np.ndarray  # of their slots
    weights: np.ndarray  # how many frames each stands for


@dataclass(frozen=True, eq=False)
class Overlays:
    """The schedules besides the main one. `sightings` and `strays` are for beacons, and for broadcasts."""

    layers: tuple[Overlay, ...] = ()
    sightings: tuple[Sightings, ...] = (Sightings(np.empty(0, np.int64), np.empty(0)),) * (KINDS - 1)
    strays: tuple[float, ...] = (0.0,) * (KINDS - 1)
    end: int = 0  # the number of the slot after the last that was looked at

    def describe(self) -> dict[str, Any]:
        layers = [{"frame": KIND_NAMES[kind], **cells.as_cells()} for kind, cells in self.layers]
        return {"overlays": layers} if layers else {}


NO_OVERLAYS = Overlays()


@dataclass(frozen=True)
class Track:
    """What is known of one primary."""

    fit: Fit  # the latest, of its fading
    planned: Channel  # the fading that the policy in force was planned for
    searched: int  # how many slots the last full fit heard
    pauses: Pauses | None = None
    frame: Slotframe | None = None
    looked: int = 0  # how old the slots' numbering was at the last search for a period
    drifting: bool = True  # whether the last refit found more of a change than chance explains
    overlays: Overlays = NO_OVERLAYS

    def with_traffic(self, fading: Channel) -> Channel:
        if self.frame:
            return fading.changed(traffic=self.frame.schedule)
        return self.pauses.added_to(fading) if self.pauses else fading
