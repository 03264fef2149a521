"""The controller on a recording.

A recording shows what happened under the action that was really taken. Where it was silent and the policy transmits,
the primary's packet counts as lost. Where it was transmitting and the policy is silent, the outcome is unknown.
"""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from crmac.analysis.simulation import Run
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.guard import GuardReport
from crmac.control.setup import make_controller
from crmac.control.snapshot import restore_snapshot
from crmac.control.state import NEVER
from crmac.files.scenario_file import parse_scenario
from crmac.files.stored import damage_reported
from crmac.model.errors import InputError
from crmac.model.hearing import ABSENT, ACK, NACK, SILENT
from crmac.model.rates import Rates, Tally
from crmac.model.records import checked
from crmac.model.scenario import Learning, Scenario
from crmac.planning.policies.policy import Plan
from crmac.traces.journal import JournalTrace
from crmac.traces.trace import Trace

COLLISION_NOTE = "in a slot where the policy transmits, the primary's packet counts as lost"
_BLOCK = 65_536


@dataclass(frozen=True)
class Timeline:
    """For each slot: the channel granted, and each channel's forecast chance of an ACK."""

    granted: np.ndarray
    forecasts: np.ndarray


def replay(
    trace: Trace, scenario: Scenario | None = None, *, seed: int = 0, policy: str | Path | Plan = "optimal"
) -> Run:
    """Run the controller on a trace, a slot at a time. Without a scenario, it learns an erasure model for keep 0.9."""
    return play(trace, scenario or learning_scenario(trace), seed, policy)[0]


def learning_scenario(trace: Trace) -> Scenario:
    """Listen for 1,000 slots, or a quarter of a shorter trace."""
    listen = min(Learning().listen, max(trace.slots // 4, 1))
    return Scenario(learning=Learning(listen=listen, channels=trace.channels), source=trace.name)


def play(
    trace: Trace, scenario: Scenario, seed: int, policy: str | Path | Plan, record: bool = False
) -> tuple[Run, Timeline]:
    """The timeline is empty unless asked for with `record`."""
    scenario = _fitted_to(trace, scenario)
    listen = scenario.learning.listen if scenario.learning else 0
    controller = make_controller(scenario, seed, policy)
    tally, unknown, repeats, parts = Tally(scenario.objective, scenario.rewards), 0, np.zeros(2, int), []
    for first in range(0, trace.slots, _BLOCK):
        outcomes, active = trace.outcomes[first : first + _BLOCK], trace.sent[first : first + _BLOCK]
        heard = np.stack([outcomes, outcomes * (outcomes != ACK)])
        if touched := active.any():
            heard[0][active], heard[1][active] = ABSENT, outcomes[active]
        block = Block.of(heard, forecast=record)
        controller.run(block)
        if record:
            parts.append((block.granted, block.forecasts))

        skip = max(listen - first, 0)
        delivered, granted, active = heard[:, skip:], block.granted[skip:], active[skip:]
        if touched:
            sending = granted[:, None] == np.arange(trace.channels)
            unknown += int(np.count_nonzero(active & ~sending))
            repeats += np.count_nonzero(active & sending & (delivered[1] == ACK)), np.count_nonzero(active & sending)
            tally.unknown += active.sum(axis=0)
            delivered = np.where(active, NACK, delivered)
        tally.add(delivered, granted)

    details = {"listened": listen, **tally.by_channel(), **controller.summary(), "notes": [COLLISION_NOTE]}
    if tally.unknown.any():
        details |= _about_unknown(tally, unknown, int(repeats[0]), int(repeats[1]))
    granted, forecasts = (
        (np.concatenate(column) for column in zip(*parts, strict=True)) if parts else (np.empty(0),) * 2
    )
    return Run.of(tally.rates(), trace.slots, details | trace.provenance()), Timeline(granted, forecasts)


def _fitted_to(trace: Trace, scenario: Scenario) -> Scenario:
    learning = scenario.learning
    if learning and not scenario.channels and learning.channels is None:
        learning = replace(learning, channels=trace.channels)
    elif scenario.channel_count != trace.channels:
        raise InputError(
            f"{scenario.source}: has {scenario.channel_count} channel(s), and {trace.name} has {trace.channels}; "
            "give a scenario with as many"
        )
    if learning and learning.listen >= trace.slots:
        raise InputError(
            f"{trace.name}: its {trace.slots} slots leave none after {learning.listen} of listening; "
            "give a longer trace or a smaller --listen"
        )
    # A probe would only be told that the collision killed the packet.
    return replace(scenario, learning=learning and replace(learning, probe=0))


def _about_unknown(tally: Tally, unknown: int, survived: int, repeated: int) -> dict[str, Any]:
    """`repeated` slots had the secondary active in both the recording and the replay, and `survived` of them an ACK."""
    acks, alone, touched = float(tally.acks.sum()) + survived, float(tally.acks_alone.sum()), int(tally.unknown.sum())
    worst, best = acks / max(alone + repeated, 1), (acks + unknown) / max(alone + survived + unknown, 1)
    note = (
        f"{touched} slots were recorded with the secondary active, so what the primary would have delivered there is "
        f"unknown: they are left out of primary, primary_alone and kept. In {unknown} of them the policy is silent, "
        f"and the controller was given no feedback. Over all slots, kept lies between {worst:.3f} and {best:.3f}"
    )
    return {"touched": touched, "kept_range": [worst, best], "notes": [COLLISION_NOTE, note]}


def reproduce(trace: JournalTrace) -> Run:
    """Feed a journal's feedback to a controller in the journal's state, and compare every decision."""
    mismatches = 0
    with damage_reported(trace.name, "journal"):
        header = trace.stretches[0].record
        scenario = parse_scenario(header["scenario"], trace.name)
        if scenario.channel_count != trace.channels:
            raise ValueError("its scenario has other channels")
        controller = Controller(scenario, checked(header["seed"], "seed", 0, 2**63, whole=True))
        for stretch in trace.stretches:
            restore_snapshot(controller, stretch.record)
            block, done = Block.of(np.stack([stretch.outcomes] * 2), stretch.reported, stretch.allowed), 0
            while done < len(block.decisions):
                done, _ = controller.advance(block, done)
                controller.core.wake = NEVER
            mismatches += int(np.count_nonzero(block.decisions != stretch.decisions))
        listen = max(scenario.learning.listen - int(header["core"]["reported"][0]), 0) if scenario.learning else 0

    tally = Tally(controller.program.objective, scenario.rewards)
    reported = np.flatnonzero((trace.outcomes != ABSENT).any(axis=1))
    outcomes, sent = trace.outcomes[reported[listen:]], trace.sent[reported[listen:]]
    tally.add(np.stack([outcomes] * 2), np.where(sent.any(axis=1), sent.argmax(axis=1), SILENT))
    reports = [GuardReport.of(*each) for each in zip(controller.links, controller.state.ledgers, strict=True)]
    # The journal cannot show what the primary would have delivered alone; the guard's estimate stands in.
    tally.acks_alone = tally.acks / [max(report.kept, 1e-9) for report in reports]
    note = "primary_alone and kept are the guard's estimate; the rest is as recorded"
    details = {"listened": listen, "decisions": len(reported), "mismatches": mismatches, "notes": [note]}
    guard = {"guard": list(map(asdict, reports))}
    return Run.of(tally.rates(), len(reported), details | guard | trace.provenance())


def baselines(trace: Trace, scenario: Scenario, seed: int) -> dict[str, Rates]:
    """Greedy, which learns as the controller does, and always-silent, which needs to learn nothing."""
    frozen = replace(scenario, learning=scenario.learning and replace(scenario.learning, model="erasure", track=False))
    return {name: play(trace, each, seed, name)[0].rates for name, each in (("greedy", scenario), ("silent", frozen))}
