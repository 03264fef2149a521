"""`crmac learn`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crmac.cli import output
from crmac.cli.options import Json, Seed, check_output
from crmac.cli.reading import MODELS, RadioChannel, Reading, Silence, TraceName

if TYPE_CHECKING:
    from crmac.runs.learn import Learned
    from crmac.traces.trace import Trace


def learn(
    reading: Reading,
    name: TraceName,
    model: Annotated[str, Option(help=MODELS)] = "auto",
    out: Annotated[Path | None, Option("-o", "--output", help="Write a scenario with the fitted channels.")] = None,
    silence: Silence = None,
    channel: RadioChannel = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fit a channel to a recording."""
    from crmac.runs import learn as learning
    from crmac.traces.slotted import whole_air

    check_output(out, name)
    recording = whole_air(reading.read(name), channel)
    fits = learning.learn(recording, model, seed=seed, silence=silence or "unheard")
    if out:
        _write_scenario(out, recording, fits, silence)
    if as_json:
        channels = [fit.to_dict() for fit in fits]
        output.print_json(channels[0] | {"slots": recording.slots, "channels": channels} | recording.provenance())
        return
    output.print_pairs({"read as": recording.reading, "slots": recording.slots})
    for index, fit in enumerate(fits):
        _print_fit(index, fit)
    output.print_written([out] if out else [], as_json=False)


def _write_scenario(path: Path, recording: "Trace", fits: Sequence["Learned"], silence: str | None) -> None:
    from crmac.storage.documents import write_text
    from crmac.storage.scenario_file import scenario_text

    comments = [f"Fitted by `crmac learn` to {recording.slots} slots of {Path(recording.name).name}."]
    comments += dict.fromkeys(note for fit in fits for note in fit.notes)
    radio: dict[str, Any] = {"silence": silence} if silence else {}
    if len(fits) == 1 and (overlays := (fits[0].traffic or {}).get("overlays")):
        radio["reserved"] = [{"period": each["period"], "cells": each["cells"]} for each in overlays]
    document = {"channels": [fit.spelled() for fit in fits], "objective": {"keep": 0.9}}
    write_text(path, scenario_text(document | ({"radio": radio} if radio else {}), comments))


def _print_fit(index: int, fit: "Learned") -> None:
    states = f"{fit.model} state(s)" if isinstance(fit.model, int) else fit.model
    settled = "converged" if fit.converged else "NOT converged"
    print(f"\nchannel {index}: {states}, log-likelihood {fit.log_likelihood:.2f}, {settled}")
    output.console().print(output.table(("", "estimate", "95% interval"), _estimates(fit.to_dict())))
    output.print_pairs(output.traffic_pairs(fit.traffic))
    for note in fit.notes:
        print(f"note: {note}")


def _estimates(fit: dict[str, Any]) -> list[tuple[str, float, Any]]:
    import numpy as np

    rows = []
    for key in ("transition", "ack_silent", "ack_transmit"):
        for place, value in np.ndenumerate(fit[key]):
            interval = np.array(fit["intervals"][key])[place].tolist() if key in fit["intervals"] else "assumed"
            rows.append((key + "".join(f"[{index}]" for index in place), float(value), interval))
    return rows
