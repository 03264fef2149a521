"""The controller on a recording.

A recording shows what happened under the action that was really taken. Where it was silent and the policy transmits,
the primary's packet counts as lost. Where it was transmitting and the policy is silent, the outcome is unknown.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from crmac.analysis.fixed_burst import FixedBurst, best_keeping, best_length, fixed_bursts
from crmac.analysis.per_slot import joined, slots_of
from crmac.analysis.simulation import Run
from crmac.control import version1
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.guard.report import GuardReport
from crmac.control.replanning import BURST, OWN
from crmac.control.setup import make_controller
from crmac.control.snapshot import restore_snapshot
from crmac.control.state import NEVER
from crmac.files.scenario_file import as_scenario, parse_scenario
from crmac.files.stored import damage_reported
from crmac.model.errors import InputError
from crmac.model.hearing import ABSENT, ACK, IDLE, NACK, SILENT, UNHEARD
from crmac.model.rates import Rates, Tally
from crmac.model.records import checked
from crmac.model.scenario import Learning, Scenario
from crmac.traces.journal import JournalTrace
from crmac.traces.reader import as_trace
from crmac.traces.trace import Trace

COLLISION_NOTE = "in a slot where the policy transmits, the primary's packet counts as lost"
_BLOCK = 65_536
MOST_BURST_SLOTS = 500_000  # beyond which trying every fixed burst would take longer than the replay


@dataclass(frozen=True)
class Timeline:
    """For each slot: the channel granted, and each channel's forecast chance of an ACK."""

    granted: np.ndarray
    forecasts: np.ndarray


def replay(trace: Any, scenario: Any = None, *, seed: int = 0, policy: Any = "optimal", record: bool = False) -> Run:
    """Run the controller on a trace, a slot at a time. Without a scenario, it learns an erasure model for keep 0.9."""
    trace = as_trace(trace)
    return play(trace, learning_scenario(trace) if scenario is None else as_scenario(scenario), seed, policy, record)[0]


def learning_scenario(trace: Trace) -> Scenario:
    """Listen for 1,000 slots, or a quarter of a shorter trace."""
    listen = min(Learning().listen, max(trace.slots // 4, 1))
    return Scenario(learning=Learning(listen=listen, channels=trace.channels), source=trace.name)


def play(trace: Trace, scenario: Scenario, seed: int, policy: Any, record: bool = False) -> tuple[Run, Timeline]:
    """The timeline is empty unless asked for with `record`."""
    scenario, trace = _fitted_to(trace, scenario), trace.with_whole_sizes()
    listen = scenario.learning.listen if scenario.learning else 0
    if isinstance(policy, str) and policy == "burst":  # the best in hindsight
        part = trace.outcomes[listen:][:MOST_BURST_SLOTS]
        policy = f"burst:{best_length(part, np.stack([part, under_a_burst(part)]), scenario)}"
    controller, slots = make_controller(scenario, seed, policy), []
    tally, unknown, repeats, parts = Tally(scenario.objective, scenario.rewards), 0, np.zeros(2, int), []
    for first in range(0, trace.slots, _BLOCK):
        outcomes, active = trace.outcomes[first : first + _BLOCK], trace.sent[first : first + _BLOCK]
        sizes = None if trace.sizes is None else trace.sizes[first : first + _BLOCK]
        heard = np.stack([outcomes, under_a_burst(outcomes)])
        if touched := active.any():
            heard[0][active], heard[1][active] = ABSENT, outcomes[active]
        block = Block.of(heard, forecast=record, sizes=sizes)
        controller.run(block)
        if record:
            parts.append((block.granted, block.forecasts))
            slots.append(slots_of(heard, heard, block.granted, forecast=block.forecasts))

        skip = max(listen - first, 0)
        delivered, granted, active = heard[:, skip:], block.granted[skip:], active[skip:]
        if touched:
            sending = granted[:, None] == np.arange(trace.channels)
            unknown += int(np.count_nonzero(active & ~sending))
            repeats += np.count_nonzero(active & sending & (delivered[1] == ACK)), np.count_nonzero(active & sending)
            tally.unknown += active.sum(axis=0)
            delivered = np.where(active, NACK, delivered)
        tally.add(delivered, granted, None if sizes is None else sizes[skip:])

    details = {"listened": listen, **tally.details(), **controller.summary(), "notes": [COLLISION_NOTE]}
    if trace.sizes is not None:
        details["notes"].append(
            "kept and the worst window count the recording's sizes, and the other rates its packets"
        )
    if tally.unknown.any():
        details |= _about_unknown(tally, unknown, int(repeats[0]), int(repeats[1]), details["notes"])
    granted, forecasts = (
        (np.concatenate(column) for column in zip(*parts, strict=True)) if parts else (np.empty(0),) * 2
    )
    return Run.of(tally.rates(), trace.slots, details | trace.provenance(), joined(slots)), Timeline(granted, forecasts)


def under_a_burst(outcomes: np.ndarray) -> np.ndarray:
    """An ACK becomes a NACK, and a radio that is transmitting cannot see that the primary is idle."""
    return outcomes - (outcomes == ACK) * np.int8(ACK - NACK) - (outcomes == IDLE) * np.int8(IDLE - UNHEARD)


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


def _about_unknown(tally: Tally, unknown: int, survived: int, repeated: int, notes: list[str]) -> dict[str, Any]:
    """`repeated` slots had the secondary active in both the recording and the replay, and `survived` of them an ACK."""
    acks, alone, touched = float(tally.acks.sum()) + survived, float(tally.acks_alone.sum()), int(tally.unknown.sum())
    worst, best = acks / max(alone + repeated, 1), (acks + unknown) / max(alone + survived + unknown, 1)
    note = (
        f"{touched} slots were recorded with the secondary active, so what the primary would have delivered there is "
        f"unknown: they are left out of primary, primary_alone and kept. In {unknown} of them the policy is silent, "
        f"and the controller was given no feedback. Over all slots, kept lies between {worst:.3f} and {best:.3f}"
    )
    return {"touched": touched, "kept_range": [worst, best], "notes": [*notes, note]}


def reproduce(trace: JournalTrace) -> Run:
    """Feed a journal's feedback to a controller in the journal's state, and compare every decision."""
    mismatches = 0
    with damage_reported(trace.name, "journal"):
        header = trace.stretches[0].record
        scenario = parse_scenario(header["scenario"], trace.name)
        in_python = any(stretch.record["program"]["origin"] in (OWN, BURST) for stretch in trace.stretches)
        if scenario.channel_count != trace.channels:
            raise ValueError("its scenario has other channels")
        controller = Controller(scenario, checked(header["seed"], "seed", 0, 2**63, whole=True))
        decide_again = version1.decide_again if header["version"] == 1 else _decide_again
        for stretch in trace.stretches:
            block = Block.of(np.stack([stretch.outcomes] * 2), stretch.reported, stretch.allowed, sizes=stretch.sizes)
            decide_again(controller, stretch.record, block)
            mismatches += int(np.count_nonzero(block.decisions != stretch.decisions))
        listen = max(scenario.learning.listen - int(header["core"]["reported"][0]), 0) if scenario.learning else 0

    if in_python:
        raise InputError(
            f"{trace.name}: its decisions were made by Python code, which a journal never holds, so they cannot be "
            "reproduced; to replay its feedback, give --policy or --keep"
        )
    tally = Tally(controller.program.objective, scenario.rewards)
    reported = np.flatnonzero((trace.outcomes != ABSENT).any(axis=1))
    outcomes, sent = trace.outcomes[reported[listen:]], trace.sent[reported[listen:]]
    tally.add(np.stack([outcomes] * 2), np.where(sent.any(axis=1), sent.argmax(axis=1), SILENT))
    reports = [GuardReport.of(*each) for each in zip(controller.links, controller.state.ledgers, strict=True)]
    # The journal cannot show what the primary would have delivered alone; the guard's estimate stands in.
    tally.acks_alone = tally.amounts[0] = tally.acks / [max(report.kept, 1e-9) for report in reports]
    note = "primary_alone and kept are the guard's estimate; the rest is as recorded"
    details = {"listened": listen, "decisions": len(reported), "mismatches": mismatches, "notes": [note]}
    guard = {"guard": list(map(asdict, reports))}
    return Run.of(tally.rates(), len(reported), details | guard | trace.provenance())


def _decide_again(controller: Controller, snapshot: dict[str, Any], block: Block) -> None:
    restore_snapshot(controller, snapshot, version=2)
    done = 0
    while done < len(block.decisions):
        done, _ = controller.advance(block, done)
        controller.core.wake = NEVER


@dataclass(frozen=True)
class Rival:
    rates: Rates
    worst_window: float | None
    burst: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return (
            asdict(self.rates)
            | {"worst_window": self.worst_window}
            | ({} if self.burst is None else {"burst": self.burst})
        )


def baselines(trace: Trace, scenario: Scenario, seed: int) -> dict[str, Rival]:
    """Greedy, which learns as the controller does; always-silent; and under `keep`, the best fixed burst."""
    frozen = replace(scenario, learning=scenario.learning and replace(scenario.learning, model="erasure", track=False))
    runs = {name: play(trace, each, seed, name)[0] for name, each in (("greedy", scenario), ("silent", frozen))}
    rivals = {name: Rival(run.rates, run.worst_window) for name, run in runs.items()}
    if scenario.objective.keep is not None and (bursts := bursts_in_hindsight(trace, scenario)):
        best = best_keeping(bursts, scenario.objective.keep)
        return {"fixed burst": Rival(best.rates, best.worst_window, best.length)} | rivals
    return rivals


def bursts_in_hindsight(trace: Trace, scenario: Scenario) -> list[FixedBurst]:
    """None where the recording does not tell what they would have done."""
    if trace.channels > 1 or trace.sent.any() or trace.slots > MOST_BURST_SLOTS:
        return []
    listen = scenario.learning.listen if scenario.learning else 0
    return fixed_bursts(trace.with_whole_sizes(), listen, scenario.objective, scenario.hearing.lead)
