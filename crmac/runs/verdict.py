"""Whether a link is worth sharing, by a run's own figures."""

from crmac.model.objective import Objective
from crmac.model.windows import LEAST_PACKETS, starved
from crmac.runs.simulation import Run

MIN_SECONDARY = 0.05  # below this, sharing is not worth a transmitter
MIN_LEVERAGE = 1.5  # over what transmitting at random gives for the same harm
SHORT_TRACE = 2000
_FALLEN_BEHIND = 0.1  # of the packets carried
_BROKEN_BY = 0.02  # below the promise: two of the guard's standard errors on a short trace


def verdict(run: Run, objective: Objective, channels: int = 1, name: str = "crmac") -> tuple[str, str, str]:
    """A style, the answer to "is this link worth sharing?", and why. `name` is the policy's."""
    slots, acks = run.slots - run.details["listened"], run.details["acks_alone"]
    gain = f"{name} sends in {run.secondary:.1%} of slots, and the primary loses {1 - run.kept:.1%} of its packets."
    if slots < SHORT_TRACE or 0 < acks < LEAST_PACKETS:
        needed = f"That takes {SHORT_TRACE:,} slots after listening, with {LEAST_PACKETS} ACKs."
        return "fair", "Too little data for a verdict", f"{needed} This run has {slots:,}, with {acks:,}."
    if not acks:
        reason = "Nothing was acknowledged after the listening phase; check the recording."
        return "poor", "No primary to share with", reason
    if broken := _broken(run, objective):
        return "poor", "The promise was broken", f"{gain} {broken}"
    if objective.keep is not None and objective.window_slots and starved(run.worst_window, objective.keep):
        worst = f"In its worst {objective.window_slots:,} slots it keeps only {run.worst_window:.1%}."
        return "poor", "The primary was starved for a while", f"{gain} {worst}"
    if (waiting := run.details.get("secondary_waiting")) is not None:  # its load, and not the link, may be the limit
        if waiting > _FALLEN_BEHIND * run.secondary * slots:
            return (
                "poor",
                "The secondary's load is too much",
                f"{gain} At the end, {waiting:,} of its packets still wait.",
            )
        return "good", "The secondary's load is carried", gain
    if run.secondary < MIN_SECONDARY:
        return "poor", "Not worth sharing", f"{gain} That is too little air time for a second transmitter."
    blind = min((1 - run.kept) * channels, 1.0)
    against = f"For the same loss, transmitting at random would get {blind:.1%}."
    if run.secondary < MIN_LEVERAGE * blind:
        return "fair", "Hardly worth sharing", f"{gain} {against} Listening gains little over that."
    return "good", "Worth sharing", f"{gain} {against}"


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
