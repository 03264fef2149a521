"""Deciding a journal's slots again, to check that the controller did what its code says."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from crmac import __version__
from crmac.base.errors import InputError
from crmac.base.records import checked
from crmac.base.text import printable
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.core import NEVER
from crmac.control.guard.report import Account, accounts, guard_reports
from crmac.control.program import Program
from crmac.control.replanning import BURST, OWN
from crmac.control.snapshot import restore_snapshot
from crmac.model.actions import powers_of
from crmac.model.hearing import ABSENT
from crmac.model.rates import Tally
from crmac.runs.simulation import Run
from crmac.storage.documents import damage_reported
from crmac.storage.journal import Stretch
from crmac.storage.migrations import heard_before
from crmac.storage.scenario_file import parse_scenario
from crmac.traces.formats.journal import JournalTrace

_ESTIMATED = "primary_alone and kept are the guard's estimate; the rest is as recorded"
_BY_ANOTHER = (
    "the journal's decisions were not checked, since it was written by {}. That release can check them; this is {}. "
    "The rates are as recorded, and what the primary would have delivered alone is unknown"
)


class _Decided(NamedTuple):
    """A stretch, decided again. The guard's accounts go back to its first start, even through restarts."""

    mismatches: int
    reports: list[dict[str, Any]]
    before: list[Account]
    after: list[Account]


def reproduce(trace: JournalTrace) -> Run:
    """Feed a journal's feedback to a controller in the journal's state, and compare every decision."""
    with damage_reported(trace.name, "journal"):
        in_python = any(stretch.record["program"]["origin"] in (OWN, BURST) for stretch in trace.stretches)
    if in_python:
        raise InputError(
            f"{trace.name}: its decisions were made by Python code, which a journal never holds, so they cannot be "
            "reproduced; to replay its feedback, give --policy or --keep"
        )
    header = trace.stretches[0].record
    with damage_reported(trace.name, "journal"):
        scenario = parse_scenario(header["scenario"], trace.name)
        if scenario.channel_count != trace.channels:
            raise ValueError("its scenario has other channels")
        if powers_of(trace.grants).max(initial=0) >= len(scenario.hearing.powers):
            raise ValueError("a slot has a power that its scenario lacks")
        listen = max(scenario.learning.listen - heard_before(header), 0) if scenario.learning else 0
        controller = Controller(scenario, checked(header["seed"], "seed", 0, 2**128, whole=True))
        is_ours = header.get("release") == __version__
        decided = [_decide_again(controller, stretch) for stretch in trace.stretches] if is_ours else []
        objective = Program.from_dict(trace.stretches[-1].record["program"]).objective

    tally = Tally(replace(scenario, objective=objective))
    reported = np.flatnonzero((trace.outcomes != ABSENT).any(axis=1))
    counted = reported[listen:]
    tally.add(np.stack([trace.outcomes[counted]] * scenario.hearing.levels), trace.grants[counted])
    details: dict[str, Any] = {"listened": listen, "decisions": len(reported), "longest_silence": tally.longest_silence}
    if decided:  # the journal cannot show what the primary would have delivered alone; the guard's estimate stands in
        reports = list(map(_of_this_run, decided[-1].reports, decided[0].before, decided[-1].after))
        tally.acks_alone = tally.amounts[0] = tally.acks / [max(report["kept"], 1e-9) for report in reports]
        details |= {"mismatches": sum(each.mismatches for each in decided), "notes": [_ESTIMATED], "guard": reports}
    else:
        writer = f"crmac {printable(str(header['release']), 40)}" if "release" in header else "an earlier release"
        note = _BY_ANOTHER.format(writer, __version__)
        details |= {"mismatches": None, "notes": [note], "primary_alone": None, "kept": None}
    return Run.of(tally.rates(), len(reported), details | trace.provenance())


def _of_this_run(report: dict[str, Any], before: Account, after: Account) -> dict[str, Any]:
    run = after.since(before)
    return report | {"kept": run.kept, "error": run.error} if before.delivered else report


def _decide_again(controller: Controller, stretch: Stretch) -> _Decided:
    restore_snapshot(controller, stretch.record)
    before = accounts(controller.state)
    block = Block.of(np.stack([stretch.outcomes] * 2), stretch.reported, stretch.allowed, sizes=stretch.sizes)
    done = 0
    while done < len(block.decisions):
        done, _ = controller.advance(block, done)
        controller.core.wake = NEVER
    return _Decided(
        mismatches=int(np.count_nonzero(block.decisions != stretch.decisions)),
        reports=list(map(asdict, guard_reports(controller.state))),
        before=before,
        after=accounts(controller.state),
    )
