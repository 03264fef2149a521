"""A daemon's status, drawn on a terminal."""

import itertools
from typing import Any

from rich.console import RenderableType
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from crmac.cli.output import (
    audit_in_words,
    demand_in_words,
    radio_in_words,
    silence_in_words,
    station_in_words,
    traffic_pairs,
)

_MARKS = {
    "A": ("A", "green"),
    "N": ("n", "red"),
    "T": ("T", "bold blue"),
    "B": ("B", "magenta"),
    "C": ("C", "magenta"),
    "?": ("?", "dim"),
    "-": ("-", "dim"),
    ".": (".", "dim"),
}
_WIDTH = 56
_TRAFFIC_ROWS = 4


def render(status: dict[str, Any], slots: int | None) -> RenderableType:
    grid = Table.grid(padding=(0, 2))
    starting = "starting" in status["problems"]
    grid.add_row("phase", Text("starting (the first run compiles)" if starting else status["phase"], "bold"))
    grid.add_row(f"slot {status['slots']:>7,}", ProgressBar(slots, status["slots"], width=_WIDTH) if slots else "")
    if not starting:
        grid.add_row("health", Text("; ".join(status["problems"]), "red") if status["problems"] else "ok")
    for channel, marks in enumerate(status["recent"][:4]):
        if status["belief"]:
            worst = status["belief"][channel][0]
            grid.add_row(f"P(bad) {worst:5.2f}", ProgressBar(1, worst, width=_WIDTH, complete_style="yellow"))
        grid.add_row("recent", Text.assemble(*(_MARKS[mark] for mark in marks[-_WIDTH:])))
    grid.add_row("rates", f"primary {status['primary']:.3f}   secondary {status['secondary']:.3f}")
    if status.get("power_db") is not None:
        grid.add_row("power", f"{status['power_db']:g} dB last; sent in {status['duty']:.3f} of the slots")
    grid.add_row("silent", Text(silence_in_words(status["silent"]), no_wrap=True))
    if "radio" in status:
        grid.add_row("radio", Text(radio_in_words(status["radio"])))
    if "demand" in status:
        grid.add_row("datagrams", Text(demand_in_words(status["demand"])))
    for name, station in status.get("stations", {}).items():
        grid.add_row(f"station {name}", Text(station_in_words(station)))
    for traffic in status.get("traffic", ())[:4]:
        for label, text in itertools.islice(traffic_pairs(traffic).items(), _TRAFFIC_ROWS):
            grid.add_row(label, Text(text))
    for report in status.get("guard", ())[:4]:
        grid.add_row("guard", f"kept {report['kept']:.3f} so far, {report['window_kept']:.3f} lately")
        if report["audit"]:
            grid.add_row("audit", Text(audit_in_words(report["audit"])))
    return Panel(grid, title="crmac", subtitle="A ACK   n NACK   . idle   T secondary transmits", expand=False)
