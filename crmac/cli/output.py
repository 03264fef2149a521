"""Printing: one JSON object for programs, or tables for people. Nobody's text is ever read as markup."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from crmac.control.reasons import REASONS

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

RATE_KEYS = ("primary", "secondary", "weighted", "kept")
_CELLS_A_ROW = 48  # fits 80 columns beside its label
_MOST_DRAWN = 3 * _CELLS_A_ROW  # cells: a longer slotframe is easier to read as a list
_MOST_STATES_TOLD = 3
_LABELS = {
    "primary": "primary ACKs a slot",
    "secondary": "secondary packets a slot",
    "duty": "share of the slots sent in",
    "secondary_received": "of which its receiver got",
    "power_db": "last power, in dB",
    "weighted": "objective a slot",
    "primary_alone": "primary alone",
    "kept": "share that the primary keeps",
    "worst_window": "share kept in the worst window",
    "idle_used": "share of the idle slots used",
    "longest_silence": "longest silence, in slots",
}
_DELAYS = {
    "primary_delay": "primary's delay",
    "primary_delay_alone": "primary's delay alone",
    "secondary_delay": "secondary's delay",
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
    rows = {name: row for name, row in rows.items() if row.get("burst") != 0}  # which is silence
    names = [f"{name} of {row['burst']}" if "burst" in row else name for name, row in rows.items()]
    print()
    cells = ([name, *(row[key] for key in keys)] for name, row in zip(names, rows.values(), strict=True))
    console().print(table(("policy", *(key.replace("_", " ") for key in keys)), cells))


def traffic_pairs(traffic: Mapping[str, Any] | None, prefix: str = "") -> dict[str, str]:
    """A primary's traffic in words. A short slotframe is drawn in rows, each under the number of its first cell."""
    from crmac.model.schedule import listed

    pairs, traffic = {}, traffic or {}
    if "mean_on" in traffic:
        pairs["traffic"] = "on for {mean_on:,.0f} slots, off for {mean_off:,.0f}, on average".format(**traffic)
    if "period" in traffic:
        cells = traffic["slotframe"]
        pairs["period"] = "{period:,} slots: {used} used (U), {free} free (.), {unsure} unsure (?)".format(**traffic)
        if len(cells) <= _MOST_DRAWN:
            pairs |= {f"cells from {at}": cells[at : at + _CELLS_A_ROW] for at in range(0, len(cells), _CELLS_A_ROW)}
        else:
            pairs["cells used"] = listed([cell for cell, mark in enumerate(cells) if mark == "U"])
    for each in traffic.get("overlays", ()):
        pairs[f"{each['frame']} period {each['period']:,}"] = f"cell(s) {listed(each['cells'])}"
    return {prefix + label: words for label, words in pairs.items()}


def channel_in_words(channel: Mapping[str, Any]) -> str:
    """`--json` has the matrices."""
    states = []
    for state, ack in enumerate(channel["ack_silent"]):
        leaves = 1 - channel["transition"][state][state]
        states.append(f"{ack:.0%} ACKs" + (f" for {1 / leaves:,.0f} slots" if leaves > 1e-9 else ""))
    if len(states) > _MOST_STATES_TOLD:
        return f"{len(states)} states, from {states[0]} to {states[-1]} on average"
    return ", or ".join(states) + (" on average" if len(states) > 1 else "")


def audit_in_words(audit: Mapping[str, Any]) -> str:
    resting = "resting" if audit["resting"] else "not resting"
    return f"{audit['verdict']}; {audit['loss']:.1%} is charged to a reaction; {resting}"


def silence_in_words(silent: Mapping[str, Any] | None) -> str:
    if not silent:
        return "no"
    left = "" if silent["slots_left"] is None else f"; {silent['slots_left']:,} slots left"
    return f"{silent['reason']}: {REASONS.get(silent['reason'], 'see the manual')}{left}"


def demand_in_words(demand: Mapping[str, Any]) -> str:
    words = [f"{demand[key]:,} {key}" for key in ("offered", "sent", "dropped") if demand[key] is not None]
    words += [f"{demand['queued']:,} bytes queued"] if demand["queued"] is not None else []
    return ", ".join(words) + "; DROPPING steadily: more is offered than the grants can carry" * demand["dropping"]


def radio_in_words(radio: Mapping[str, Any]) -> str:
    strays = (radio["stray_frames"] or 0) + (radio["foreign_frames"] or 0)
    words = ["armed" if radio["armed"] else "only listening", f"{radio['snr_db'] or 0:.0f} dB over the noise"]
    words += [f"{radio['late']:,} grants late"] if radio["late"] else []
    words += [f"{strays:,} frames of no followed network or slot, whose senders have no promise"] if strays else []
    return ", ".join(words)


def station_in_words(station: Mapping[str, Any]) -> str:
    if station["last_contact"] is None:
        return "never heard"
    words = "{goodput:,.0f} bit/s, {repeats} repeats, a delay of {delay:.0f} slots, last heard {last_contact} slots ago"
    words += "; TWO STATIONS have answered with this number" if station.get("twins") else ""
    return words.format(**{key: value or 0 for key, value in station.items()})


def goodput_pairs(result: Mapping[str, Any]) -> dict[str, str]:
    pairs = {}
    if "goodput" in result:
        pairs["secondary's goodput"] = f"{result['goodput']:,.0f} bit/s"
    if "delay" in result:
        pairs["secondary's delay"] = f"{result['delay']:.2f} s on average, and at most {result['longest_delay']:.2f}"
    if "lost" in result:
        fates = (
            "{offered:,} offered: {delivered:,} delivered, {lost:,} lost on air, {dropped:,} dropped, {queued:,} queued"
        )
        pairs["datagrams"] = fates.format(**result)
    pairs |= {f"station {name}": station_in_words(each) for name, each in result.get("stations", {}).items()}
    return pairs | ({"datagrams": demand_in_words(result["demand"])} if "demand" in result else {})


def _delay_in_words(delay: Mapping[str, Any]) -> str:
    if delay["mean"] is None:
        return "no packet was delivered"
    return "{mean:,.2f} slots on average; 99% within {p99:,.0f}".format(**delay)


def explain_weight(weight: float | None) -> None:
    if weight is not None:
        print(
            f"\nWeight {weight:g} counts a primary's ACK as {weight:g}, and a secondary's packet as {1 - weight:.4g}. "
            "It promises the primary nothing; --keep 0.9 does."
        )


def run_pairs(result: Mapping[str, Any], skip: Sequence[str] = ()) -> dict[str, Any]:
    """What a person wants of a run's result, whichever driver it came from."""
    counts = ("slots", "listened", "phase", *_LABELS, "kept_by_channel", "late", "unanswered", "rejected")
    shown = [key for key in (*counts, "decisions", "mismatches", "journal", "journal_lost") if key not in skip]
    pairs = {_LABELS.get(key, key.replace("_", " ")): result[key] for key in shown if result.get(key) is not None}
    if not result.get("journal"):
        pairs.pop("journal lost", None)
    pairs |= {f"sent in at {each['db']:g} dB": each["duty"] for each in result.get("duty_by_power", ())}
    pairs |= {label: _delay_in_words(result[key]) for key, label in _DELAYS.items() if key in result}
    pairs |= {"its packets that still wait": result["secondary_waiting"]} if "secondary_waiting" in result else {}
    pairs |= goodput_pairs(result)
    pairs |= {f"arriving at {db} dB": share for db, share in result.get("arrivals", {}).items()}
    pairs |= {"radio": radio_in_words(result["radio"])} if "radio" in result else {}
    pairs |= {f"{kind} frames kept": kept for kind, kept in result.get("kept_by_frame", {}).items()}
    for index, channel in enumerate(result.get("learned", ())):
        pairs[f"channel {index} learned"] = channel_in_words(channel)
    for index, traffic in enumerate(result.get("traffic", ())):
        pairs |= traffic_pairs(traffic, f"channel {index} ")
    for index, report in enumerate(result.get("guard", ())):
        estimate = (
            f"kept {report['kept']:.3f} +/- {report['error']:.3f}; in the last window {report['window_kept']:.3f}"
        )
        pairs[f"channel {index} guard's estimate"] = estimate
        if report.get("audit"):
            pairs[f"channel {index} audit"] = audit_in_words(report["audit"])
        if report.get("delay"):
            pairs[f"channel {index} delay"] = "{ratio:.2f} +/- {error:.2f} times that alone".format(**report["delay"])
        else:
            pairs[f"channel {index} delay"] = "not being measured"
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
