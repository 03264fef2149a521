"""`crmac replay`."""

from dataclasses import astuple, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from crmac.base.errors import InputError
from crmac.cli import output
from crmac.cli.comparing import Seeds, SlotsCsv, print_seeds
from crmac.cli.options import Goal, Jobs, Json, PolicyName, Seed, check_output
from crmac.cli.reading import MODELS, RadioChannel, Reading, Silence, TraceName

if TYPE_CHECKING:
    from crmac.model.scenario import Scenario
    from crmac.traces.formats.journal import JournalTrace
    from crmac.traces.trace import Trace


def replay(
    goal: Goal,
    reading: Reading,
    name: TraceName,
    listen: Annotated[
        int | None, Option(min=1, help="Slots of listening. The default is 1000, or a quarter if fewer.")
    ] = None,
    model: Annotated[str | None, Option(help=f"{MODELS} The default is erasure.")] = None,
    silence: Silence = None,
    config: Annotated[str | None, Option(metavar="SCENARIO", help="Take the settings from a scenario.")] = None,
    policy: PolicyName = "optimal",
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a self-contained report.")] = None,
    strict: Annotated[
        bool,
        Option("--strict", help="Exit with 1 also if another release wrote the journal, so that it is not checked."),
    ] = False,
    seeds: Seeds = 1,
    jobs: Jobs = None,
    csv: SlotsCsv = None,
    channel: RadioChannel = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run the controller on a recording. A journal, given no settings, has its own decisions reproduced."""
    from crmac.runs.compare import compare
    from crmac.runs.per_slot import write_slots
    from crmac.runs.replay import one_channel
    from crmac.runs.rivals import replay_with_rivals
    from crmac.traces.formats.journal import JournalTrace

    check_output(report, name, config)
    check_output(csv, name, config, policy)
    if report and seeds > 1:
        raise InputError("--report: shows one run; leave out --seeds")
    capture = reading.read(name)
    settings = (*astuple(goal), listen, model, silence, config, report, csv)
    is_plain = policy == "optimal" and seeds == 1 and all(setting is None for setting in settings)
    if isinstance(capture, JournalTrace) and is_plain:
        raise Exit(_check_journal(capture, strict, as_json))
    if strict:
        raise InputError("--strict: checks a journal's own decisions; give a journal, and no other setting")

    recording = one_channel(capture, channel)
    scenario = goal.applied_to(_scenario_for(recording, config, listen, model, silence))
    if seeds > 1:
        rows = compare(scenario, policies=[policy], seeds=seeds, seed=seed, jobs=jobs, trace=recording)
        print_seeds(rows, not scenario.objective.constrained, csv, as_json)
        return
    whole = capture if channel is None else recording
    replayed = replay_with_rivals(recording, whole, scenario, seed=seed, policy=policy, record=bool(report or csv))
    if csv and replayed.run.per_slot:
        write_slots(replayed.run.per_slot, csv)
    if report:
        from crmac.reports.report import write_report  # Matplotlib is slow to import

        write_report(report, replayed, seed)
    _print_replay(replayed.to_dict(), as_json, replayed.label)
    if report and not as_json:
        output.print_written([report], as_json=False)


def _check_journal(journal: "JournalTrace", strict: bool, as_json: bool) -> int:
    """Return the exit status."""
    from crmac.runs.reproduce import reproduce

    result = reproduce(journal).to_dict()
    _print_replay(result, as_json)
    return int(strict if result["mismatches"] is None else result["mismatches"] > 0)


def _scenario_for(
    recording: "Trace", config: str | None, listen: int | None, model: str | None, silence: str | None
) -> "Scenario":
    from crmac.runs.replay import learning_scenario
    from crmac.storage.scenario_file import load_scenario

    usual = learning_scenario(recording)
    scenario = load_scenario(config) if config else usual
    changes: dict[str, Any] = {key: value for key, value in (("listen", listen), ("model", model)) if value is not None}
    if changes and (learning := scenario.learning or usual.learning):
        scenario = replace(scenario, learning=replace(learning, **changes))
    if silence:
        scenario = replace(scenario, hearing=replace(scenario.hearing, silence=silence))
    return scenario


def _print_replay(result: dict[str, Any], as_json: bool, label: str = "crmac") -> None:
    if as_json:
        output.print_json(result)
        return
    compared = "baselines" in result
    output.print_pairs(
        {"read as": result["reading"]} | output.run_pairs(result, ("phase", *output.RATE_KEYS * compared))
    )
    if compared:
        output.print_comparison({label: result, **result["baselines"]}, "weight" in result["objective"])
    if survey := result.get("radio_channels"):
        print()
        output.console().print(output.table(list(survey[0]), (list(row.values()) for row in survey)))
    print()
    if verdict := result.get("verdict"):
        print(f"{verdict['answer']}. {verdict['why']}\n")
    for note in result["notes"]:
        print(f"note: {note}")
