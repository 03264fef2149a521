"""`crmac trace`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from crmac.cli import output
from crmac.cli.options import Json, check_output
from crmac.cli.reading import Reading, TraceName

_COUNTS = ("slots", "channels", "acks", "nacks", "unheard", "beacons", "broadcasts", "idle", "size", "transmitted")


def trace(
    reading: Reading,
    name: TraceName,
    out: Annotated[Path | None, Option("-o", "--output", help="Write it as CSV: slot, channel, ack, tx.")] = None,
    as_json: Json = False,
) -> None:
    """Inspect a recording, or convert it to CSV."""
    from crmac.traces.table import write_csv

    check_output(out, name)
    recording = reading.read(name)
    if out:
        write_csv(recording, out)
    summary = recording.summary()
    if as_json:
        output.print_json(summary)
        return
    pairs = {"read as": recording.reading} | {key: summary[key] for key in _COUNTS if key in summary}
    for kind in ("link", "rnti", "radio_channel"):
        pairs |= {f"{kind.replace('_', ' ')} {label}": count for label, count in summary.get(f"{kind}s", {}).items()}
    output.print_pairs(pairs | ({"wrote": out} if out else {}))
