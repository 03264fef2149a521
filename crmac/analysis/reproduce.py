"""Deciding a journal's slots again, to check that the controller did what its code says."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from crmac import legacy
from crmac.analysis.simulation import Run
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.guard.report import guard_reports
from crmac.control.program import Program
from crmac.control.replanning import BURST, OWN
from crmac.control.snapshot import controller_name, restore_snapshot
from crmac.control.state import NEVER
from crmac.files.scenario_file import parse_scenario
from crmac.files.stored import damage_reported
from crmac.model.errors import InputError
from crmac.model.hearing import ABSENT, SILENT
from crmac.model.rates import Tally
from crmac.model.records import checked
from crmac.traces.journal import JournalTrace, Stretch

_LAST_LEGACY_VERSION = 2
_ESTIMATED = "primary_alone and kept are the guard's estimate; the rest is as recorded"
_BY_ANOTHER = (
    "the journal was written by another controller ({}), so its decisions were not checked; the release that wrote it "
    "can check them. The rates are as recorded, and what the primary would have delivered alone is unknown"
)


def reproduce(trace: JournalTrace) -> Run:
    """Feed a journal's feedback to a controller in the journal's state, and compare every decision."""
    with damage_reported(trace.name, "journal"):
        header = trace.stretches[0].record
        in_python = any(stretch.record["program"]["origin"] in (OWN, BURST) for stretch in trace.stretches)
    if in_python:
        raise InputError(
            f"{trace.name}: its decisions were made by Python code, which a journal never holds, so they cannot be "
            "reproduced; to replay its feedback, give --policy or --keep"
        )
    mismatches, reports = 0, list[dict[str, Any]]()
    with damage_reported(trace.name, "journal"):
        scenario, is_old = parse_scenario(header["scenario"], trace.name), header["version"] <= _LAST_LEGACY_VERSION
        if scenario.channel_count != trace.channels:
            raise ValueError("its scenario has other channels")
        controller = Controller(scenario, checked(header["seed"], "seed", 0, 2**128, whole=True))
        heard_before = checked(
            header["core"]["reported"][0] if is_old else header["reported"], "reported", 0, whole=True
        )
        if checkable := is_old or header["controller"] == controller_name():
            for stretch in trace.stretches:
                decisions, reports = _by_legacy(header["version"], stretch) if is_old else _by_ours(controller, stretch)
                mismatches += int(np.count_nonzero(decisions != stretch.decisions))
        objective = Program.from_dict(trace.stretches[-1].record["program"]).objective

    listen = max(scenario.learning.listen - heard_before, 0) if scenario.learning else 0
    tally = Tally(replace(scenario, objective=objective))
    reported = np.flatnonzero((trace.outcomes != ABSENT).any(axis=1))
    outcomes, sent = trace.outcomes[reported[listen:]], trace.sent[reported[listen:]]
    tally.add(np.stack([outcomes] * 2), np.where(sent.any(axis=1), sent.argmax(axis=1), SILENT))
    details: dict[str, Any] = {"listened": listen, "decisions": len(reported)}
    if checkable:  # the journal cannot show what the primary would have delivered alone; the guard's estimate stands in
        tally.acks_alone = tally.amounts[0] = tally.acks / [max(report["kept"], 1e-9) for report in reports]
        details |= {"mismatches": mismatches, "notes": [_ESTIMATED], "guard": reports}
    else:
        note = _BY_ANOTHER.format(f"{header['controller']!r:.40}")
        details |= {"mismatches": None, "notes": [note], "primary_alone": None, "kept": None}
    return Run.of(tally.rates(), len(reported), details | trace.provenance())


def _by_legacy(version: int, stretch: Stretch) -> tuple[np.ndarray, list[dict[str, Any]]]:
    Program.from_dict(stretch.record["program"])  # which says what is amiss in it, if anything is
    slots = stretch.outcomes, stretch.reported, stretch.allowed, stretch.sizes
    decisions, reports = legacy.decide_again(version, stretch.record, *slots)
    return np.array(decisions, int), reports


def _by_ours(controller: Controller, stretch: Stretch) -> tuple[np.ndarray, list[dict[str, Any]]]:
    restore_snapshot(controller, stretch.record)
    block, done = Block.of(np.stack([stretch.outcomes] * 2), stretch.reported, stretch.allowed, sizes=stretch.sizes), 0
    while done < len(block.decisions):
        done, _ = controller.advance(block, done)
        controller.core.wake = NEVER
    return block.decisions, list(map(asdict, guard_reports(controller.state)))
