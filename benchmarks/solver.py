"""Solving to a gap of 1e-3 at discount 0.999, beside SARSOP on the exported model.

SARSOP is timed by its own clock, without start-up and parsing. Where it runs out of time, crmac is still timed to the
full gap, so that ratio is a lower bound.
"""

import re
import statistics
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import crmac
from benchmarks.figure import Figure, fastest
from benchmarks.research import rayleigh
from crmac.model.objective import Objective
from crmac.model.scenario import Scenario
from crmac.storage.pomdp_file import pomdp_text

MODELS, WEIGHTS = ("erasure", "gilbert_elliott", "three_state", "two_channels"), (0.6, 0.7, 0.8)
DISCOUNT, GAP, TIME_LIMIT = 0.999, 1e-3, 20
_PROGRESS = re.compile(r"^ *([\d.e+-]+) +\d+ +\d+ +([\d.e+-]+) +([\d.e+-]+) +([\d.e+-]+) +\d+ +\d+ *$", re.M)


def measure(folder: Path, sarsop: Path) -> Iterator[Figure]:
    ratios, slow_ratios = [], []
    for name in MODELS:
        for weight in WEIGHTS:
            scenario = replace(crmac.load_scenario(name), objective=Objective(weight=weight, discount=DISCOUNT))
            solve = partial(crmac.solve, scenario, tolerance=GAP * (1 - DISCOUNT), time_limit=TIME_LIMIT)
            plan = solve()
            theirs, lower, upper, gap = _run(sarsop, folder, scenario, TIME_LIMIT)
            # It prints six figures.
            assert plan.value < upper + 1e-3 and plan.bound > lower - 1e-3, f"the solvers disagree on {name}"
            assert plan.bound - plan.value <= GAP, f"crmac left the gap open on {name}"
            (ours,) = fastest(solve)
            ratios.append(theirs / ours)
            slow_ratios += [theirs / ours] * (theirs > 0.1)
            detail = f"{1e3 * ours:.1f} ms against {theirs:.2f} s" + f", which left a gap of {gap:.2g}" * (gap > GAP)
            yield Figure(f"{name}, w = {weight}", theirs / ours, detail)
    yield Figure("times faster than SARSOP, geometric mean", statistics.geometric_mean(ratios), at_least=10)
    yield Figure("the least, where SARSOP needs over 0.1 s", min(slow_ratios), at_least=1)
    yield from large_chains(folder, sarsop)


def large_chains(folder: Path, sarsop: Path) -> Iterator[Figure]:
    for name, loaded in (("fading8", crmac.load_scenario("fading8")), ("Rayleigh", crmac.parse_scenario(rayleigh({})))):
        scenario = replace(loaded, objective=Objective(weight=0.7, discount=DISCOUNT))
        plan, (_, lower, upper, gap) = crmac.solve(scenario), _run(sarsop, folder, scenario, 10)
        assert plan.value < upper + 1e-3 and plan.bound > lower - 1e-3, f"the solvers disagree on {name}"
        yield Figure(f"{name}: our gap over SARSOP's, in 10 s", (plan.bound - plan.value) / gap, at_most=0.5)


def _run(sarsop: Path, folder: Path, scenario: Scenario, seconds: int) -> tuple[float, ...]:
    """Its time, lower bound, upper bound and gap."""
    (folder / "model.pomdp").write_text(pomdp_text(scenario.problem))
    command = [str(sarsop), "model.pomdp", "--precision", str(GAP), "--timeout", str(seconds)]
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return tuple(map(float, _PROGRESS.findall(printed)[-1]))
