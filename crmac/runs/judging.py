"""The verdict on a recording. It rests on fixed seeds, so that two people who cite it cite the same."""

import math
import statistics
from dataclasses import replace
from typing import Any

from crmac.model.objective import Objective
from crmac.model.scenario import Scenario
from crmac.runs.habits import Habits, habits_of
from crmac.runs.replay import play
from crmac.runs.simulation import Run
from crmac.runs.verdict import Verdict, verdict
from crmac.traces.trace import Trace

_SEEDS = range(5)
_LONG_TRACE = 100_000  # slots, over which the coins even out, and one seed will do


def judge(trace: Trace, scenario: Scenario, policy: Any, done: dict[int, Run]) -> Verdict:
    """By the run with the middle rate, and the middle worst window. Runs that are `done` are not repeated."""
    seeds = _SEEDS if trace.slots <= _LONG_TRACE else _SEEDS[:1]
    runs = [done.get(seed) or play(trace, scenario, seed, policy) for seed in seeds]
    run = sorted(runs, key=lambda each: each.secondary)[len(runs) // 2]
    if windows := [each.worst_window for each in runs if each.worst_window is not None]:
        run = replace(run, details=run.details | {"worst_window": statistics.median(windows)})
    habits = habits_of(trace)
    keep = habits.applied_to(scenario.objective).keep
    blind = None if keep is None else min((1 - keep) * trace.channels, 1.0)
    name = "crmac" if policy == "optimal" else str(policy)
    if len(runs) > 1:  # the rates beside the verdict are of the user's seed, and differ a little
        name = f"In the median of {len(runs)} runs, {name}"
    found = verdict(run, scenario.objective, blind, name=name)
    if habits.reacts and found.tone == "good":  # what else it does after a collision, no recording shows
        found = replace(found, tone="fair", answer="Hardly worth sharing")
    remarks = [*_about_habits(habits, scenario.objective), *_about_time(trace, scenario.hearing.lead)]
    why = " ".join([found.why, *remarks])
    return replace(found, why=why, parts=run.details["parts"]["secondary"], reacts=habits.reacts)


def _about_habits(habits: Habits, objective: Objective) -> list[str]:
    remarks = []
    keep = habits.applied_to(objective).keep
    if habits.reacts:
        remarks.append(f"The primary reacts: it backs off after a loss, and sends {habits.pause:.1f} packets fewer.")
    if replace(habits, idle=None).applied_to(objective).keep != keep:
        remarks.append(f"It is idle in {habits.idle:.1%} of slots and may repeat what it loses, so hits add delay.")
    if keep is not None and keep != objective.keep:
        remarks.append(f"So the replay may hit only {1 - keep:.1%} of its packets.")
    return remarks


def _about_time(trace: Trace, lead: int) -> list[str]:
    slot_ms = 1e3 * trace.slot_seconds if trace.slot_seconds else trace.details.get("slot_ms")
    if not slot_ms:
        return []
    length = f"A slot is {slot_ms / 1e3:,.3g} s" if slot_ms >= 1e3 else f"A slot is {slot_ms:.3g} ms"
    if trace.slot_seconds:
        return [f"{length}."]
    remarks = [f"{length}, from one packet to the next, so the rates are shares of packets and not of air time."]
    if feedback_ms := trace.details.get("feedback_ms"):
        needed = math.floor(feedback_ms / slot_ms) + 1
        timely = "in time" if needed <= lead else "too late"
        remarks.append(f"Feedback takes up to {feedback_ms:,.0f} ms, which is {timely} for a lead of {lead}.")
        remarks += [f"It needs a lead of {needed}, and the rate would be lower."] * (needed > lead)
    elif trace.format == "sequence":
        remarks.append("A loss shows only when a later packet comes, so this feedback would be too late for the lead.")
    return remarks
