"""Whether a link is worth sharing, by a run's own figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.model.objective import Objective
from crmac.model.windows import LEAST_PACKETS, starved
from crmac.runs.simulation import Run

MIN_SECONDARY = 0.05  # below this, sharing is not worth a transmitter
MIN_LEVERAGE = 1.5  # over what transmitting at random gives
SHORT_TRACE = 2000
TOO_LITTLE = "Too little data for a verdict"
_FALLEN_BEHIND = 0.1  # of the packets carried
_BROKEN_BY = 0.02  # below the promise: two of the guard's standard errors on a short trace
_DELAY_BROKEN_BY = 1.3  # times the bound: a queue's mean delay settles slowly
_LEFT_WITHOUT_IT = 1 / 2  # of the gain over sending at random, below which it comes from one stretch of the trace


@dataclass(frozen=True)
class Verdict:
    """`answer` is to "is this link worth sharing?". `parts` is the secondary's rate in each part of a trace."""

    tone: str
    answer: str
    why: str
    parts: Sequence[float] = ()
    reacts: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"answer": self.answer, "why": self.why, "parts": list(self.parts), "reacts": self.reacts}


def verdict(run: Run, objective: Objective, blind: float | None = None, name: str = "crmac") -> Verdict:
    """`blind` is what sending at random gets under the same promise. `name` is the policy's."""
    slots, acks = run.slots - run.details["listened"], run.details["acks_alone"]
    gain = f"{name} sends in {run.secondary:.1%} of slots, and the primary loses {1 - run.kept:.1%} of its packets."
    if slots < SHORT_TRACE or 0 < acks < LEAST_PACKETS:
        needed = f"That takes {SHORT_TRACE:,} slots after listening, with {LEAST_PACKETS} ACKs."
        return Verdict("fair", TOO_LITTLE, f"{needed} This run has {slots:,}, with {acks:,}.")
    if not acks:
        reason = "Nothing was acknowledged after the listening phase; check the recording."
        return Verdict("poor", "No primary to share with", reason)
    if broken := _broken(run, objective):
        return Verdict("poor", "The promise was broken", f"{gain} {broken}")
    if objective.keep is not None and objective.window_slots and starved(run.worst_window, objective.keep):
        worst = f"In its worst {objective.window_slots:,} slots it keeps only {run.worst_window:.1%}."
        return Verdict("poor", "The primary was starved for a while", f"{gain} {worst}")
    if (ratio := run.delay_ratio or 0) > _DELAY_BROKEN_BY * (objective.delay_bound or Objective().delay_bound):
        answer = "The promise was broken" if objective.delay_bound else "Not worth sharing"
        return Verdict("poor", answer, f"{gain} But its delay is {ratio:,.1f} times what it is alone.")
    if (waiting := run.details.get("secondary_waiting")) is not None:  # its load, and not the link, may be the limit
        if waiting > _FALLEN_BEHIND * run.secondary * slots:
            left = f"At the end, {waiting:,} of its packets still wait."
            return Verdict("poor", "The secondary's load is too much", f"{gain} {left}")
        return Verdict("good", "The secondary's load is carried", gain)
    return _by_the_gain(run, blind, gain)


def _by_the_gain(run: Run, blind: float | None, gain: str) -> Verdict:
    if run.secondary < MIN_SECONDARY:
        return Verdict("poor", "Not worth sharing", f"{gain} That is too little air time for a second transmitter.")
    terms = "Under the same promise"
    if blind is None:
        terms = "For the same loss"
        blind = min((1 - run.kept) * len(run.details.get("kept_by_channel", [None])), 1.0)
    why = f"{gain} {terms}, transmitting at random would get {blind:.1%}."
    enough = max(MIN_LEVERAGE * blind, MIN_SECONDARY)
    if run.secondary < enough:
        return Verdict("fair", "Hardly worth sharing", f"{why} Listening gains little over that.")
    if parts := run.details.get("parts", {}).get("secondary"):
        best = int(np.argmax(np.convolve(parts, [1, 1], "valid")))  # an outage may lie across two
        elsewhere = float(np.mean([*parts[:best], *parts[best + 2 :]]))
        if elsewhere - blind < _LEFT_WITHOUT_IT * (run.secondary - blind) and elsewhere < enough:
            where = f"{best / len(parts):.0%} to {(best + 2) / len(parts):.0%} of the way through"
            why += f" But the gain comes from one part of the trace, {where}. Elsewhere it gets {elsewhere:.1%}."
            return Verdict("fair", "Hardly worth sharing", why)
    return Verdict("good", "Worth sharing", why)


def _broken(run: Run, objective: Objective) -> str | None:
    details, keep = run.details, objective.keep
    if keep is not None and min(details.get("kept_by_channel", [run.kept])) < keep - _BROKEN_BY:
        return f"That is over the {1 - keep:.0%} allowed{', on some channel' * ('kept_by_channel' in details)}."
    for kind, kept in details.get("kept_by_frame", {}).items():
        if keep is not None and kept < keep - _BROKEN_BY:
            return f"It keeps only {kept:.1%} of its {kind} frames."
    if objective.floor is None:
        return None
    # A floor holds as far as the primary's own channel allows.
    got, alone = (details[key] / details["packets"] for key in ("acks", "acks_alone"))
    short = got < min(objective.floor, alone) - _BROKEN_BY
    return f"It gets {got:.2f} ACKs for each packet, under its floor of {objective.floor:g}." if short else None
