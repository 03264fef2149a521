"""`crmac compare`, and the table that `--seeds` prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crmac.cli import output
from crmac.cli.options import Goal, Jobs, Json, ScenarioName, Scheduler, Seed, check_output

if TYPE_CHECKING:
    from crmac.model.scenario import Scenario

Seeds = Annotated[int, Option(min=1, max=10_000, help="Run this many seeds in parallel, and give 95% intervals.")]
SlotsCsv = Annotated[Path | None, Option("--csv", help="Write a row for each slot here; with --seeds, for each seed.")]


def compare(
    goal: Goal,
    scenario: ScenarioName,
    policy: Annotated[
        list[str] | None,
        Option(help="A policy to run; repeat it for more. The default is optimal, burst, greedy and silent."),
    ] = None,
    slots: Annotated[int, Option(min=1, help="The slots in each run, listening included.")] = 100_000,
    seeds: Seeds = 10,
    trace: Annotated[str | None, Option(help="Replay this recording, under the scenario's settings.")] = None,
    csv: Annotated[Path | None, Option("--csv", "-o", help="Write a row for each run here.")] = None,
    plot: Annotated[Path | None, Option(help="Write the picture here: .png, .svg or .pdf.")] = None,
    curves: Annotated[
        Path | None, Option(help="Draw here how far each policy falls behind the best, over time.")
    ] = None,
    guard_all: Annotated[bool, Option("--guard-all", help="Run the baselines under the guard too.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare policies on the same simulated channel."""
    from crmac.reports import plots
    from crmac.runs import compare as comparing
    from crmac.runs.solve import solve
    from crmac.traces.reader import read_trace

    check_output(csv, scenario, trace)
    for picture in filter(None, (plot, curves)):
        check_output(picture, scenario, trace)
        plots.picture_format(picture)
    loaded, read = goal.load(scenario), read_trace(trace) if trace else None
    output.warn(f"{trace}: {warning}" for warning in (read.warnings if read else ()))
    policies = [name for each in policy for name in each.split(",")] if policy else comparing.DEFAULT_POLICIES
    rows = comparing.compare(
        loaded,
        slots,
        policies,
        seeds=seeds,
        seed=seed,
        jobs=jobs,
        trace=read,
        guard_all=guard_all,
        curves=bool(curves),
        scheduler=scheduler,
    )
    bound = None if read else solve(loaded, tolerance=1e-4).bound / loaded.objective.span
    write_runs(rows, csv)
    if plot:
        plots.plot_comparison(rows, loaded.objective, bound, Path(trace or scenario).stem, plot)
    if curves:
        plots.plot_regret(rows, loaded.objective, bound, Path(trace or scenario).stem, curves)
    if as_json:
        output.print_json({"objective": loaded.objective.to_dict(), "bound": bound, "policies": rows})
        return
    print_intervals(rows, not loaded.objective.constrained)
    _print_differences(rows, not loaded.objective.constrained)
    if len({row["guarded"] for row in rows.values()}) > 1:
        print("The guard holds the promise at a cost, which unguarded rows do not pay; --guard-all runs all under it.")
    if bound is not None:
        print(f"Under {loaded.objective}, no policy earns more than {bound:.4f} a slot in the long run.")
        for name in (name for name, row in rows.items() if row["weighted"] > bound):
            print(f"{name} lies above that: {_why_above(name, rows[name], loaded, bound)}.")
    output.explain_weight(loaded.objective.weight)
    output.print_written(filter(None, (csv, plot, curves)), False)


def _why_above(name: str, row: dict[str, Any], scenario: "Scenario", bound: float) -> str:
    if name == "genie":
        return "it is told the channel's state, which no real policy is"
    if row["kept"] < (scenario.objective.keep or 0) or row["primary"] < (scenario.objective.floor or 0):
        return f"it leaves the primary {row['kept']:.4f}, and the bound is for policies that hold the promise"
    if row["intervals"].get("weighted", [bound])[0] <= bound:
        return "that is the luck of these seeds, since the bound lies within its interval"
    return "the bound is for the mean of the plain Markov channel over endless slots; try more slots and seeds"


def _print_differences(rows: dict[str, dict[str, Any]], weighted: bool) -> None:
    def cell(found: dict[str, Any]) -> str:
        return f"{found['mean']:+.4f}" + (
            f" +/- {found['interval'][1] - found['mean']:.4f}" if found["interval"] else ""
        )

    (first, *others), keys = rows, ("primary", "secondary", "weighted" if weighted else "kept")
    if others:
        print()
        cells = ([name, *(cell(rows[name]["differences"][key]) for key in keys)] for name in others)
        output.console().print(output.table((f"less {first}, seed by seed", *keys), cells))
        print()


def print_seeds(rows: dict[str, dict[str, Any]], weighted: bool, csv: Path | None, as_json: bool) -> None:
    write_runs(rows, csv)
    if as_json:
        output.print_json(next(iter(rows.values())))
    else:
        print_intervals(rows, weighted)


def write_runs(rows: dict[str, dict[str, Any]], path: Path | None) -> None:
    from crmac.runs.compare import flat
    from crmac.runs.sweep import csv_text
    from crmac.storage.documents import write_text

    if path:
        write_text(path, csv_text([{"policy": name} | flat(run) for name in rows for run in rows[name]["runs"]]))


def print_intervals(rows: dict[str, dict[str, Any]], weighted: bool, head: str = "policy") -> None:
    from crmac.runs.compare import FLAT_DELAYS

    def print_table(keys: Sequence[str], digits: int) -> None:
        cells = ([name, *(_with_interval(row, key, digits) for key in keys)] for name, row in rows.items())
        heads = (key.replace("_delay", "").replace("_", " ") for key in keys)
        output.console().print(output.table((head, *heads), cells))

    keys = ("primary", "secondary", *(("weighted", "kept") if weighted else ("kept", "worst_window", "guarded")))
    print_table(keys + ("duty",) * all("duty" in row for row in rows.values()), 4)
    if delays := [key for key in FLAT_DELAYS if any(key in row for row in rows.values())]:
        print("\nDelay in slots: the mean, and the 99th percentile.")
        print_table(delays, 1)
    if (seeds := len(next(iter(rows.values()))["runs"])) > 1:
        print(f"\nMeans of {seeds} seeds, with 95% intervals.")


def _with_interval(row: dict[str, Any], key: str, digits: int) -> Any:
    if not isinstance(value := row.get(key), float):
        return value
    half = f" +/- {row['intervals'][key][1] - value:.{digits}f}" if key in row["intervals"] else ""
    return f"{value:.{digits}f}{half}"
