"""Printing: one JSON object for programs, or tables for people. Nobody's text is ever read as markup."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

RATE_KEYS = ("primary", "secondary", "weighted", "kept")
_CELLS_A_ROW = 48  # fits 80 columns beside its label
_LABELS = {
    "primary": "primary ACKs a slot",
    "secondary": "secondary packets a slot",
    "weighted": "objective a slot",
    "primary_alone": "primary alone",
    "kept": "share that the primary keeps",
    "worst_window": "the same in its worst window",
    "idle_used": "share of the idle slots used",
}


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 200)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"crmac: warning: {warning}", file=sys.stderr)


def cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(cell, value)) + "]"
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4f}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)


def table(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> "Table":
    from rich import box
    from rich.table import Table

    made = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, head in enumerate(heads):
        made.add_column(head, justify="right" if index else "left")
    for row in rows:
        made.add_row(*map(cell, row))
    return made


def print_pairs(pairs: Mapping[str, Any]) -> None:
    width = max(map(len, pairs), default=0)
    for label, value in pairs.items():
        print(f"{label:<{width}}  {cell(value)}")


def print_comparison(rows: Mapping[str, Mapping[str, Any]], weighted: bool) -> None:
    """Under keep or floor the objective's value would flatter a policy that breaks the promise, so it is left out."""
    keys = [key for key in RATE_KEYS if weighted or key != "weighted"]
    keys += ["worst_window"] * (not weighted and any(row.get("worst_window") is not None for row in rows.values()))
    names = [f"{name} of {row['burst']}" if "burst" in row else name for name, row in rows.items()]
    print()
    cells = ([name, *(row[key] for key in keys)] for name, row in zip(names, rows.values(), strict=True))
    console().print(table(("policy", *(key.replace("_", " ") for key in keys)), cells))


def traffic_pairs(traffic: Mapping[str, Any] | None, prefix: str = "") -> dict[str, str]:
    """A primary's traffic in words, and its slotframe drawn in rows, each under the number of its first cell."""
    if not traffic:
        return {}
    if "period" not in traffic:
        return {
            f"{prefix}traffic": "on for {mean_on:,.0f} slots, off for {mean_off:,.0f}, on average".format(**traffic)
        }
    counts = f"{traffic['used']} used (U), {traffic['free']} free (.), {traffic['unsure']} unsure (?)"
    starts = range(0, traffic["period"], _CELLS_A_ROW)
    rows = {f"{prefix}cells from {first}": traffic["slotframe"][first : first + _CELLS_A_ROW] for first in starts}
    return {f"{prefix}period": f"{traffic['period']:,} slots: {counts}"} | rows


def run_pairs(result: Mapping[str, Any], skip: Sequence[str] = ()) -> dict[str, Any]:
    """What a person wants of a run's result, whichever driver it came from."""
    counts = ("slots", "listened", "phase", *_LABELS, "kept_by_channel", "late", "unanswered", "rejected")
    shown = [key for key in (*counts, "decisions", "mismatches", "journal", "journal_lost") if key not in skip]
    pairs = {_LABELS.get(key, key.replace("_", " ")): result[key] for key in shown if result.get(key) is not None}
    if not result.get("journal"):
        pairs.pop("journal lost", None)
    for index, channel in enumerate(result.get("learned", ())):
        for key in ("transition", "ack_silent", "ack_transmit"):
            pairs[f"channel {index} learned {key}"] = channel[key]
    for index, traffic in enumerate(result.get("traffic", ())):
        pairs |= traffic_pairs(traffic, f"channel {index} ")
    for index, report in enumerate(result.get("guard", ())):
        estimate = (
            f"kept {report['kept']:.3f} +/- {report['error']:.3f}; in the last window {report['window_kept']:.3f}"
        )
        pairs[f"channel {index} guard's estimate"] = estimate
        if report["tail"]:
            pairs[f"channel {index} carry-over"] = f"a burst costs the primary {report['tail']} more slot(s)"
    if "unguarded" in result:
        pairs["UNGUARDED"] = result["unguarded"]
    if result.get("unreachable"):
        pairs["floor out of reach"] = f"on channel(s) {cell(result['unreachable'])}, which stay silent"
    if faults := {kind: count for kind, count in result.get("faults", {}).items() if count}:
        pairs["faults"] = ", ".join(f"{kind} {count:,}" for kind, count in faults.items())
    return pairs


def print_run(result: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        print_pairs(run_pairs(result))


def print_written(paths: Iterable[object], as_json: bool) -> None:
    if as_json:
        print_json({"files": list(map(str, paths))})
        return
    for path in paths:
        print(f"wrote {path}")
