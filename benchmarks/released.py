"""Journals and state files that each release writes for drawn scenarios, opened by today's code."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from joblib import Parallel, delayed

import crmac
from benchmarks.figure import Figure
from crmac.control.controller import Controller
from crmac.daemon.logs import Faults
from crmac.daemon.saved_state import StateKeeper
from crmac.runs.reproduce import reproduce
from crmac.traces.formats.journal import JournalTrace
from harness.releases import RELEASES, SLOTS, check_out, draw_scenario, write_files

SEEDS = range(30)


def measure(folder: Path) -> Iterator[Figure]:
    for commit in RELEASES:
        write = partial(write_files, check_out(commit, folder))
        jobs = (delayed(write)(draw_scenario(commit, seed), folder / f"{commit}_{seed}") for seed in SEEDS)
        yield from judge(commit, Parallel(-1, prefer="threads")(jobs))


def judge(commit: str, files: list[tuple[Path, Path]]) -> Iterator[Figure]:
    cut = lost = 0
    for journal, state in files:
        trace = crmac.read_trace(journal)
        assert isinstance(trace, JournalTrace)
        details, models = reproduce(trace).details, json.loads(state.read_text())["tracks"]
        cut += details["decisions"] != SLOTS
        controller = Controller(crmac.parse_scenario(trace.stretches[0].record["scenario"]))
        StateKeeper(state, controller, Faults()).close()
        lost += len(controller.tracks or ()) != len(models)
    yield Figure(f"{commit}: journals that do not open whole", cut, f"of {len(files)}", at_most=0)
    yield Figure(f"{commit}: state files that lose a model", lost, f"of {len(files)}", at_most=0)
