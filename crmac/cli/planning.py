"""Commands that work from a scenario's known channels."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crmac.base.errors import InputError
from crmac.cli import output
from crmac.cli.comparing import Seeds, SlotsCsv, print_seeds
from crmac.cli.options import Floor, Goal, Jobs, Json, Keep, PolicyName, ScenarioName, Seed, Weight, check_output

TimeLimit = Annotated[float, Option(help="Stop a solve after about this many seconds.")]


def simulate(
    goal: Goal,
    scenario: ScenarioName,
    slots: Annotated[int, Option(min=1, help="How many slots, listening included.")] = 100_000,
    policy: PolicyName = "optimal",
    seeds: Seeds = 1,
    jobs: Jobs = None,
    csv: SlotsCsv = None,
    report: Annotated[Path | None, Option(help="Write a web page about the run here.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Simulate a scenario, with no daemon or radio."""
    from crmac.runs import per_slot, simulation

    check_output(csv, scenario, policy)
    check_output(report, scenario, policy)
    loaded = goal.load(scenario)
    if seeds > 1 and report:
        raise InputError("--report: shows one run; leave out --seeds")
    if seeds > 1:
        from crmac.runs.compare import compare

        rows = compare(loaded, slots, [policy], seeds=seeds, seed=seed, jobs=jobs)
        print_seeds(rows, not loaded.objective.constrained, csv, as_json)
        return
    run = simulation.simulate(loaded, slots, seed=seed, policy=policy, record=bool(csv or report))
    if report:
        from crmac.reports.report import write_simulation_report

        write_simulation_report(report, loaded, run, "crmac" if policy == "optimal" else policy, seed)
    if csv and run.per_slot:
        per_slot.write_slots(run.per_slot, csv)
    output.print_run(run.to_dict(), as_json)
    output.explain_weight(None if as_json else loaded.objective.weight)


def solve(
    scenario: ScenarioName,
    out: Annotated[Path | None, Option("-o", "--output", help="Write the policy file here.")] = None,
    policy: Annotated[str, Option(help="optimal, index, greedy, genie, silent, always or random.")] = "optimal",
    tolerance: Annotated[float, Option(help="Stop once the policy is proven this close to the best, per slot.")] = 1e-5,
    time_limit: TimeLimit = 10.0,
    weight: Weight = None,
    keep: Keep = None,
    floor: Floor = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find a policy, and prove how near it is to the best."""
    from crmac.planning.policies.shape import policy_shape
    from crmac.runs import solve as solver
    from crmac.storage.policy_file import save_plan

    check_output(out, scenario)
    loaded = Goal(weight, keep, floor).load(scenario)
    with _progress() as progress:
        plan = solver.solve(
            loaded, policy=policy, tolerance=tolerance, time_limit=time_limit, seed=seed, progress=progress
        )
    if out:
        save_plan(plan, out)
    keys = ("value", "bound", "gap", "error", "primary", "secondary", "seconds", "method", "weight", "unreachable")
    result = {key: getattr(plan, key) for key in keys} | {"converged": plan.gap <= tolerance} | policy_shape(plan)
    if plan.unreachable:
        output.warn(
            [f"the floor is out of reach on channel(s) {list(plan.unreachable)} even in silence, so they stay silent"]
        )
    if policy == "optimal" and not result["converged"]:
        mend = "an index policy's bound is not tight" if "index" in plan.method else "a longer --time-limit narrows it"
        output.warn([f"the gap is still open: a better policy might earn {plan.gap:.1e} more a slot; {mend}"])
    if as_json:
        output.print_json(result)
        return
    pairs: dict[str, Any] = {
        "objective": str(loaded.objective),
        "method": plan.method,
        "value": f"{plan.value:.6f}" + (f" +/- {plan.error:.1e} (simulated)" if plan.error else ""),
        "bound on any policy": f"{plan.bound:.6f}",
        "gap a slot": f"{plan.gap:.1e}",
    }
    pairs |= output.run_pairs(result, skip=("weighted",))
    for part in result.get("mix", [result]):
        if words := _shape_in_words(part):
            pairs[f"{part['share']:.1%} of the time" if "share" in part else "policy"] = words
    output.print_pairs(pairs | {"seconds": f"{plan.seconds:.2f}"} | ({"wrote": out} if out else {}))
    output.explain_weight(loaded.objective.weight)


def _shape_in_words(shape: dict[str, Any]) -> str:
    words = []
    if "burst" in shape:
        words.append(
            "transmit without end after a NACK" if shape["burst"] is None else f"send M = {shape['burst']} after a NACK"
        )
    if "threshold" in shape:
        words.append(f"transmit while P(bad) > {shape['threshold']:.4f}")
    return "; ".join(words)


@contextmanager
def _progress() -> Iterator[Callable[[float, float], None]]:
    """A line that updates on a terminal; elsewhere, a line on standard error every two seconds."""
    import time

    due = time.monotonic() + 2
    with output.console(stderr=True).status("solving") as status:

        def report(value: float, bound: float) -> None:
            nonlocal due
            status.update(text := f"solving: {value:.6f} to {bound:.6f} a slot, gap {bound - value:.1e}")
            if not sys.stderr.isatty() and time.monotonic() > due:
                print(text, file=sys.stderr)
                due = time.monotonic() + 2

        yield report


def figures(
    out: Annotated[Path, Option("-o", "--output", help="The folder to write to.")] = Path("figures"),
    runs: Annotated[int, Option(min=2, help="The runs behind each point of the learning figures.")] = 20,
    jobs: Jobs = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Draw the paper's figures from crmac's own computation."""
    from crmac.reports.figures import write_figures

    output.print_written(write_figures(out, runs, seed, jobs or -1), as_json)


def bank(
    out: Annotated[Path | None, Option("-o", "--output", help="The folder. The default is the shipped bank's.")] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Rebuild the bank of precomputed policies."""
    from crmac.base.shipped import shipped
    from crmac.storage.bank import build_bank

    output.print_written(build_bank(out or shipped("policies"), jobs or -1), as_json)


def export(
    scenario: ScenarioName,
    out: Annotated[Path, Option("-o", "--output", help="The .pomdp file to write.")],
    weight: Weight = None,
    as_json: Json = False,
) -> None:
    """Write a scenario in Cassandra's .pomdp format."""
    from crmac.storage.documents import write_text
    from crmac.storage.pomdp_file import pomdp_text

    check_output(out, scenario)
    problem = Goal(weight).load(scenario).problem
    try:
        text = pomdp_text(problem)
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from None
    write_text(out, text)
    output.print_written([out], as_json)
