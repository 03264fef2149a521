"""Following a primary as it drifts. Forgetting is a sliding window; this decides when the fit on it has moved."""

import math
from dataclasses import dataclass, replace

import numpy as np

from crmac.learning.fit import Evidence
from crmac.learning.fitted import NO_OVERLAYS, PAUSED_ERASURE, Fit, Overlay, Overlays, Pauses, Slotframe, Track
from crmac.learning.overlays import follow_overlays, masked, unlabelled_overlays
from crmac.learning.pauses import pauses_from_acks, pauses_from_idle
from crmac.learning.slotframe import find_slotframe, marks_of, reports_idle, review_slotframe
from crmac.learning.thresholds import ThresholdEvidence
from crmac.model.hearing import IDLE_SYMBOL, NACK, UNHEARD, Hearing
from crmac.model.schedule import UNICAST, Schedule

_TOLERANCE = 0.05  # of log-likelihood
_REFIT_TOLERANCE = 0.25  # a tenth of what counts as having moved
_NEW_CHANNEL = 40.0  # a gain in log-likelihood after which the old fit may be a poor place to start from
_OTHER_PAUSES = 0.25  # a change in the log of their mean length that is worth a new plan
_BEYOND_CHANCE = 3.0  # and in its standard errors, each one over the root of the number of spells
_DRIFTING = 8.0  # a gain that chance all but never gives, after which the next refit comes soon
_SEARCH_EVERY = 10  # memories at most, while nothing changes: a search costs as much as several refits


@dataclass(frozen=True)
class Recent:
    """One channel's last symbols, and the settings to fit them under."""

    symbols: np.ndarray
    hearing: Hearing
    model: str | int
    prior: float = 0.5
    reward: float = 1.0
    seed: int = 0
    end: int = 0  # the radio's number for the slot after the last
    age: int = 0  # slots since the last change of schedule or of numbering, before which no phase is known
    frame: Slotframe | None = None  # as the slot loop has kept it up
    reserved: tuple[Schedule, ...] = ()
    with_powers: np.ndarray | None = None  # where there are several: the same slots, each power with its own symbols

    def evidence(self, frame: Slotframe | None) -> Evidence | ThresholdEvidence:
        """About the fading alone. A slot without a packet says nothing of it, where that can be told."""
        symbols = self.symbols
        if frame:
            used = np.resize(np.roll(frame.used, -((self.end - len(symbols)) % frame.period)), len(symbols))
            symbols = np.where(used, symbols, UNHEARD)
        if (idle := symbols >= IDLE_SYMBOL).any():
            symbols = np.where(idle, NACK if self.hearing.silence == "nack" else UNHEARD, symbols)
        if self.with_powers is not None:
            symbols = np.where(symbols > UNHEARD, self.with_powers, symbols)
            return ThresholdEvidence(symbols, self.hearing, self.prior, self.reward)
        return Evidence(symbols, self.prior, self.hearing.reads_as_ack, self.reward)

    def pauses(self, frame: Slotframe | None) -> Pauses | None:
        if frame or self.hearing.silence == "nack" or not reports_idle(self.symbols):
            return None
        return pauses_from_idle(self.symbols, self.prior)

    def fit(
        self,
        evidence: Evidence | ThresholdEvidence,
        frame: Slotframe | None,
        last: Fit | None,
        tolerance: float = _TOLERANCE,
    ) -> Fit:
        start = last.channel if last and last.model != PAUSED_ERASURE else None
        fit = evidence.fit(self.model, self.seed, start, tolerance)
        hidden = fit.model == "erasure" and self.hearing.silence == "nack" and not frame
        return pauses_from_acks(evidence, fit) if hidden and isinstance(evidence, Evidence) else fit


def follow(track: Track | None, recent: Recent, afresh: bool) -> Track:
    """Update a track from the current window. `planned` changes only when the data clearly prefer the new fit."""
    frame, overlays, looked = follow_traffic(track, recent)
    evidence, pauses = recent.evidence(frame), recent.pauses(frame)
    if track is None:
        fit = recent.fit(evidence, frame, None)
        return Track(fit, fit.channel, evidence.heard, pauses, frame, looked, overlays=overlays)
    old_score, searched = evidence.log_likelihood(track.planned), track.searched
    fit = evidence.refine(track.fit, 25, _REFIT_TOLERANCE)
    changed = fit.probed != track.fit.probed or bool(frame) != bool(track.frame)
    upset = fit.log_likelihood - old_score > _NEW_CHANNEL
    recheck = recent.hearing.silence == "nack" and looked != track.looked  # for pauses that ACKs alone must show
    if afresh or changed or evidence.heard >= 2 * searched or upset or recheck:
        fit, searched = recent.fit(evidence, frame, fit), evidence.heard
    # Refitting k parameters gains k / 2 by chance alone.
    moved = fit.log_likelihood - old_score > 1.5 + fit.parameters / 2 or fit.channel.states != track.planned.states
    drifting = fit.log_likelihood - old_score > _DRIFTING or changed
    pauses = pauses if _differ(pauses, track.pauses, len(recent.symbols)) else track.pauses
    planned = fit.channel if moved or afresh or changed else track.planned
    return Track(fit, planned, searched, pauses, frame, 0 if upset else looked, drifting, overlays)


def follow_traffic(track: Track | None, recent: Recent) -> tuple[Slotframe | None, Overlays, int]:
    """The main schedule, if there is one; the others; and the age at which they were last looked for."""
    symbols = recent.symbols[max(len(recent.symbols) - recent.age, 0) :]
    first, looked = recent.end - len(symbols), track.looked if track else 0
    earlier, old = (track.overlays, track.frame) if track else (NO_OVERLAYS, None)
    unlabelled = known = tuple(layer for layer in earlier.layers if layer.kind == UNICAST)
    if (
        is_due := not (len(symbols) <= looked <= recent.age < looked + min(looked, _SEARCH_EVERY * len(symbols)))
        or not looked
    ):
        unlabelled, looked = _renewed(known, symbols, first), recent.age
    rest, frame = masked(symbols, first, unlabelled), None
    if old and unlabelled == known:
        frame = review_slotframe(recent.frame or old, old, rest, first)
        if (
            frame and not frame.confirmed
        ):  # until the change is understood, the old map is kept to be turned to the new phase
            frame = replace(old, fresh=False, confirmed=False)
    elif is_due:
        frame = find_slotframe(rest, first)
    return frame, follow_overlays(earlier, unlabelled, symbols, first, recent.reserved), looked


def _renewed(known: tuple[Overlay, ...], symbols: np.ndarray, first: int) -> tuple[Overlay, ...]:
    found = unlabelled_overlays(marks_of(symbols, reports_idle(symbols)), first)
    return known if set(found) == set(known) else found


def _differ(new: Pauses | None, old: Pauses | None, slots: int) -> bool:
    if new is None or old is None:
        return True
    lengths = max(abs(math.log(new.mean_on / old.mean_on)), abs(math.log(new.mean_off / old.mean_off)))
    error = math.sqrt(min(new.mean_on + new.mean_off, old.mean_on + old.mean_off) / slots)
    is_heard_otherwise = abs(new.collisions_heard - old.collisions_heard) > _OTHER_PAUSES
    return is_heard_otherwise or lengths > max(_OTHER_PAUSES, _BEYOND_CHANCE * error)
