"""Fitting the channels of a whole trace."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.learning.fit import Evidence
from crmac.learning.fitted import Fit, Pauses, Slotframe
from crmac.learning.intervals import intervals, unidentified
from crmac.learning.tracking import Recent, follow_traffic
from crmac.model.channel import Channel
from crmac.model.hearing import UNHEARD, Hearing
from crmac.model.scenario import model_name
from crmac.traces.reader import as_trace
from crmac.traces.slotted import whole_air
from crmac.traces.trace import Trace

_SEARCHED_SLOTS = 400_000  # the last of a trace, in which a period is looked for: a hundred of the longest
_TOLERANCE = 1e-5
_MOST_UNHEARD = 500_000  # slots that are fitted as they are
_LONGEST_MEMORY = 5000  # slots: no shorter gap is cut, as a long slotframe has such


@dataclass(frozen=True)
class Learned:
    """A fitted channel. `intervals` holds each estimate's 95% [low, high], and `notes` what the data cannot tell.

    `traffic` is None for a primary that sends in every slot. Otherwise `channel` is the fading under that traffic.
    """

    channel: Channel
    model: str | int
    log_likelihood: float
    converged: bool
    intervals: dict[str, list]
    notes: list[str]
    traffic: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        fitted = {key: value for key, value in self.channel.to_dict().items() if key != "reward"}
        return fitted | {key: value for key, value in vars(self).items() if key != "channel"}

    def spelled(self) -> dict[str, Any]:
        """As a channel of a scenario file."""
        if not (self.traffic and self.traffic.keys() - {"overlays"}) or self.channel.idle_states:
            return self.channel.to_dict()
        keys = ("period", "active", "load", "mean_on", "mean_off")
        return self.channel.to_dict() | {"traffic": {key: self.traffic[key] for key in keys if key in self.traffic}}


def learn(trace: Any, model: str | int = "auto", *, seed: int = 0, silence: str = "unheard") -> list[Learned]:
    """Fit each channel: "erasure", "gilbert-elliott", "three-state", a number of states, or "auto"."""
    return fit_channels(whole_air(as_trace(trace)), model_name(model), seed, Hearing(silence=silence))


def fit_channels(trace: Trace, model: str | int, seed: int, hearing: Hearing) -> list[Learned]:
    learned = []
    for index in range(trace.channels):
        symbols = hearing.symbols(trace.heard[:, index], trace.sent[:, index])
        recent = Recent(symbols, hearing, model, seed=seed, end=trace.first_slot + trace.slots, age=_SEARCHED_SLOTS)
        frame, overlays, _ = follow_traffic(None, recent)
        if not (evidence := recent.evidence(frame)).heard:
            raise InputError(f"{trace.name}: channel {index} has no ACK or NACK; give a trace with some")
        assert isinstance(evidence, Evidence)  # a recording has one power
        evidence, shortened = _with_short_gaps(evidence)
        fit = recent.fit(evidence, frame, None, _TOLERANCE)
        found = intervals(evidence, fit)
        traffic = (_traffic(fit, recent.pauses(frame), frame) or {}) | overlays.describe() or None
        notes = unidentified(fit, found) + shortened
        learned.append(Learned(fit.channel, fit.model, fit.log_likelihood, fit.converged, found, notes, traffic))
    return learned


def _with_short_gaps(evidence: Evidence) -> tuple[Evidence, list[str]]:
    """A slot without feedback costs a fit as much time as any, and after many of them the chain has forgotten."""
    if len(evidence.symbols) - evidence.heard <= max(_MOST_UNHEARD, evidence.heard):
        return evidence, []
    heard = np.flatnonzero(evidence.symbols != UNHEARD)
    longest, gaps = max(_MOST_UNHEARD // len(heard), _LONGEST_MEMORY), np.diff(heard, prepend=heard[0])
    if gaps.max() <= longest:
        return evidence, []
    places = np.cumsum(np.minimum(gaps, longest))
    symbols = np.full(places[-1] + 1, UNHEARD, np.uint8)
    symbols[places] = evidence.symbols[heard]
    note = f"gaps without feedback were cut to {longest:,} slots, so the length of a longer fade cannot be told"
    return Evidence(symbols, evidence.prior, evidence.reads_as_ack, evidence.reward), [note]


def _traffic(fit: Fit, pauses: Pauses | None, frame: Slotframe | None) -> dict[str, Any] | None:
    if frame:
        return frame.schedule.to_dict() | frame.describe()
    spells = (pauses.mean_on, pauses.mean_off) if pauses else fit.channel.spells if fit.channel.idle_states else None
    return {"mean_on": round(spells[0], 2), "mean_off": round(spells[1], 2)} if spells else None
