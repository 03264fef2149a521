"""Fitting the channels of a whole trace."""

from dataclasses import dataclass
from typing import Any

from crmac.learning.fit import Evidence
from crmac.learning.intervals import intervals, unidentified
from crmac.model.channel import Channel
from crmac.model.errors import InputError
from crmac.model.hearing import Hearing
from crmac.model.scenario import model_name
from crmac.traces.trace import Trace


@dataclass(frozen=True)
class Learned:
    """A fitted channel. `intervals` holds each estimate's 95% [low, high], and `notes` what the data cannot tell."""

    channel: Channel
    model: str | int
    log_likelihood: float
    converged: bool
    intervals: dict[str, list]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        fitted = {key: value for key, value in self.channel.to_dict().items() if key != "reward"}
        return fitted | {key: value for key, value in vars(self).items() if key != "channel"}


def learn(trace: Trace, model: str | int = "auto", *, seed: int = 0) -> list[Learned]:
    """Fit each channel: "erasure", "gilbert-elliott", "three-state", a number of states, or "auto"."""
    return fit_channels(trace, model_name(model), seed, Hearing())


def fit_channels(trace: Trace, model: str | int, seed: int, hearing: Hearing) -> list[Learned]:
    learned = []
    for index in range(trace.channels):
        symbols = hearing.symbols(trace.outcomes[:, index], trace.sent[:, index])
        evidence = Evidence(symbols, visibility=hearing.ack_visibility)
        if not evidence.heard:
            raise InputError(f"{trace.name}: channel {index} has no ACK or NACK; give a trace with some")
        fit = evidence.fit(model, seed)
        found = intervals(evidence, fit)
        learned.append(
            Learned(fit.channel, fit.model, fit.log_likelihood, fit.converged, found, unidentified(fit, found))
        )
    return learned
