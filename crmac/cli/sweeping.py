"""`crmac sweep`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crmac.base.errors import InputError
from crmac.cli import output
from crmac.cli.comparing import print_intervals
from crmac.cli.options import Jobs, Json, ScenarioName, Scheduler, Seed, check_output
from crmac.cli.planning import TimeLimit

_SEEDS = 5


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Simulate at each value of a scenario key, such as objective.keep=0.8,0.9."),
    ] = None,
    seeds: Annotated[
        int | None, Option(min=1, max=10_000, help=f"With --vary: the runs at each value. The default is {_SEEDS}.")
    ] = None,
    weights: Annotated[
        str | None, Option(help="The weights to solve at, such as 0.5,0.6. The default is 0 to 1 by 0.05.")
    ] = None,
    csv: Annotated[Path | None, Option("--csv", "-o", help="Write the table here.")] = None,
    plot: Annotated[Path | None, Option(help="Write the picture here: .png, .svg or .pdf.")] = None,
    time_limit: TimeLimit = 3.0,
    policy: Annotated[
        list[str] | None,
        Option(help="Simulate this policy. With --vary, give it once for each; the default is optimal."),
    ] = None,
    slots: Annotated[int, Option(min=1, help="The slots in each simulated run.")] = 100_000,
    trace: Annotated[str | None, Option(help="With --vary: replay this recording, in place of a simulation.")] = None,
    guard_all: Annotated[bool, Option("--guard-all", help="With --vary: guard the baselines too.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Try a scenario at several values of a key.

    With --vary it simulates at each value. Without, it solves at each weight, and finds the rate region.
    """
    from crmac.planning.effort import Effort
    from crmac.reports import plots
    from crmac.runs import sweep as sweeping
    from crmac.runs.cluster import Parcel, on_cluster
    from crmac.storage.documents import write_text
    from crmac.storage.scenario_file import load_scenario
    from crmac.traces.reader import read_trace

    check_output(csv, scenario, trace)
    check_output(plot, scenario, trace)
    if plot:
        plots.picture_format(plot)
    if vary and weights is not None:
        raise InputError("--weights: cannot go with --vary; write --vary objective.weight=0.5,0.6 instead")
    if vary:
        policies = [name for each in policy or ["optimal"] for name in each.split(",")]
        settings = {"seeds": seeds or _SEEDS, "seed": seed, "jobs": jobs, "scheduler": scheduler}
        read = read_trace(trace) if trace else None
        output.warn(f"{trace}: {warning}" for warning in (read.warnings if read else ()))
        _vary(scenario, vary, policies, slots, csv, plot, as_json, trace=read, guard_all=guard_all, **settings)
        return
    for flag, given in (("--seeds", seeds), ("--trace", trace), ("--guard-all", guard_all)):
        if given:
            raise InputError(f"{flag}: is for --vary; add that, as in --vary objective.weight=0.5,0.6")
    try:
        chosen = sorted(map(float, weights.split(","))) if weights is not None else sweeping.DEFAULT_WEIGHTS
    except ValueError:
        raise InputError(f"--weights: {weights!r} is no list of numbers; write it as 0.5,0.6,0.7") from None
    loaded, effort = load_scenario(scenario), Effort(seconds=time_limit, seed=seed)
    with on_cluster(scheduler):
        rows = sweeping.sweep(loaded.problem, chosen, effort, jobs or -1)
        corners = sweeping.true_corners(loaded.problem, rows, effort, jobs or -1)
        if policy:
            own = sweeping.sweep_policy(
                loaded, chosen, Parcel(policy[-1]) if scheduler else policy[-1], slots, seed, jobs or -1
            )
            rows = [row | more for row, more in zip(rows, own, strict=True)]
    if csv:
        write_text(csv, sweeping.csv_text(rows))
    if plot:
        plots.plot_sweep(rows, corners, Path(scenario).stem, plot)
    if as_json:
        output.print_json({"rows": rows, "region": [{"primary": p, "secondary": s} for p, s in corners]})
        return
    heads = list(dict.fromkeys(key for row in rows for key in row))
    output.console().print(output.table(heads, ([row.get(key, "") for key in heads] for row in rows)))
    print("\nCorners of the rate region; time-sharing reaches the lines between them:")
    output.console().print(output.table(("primary", "secondary"), corners))
    output.print_written(filter(None, (csv, plot)), False)


def _vary(
    scenario: str,
    varied: list[str],
    policies: list[str],
    slots: int,
    csv: Path | None,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    from crmac.reports import plots
    from crmac.runs import vary
    from crmac.runs.sweep import csv_text
    from crmac.storage.documents import write_text

    cases = vary.cases_of(scenario, varied, None if settings["trace"] else slots)
    rows, keys = vary.vary(cases, slots, policies, **settings), list(cases[0][0])
    if csv:
        write_text(csv, csv_text(vary.table_of(rows, keys)))
    if plot:
        plots.plot_varied(rows, keys, Path(scenario).stem, plot)
    if as_json:
        output.print_json({"vary": keys, "rows": rows})
        return
    named = {", ".join(str(row[key]) for key in (*keys, "policy")): row for row in rows}
    print_intervals(named, not all(each.objective.constrained for _, each in cases), ", ".join([*keys, "policy"]))
    output.print_written(filter(None, (csv, plot)), False)
