"""Commands that work from a recording."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from crmac.cli import output
from crmac.cli.comparing import Seeds, SlotsCsv, print_seeds
from crmac.cli.options import (
    Floor,
    Jobs,
    Json,
    Keep,
    PolicyName,
    Seed,
    Weight,
    check_output,
    scenario_of,
    with_objective,
)
from crmac.model.errors import InputError

if TYPE_CHECKING:
    from crmac.traces.trace import Trace

_MODELS = "erasure, gilbert-elliott, three-state, a number of states, or auto."
TraceName = Annotated[str, Argument(metavar="TRACE", help="A recording, gzipped or not, or - for standard input.")]
Invert = Annotated[bool, Option("--invert", help="Read 1 or true as lost, and 0 or false as ACK.")]
Columns = Annotated[
    str | None,
    Option(
        help="Name columns, as in ack=crc,slot=2,tx=none. "
        "Roles: ack, lost, rtt, slot, time, channel, tx, seq, device, size, idle."
    ),
]
Link = Annotated[str | None, Option(help="A device, SENDER or 'SENDER>RECEIVER'. The default is the busiest.")]
Rnti = Annotated[
    str | None, Option(help="In an srsRAN or ns-3 log: the UE, such as 0x4601. The default is the busiest.")
]
Direction = Annotated[str | None, Option(help="In an srsRAN or ns-3 log: uplink (the default) or downlink.")]
Silence = Annotated[
    str | None, Option(help="What hearing nothing means: unheard (the default), or nack where only ACKs are sent.")
]
Wrap = Annotated[int | None, Option(help="In a log of sequence numbers: where they start over, such as 4096.")]
Fcs = Annotated[
    str | None,
    Option(help="What ends an 802.15.4 frame: crc, swapped, status (TI's), ignore, or none. The capture decides."),
]
RadioChannel = Annotated[int | None, Option(help="The radio channel to look at, if a TSCH capture has several.")]


def _read(
    name: str,
    invert: bool,
    columns: str | None,
    link: str | None,
    rnti: str | None,
    direction: str | None,
    wrap: int | None,
    fcs: str | None,
) -> "Trace":
    from crmac.traces.reader import read_trace

    pairs = [pair.partition("=") for pair in columns.split(",")] if columns else []
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--columns: {columns!r} is not a list of ROLE=COLUMN; write it as ack=crc,slot=2")
    named = {role.strip().lower(): column for role, _, column in pairs}
    read = read_trace(
        name,
        invert=invert,
        columns=named,
        link=link,
        rnti=rnti,
        direction=direction and direction.lower(),
        wrap=wrap,
        fcs=fcs and fcs.lower(),
    )
    output.warn(f"{read.name}: {warning}" for warning in read.warnings)
    return read


def trace(
    name: TraceName,
    out: Annotated[Path | None, Option("-o", "--output", help="Write it as CSV: slot, channel, ack, tx.")] = None,
    invert: Invert = False,
    columns: Columns = None,
    link: Link = None,
    rnti: Rnti = None,
    direction: Direction = None,
    wrap: Wrap = None,
    fcs: Fcs = None,
    as_json: Json = False,
) -> None:
    """Inspect a recording, or convert it to CSV."""
    from crmac.traces.table import write_csv

    check_output(out, name)
    read = _read(name, invert, columns, link, rnti, direction, wrap, fcs)
    if out:
        write_csv(read, out)
    summary = read.summary()
    if as_json:
        output.print_json(summary)
        return
    pairs = {"read as": read.reading} | {
        key: summary[key]
        for key in (
            "slots",
            "channels",
            "acks",
            "nacks",
            "unheard",
            "beacons",
            "broadcasts",
            "idle",
            "size",
            "transmitted",
        )
        if key in summary
    }
    for kind in ("link", "rnti", "radio_channel"):
        pairs |= {f"{kind.replace('_', ' ')} {label}": count for label, count in summary.get(f"{kind}s", {}).items()}
    output.print_pairs(pairs | ({"wrote": out} if out else {}))


def learn(
    name: TraceName,
    model: Annotated[str, Option(help=_MODELS)] = "auto",
    out: Annotated[Path | None, Option("-o", "--output", help="Write a scenario with the fitted channels.")] = None,
    silence: Silence = None,
    invert: Invert = False,
    columns: Columns = None,
    link: Link = None,
    rnti: Rnti = None,
    direction: Direction = None,
    wrap: Wrap = None,
    fcs: Fcs = None,
    channel: RadioChannel = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fit a channel to a recording."""
    from crmac.analysis import learn as learning
    from crmac.files.scenario_file import scenario_text
    from crmac.files.stored import write_text
    from crmac.traces.slotted import whole_air

    check_output(out, name)
    read = _read(name, invert, columns, link, rnti, direction, wrap, fcs)
    read = whole_air(read, channel)
    fits = learning.learn(read, model, seed=seed, silence=silence or "unheard")
    if out:
        comments = [f"Fitted by `crmac learn` to {read.slots} slots of {Path(read.name).name}."]
        comments += dict.fromkeys(note for fit in fits for note in fit.notes)
        document: dict[str, Any] = {"channels": [fit.spelled() for fit in fits], "objective": {"keep": 0.9}}
        overlays = (fits[0].traffic or {}).get("overlays", ()) if len(fits) == 1 else ()
        reserved = [{"period": each["period"], "cells": each["cells"]} for each in overlays]
        if radio := {key: value for key, value in (("silence", silence), ("reserved", reserved)) if value}:
            document["radio"] = radio
        write_text(out, scenario_text(document, comments))
    if as_json:
        channels = [fit.to_dict() for fit in fits]
        output.print_json(channels[0] | {"slots": read.slots, "channels": channels} | read.provenance())
        return
    output.print_pairs({"read as": read.reading, "slots": read.slots})
    for index, fit in enumerate(fits):
        states = f"{fit.model} state(s)" if isinstance(fit.model, int) else fit.model
        settled = "converged" if fit.converged else "NOT converged"
        print(f"\nchannel {index}: {states}, log-likelihood {fit.log_likelihood:.2f}, {settled}")
        output.console().print(output.table(("", "estimate", "95% interval"), _estimates(fit.to_dict())))
        output.print_pairs(output.traffic_pairs(fit.traffic))
        for note in fit.notes:
            print(f"note: {note}")
    output.print_written([out] if out else [], False)


def _estimates(fit: dict[str, Any]) -> list[tuple[str, float, Any]]:
    import numpy as np

    rows = []
    for key in ("transition", "ack_silent", "ack_transmit"):
        for place, value in np.ndenumerate(fit[key]):
            interval = np.array(fit["intervals"][key])[place].tolist() if key in fit["intervals"] else "assumed"
            rows.append((key + "".join(f"[{index}]" for index in place), float(value), interval))
    return rows


def replay(
    name: TraceName,
    weight: Weight = None,
    keep: Keep = None,
    floor: Floor = None,
    listen: Annotated[
        int | None, Option(min=1, help="Slots of listening. The default is 1000, or a quarter if fewer.")
    ] = None,
    model: Annotated[str | None, Option(help=f"{_MODELS} The default is erasure.")] = None,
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
    invert: Invert = False,
    columns: Columns = None,
    link: Link = None,
    rnti: Rnti = None,
    direction: Direction = None,
    wrap: Wrap = None,
    fcs: Fcs = None,
    channel: RadioChannel = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run the controller on a recording. A journal, given no settings, has its own decisions reproduced."""
    from crmac.analysis import replay as replaying
    from crmac.analysis import rivals
    from crmac.analysis.per_slot import write_slots
    from crmac.analysis.reproduce import reproduce
    from crmac.traces.journal import JournalTrace

    check_output(report, name, config)
    check_output(csv, name, config, policy)
    if report and seeds > 1:
        raise InputError("--report: shows one run; leave out --seeds")
    read = _read(name, invert, columns, link, rnti, direction, wrap, fcs)
    settings = (weight, keep, floor, listen, model, silence, config, report, csv)
    if (
        isinstance(read, JournalTrace)
        and (policy, seeds) == ("optimal", 1)
        and all(setting is None for setting in settings)
    ):
        result = reproduce(read).to_dict()
        _print_replay(result, as_json)
        raise Exit(1 if result["mismatches"] or (strict and result["mismatches"] is None) else 0)
    if strict:
        raise InputError("--strict: checks a journal's own decisions; give a journal, and no other setting")

    capture, read = read, replaying.one_channel(read, channel)
    scenario = scenario_of(config) if config else replaying.learning_scenario(read)
    changes: dict[str, Any] = {key: value for key, value in (("listen", listen), ("model", model)) if value is not None}
    if changes:
        learning = scenario.learning or replaying.learning_scenario(read).learning
        assert learning
        scenario = replace(scenario, learning=replace(learning, **changes))
    if silence:
        scenario = replace(scenario, hearing=replace(scenario.hearing, silence=silence))
    scenario = with_objective(scenario, weight, keep, floor)
    if seeds > 1:
        from crmac.analysis.compare import compare

        rows = compare(scenario, policies=[policy], seeds=seeds, seed=seed, jobs=jobs, trace=read)
        print_seeds(rows, not scenario.objective.constrained, csv, as_json)
        return
    run, label = (
        replaying.play(read, scenario, seed, policy, record=bool(report or csv)),
        "crmac" if policy == "optimal" else policy,
    )
    if csv and run.per_slot:
        write_slots(run.per_slot, csv)
    baselines = rivals.baselines(read, scenario, seed)
    survey = rivals.survey(capture, scenario, seed, policy) if channel is None else []
    if report:
        from crmac.analysis.report import Replayed, write_report

        write_report(report, Replayed(read, scenario, run, label, baselines, survey), seed)
    result = run.to_dict() | {
        "objective": scenario.objective.to_dict(),
        **({"radio_channels": survey} if survey else {}),
    }
    result["baselines"] = {name: rival.to_dict() for name, rival in baselines.items()}
    result["notes"] = result["notes"] + rivals.about_the_guard(run, baselines)
    _print_replay(result, as_json, label)
    if report and not as_json:
        output.print_written([report], False)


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
    for note in result["notes"]:
        print(f"note: {note}")
