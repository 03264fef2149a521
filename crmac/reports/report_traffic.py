"""The parts of a replay report that tell when the primary sends, and what each kind of its frames kept."""

from html import escape
from typing import Any

from crmac.model.schedule import listed
from crmac.reports import report_plots
from crmac.reports.report_parts import image, percent, table
from crmac.runs.simulation import Run

_DRAWN = 1700  # cells at most: a longer slotframe is a wall of squares


def frames_section(run: Run) -> str:
    if "kept_by_frame" not in run.details:
        return ""
    counts = run.details["frames"]
    rows = [(kind, f"{counts[kind]:,}", percent(kept)) for kind, kept in run.details["kept_by_frame"].items()]
    return (
        "<h2>What each kind of frame kept</h2><p>Beacons let motes join and stay in step, and broadcasts carry the "
        "routing. Neither draws an ACK, so crmac keeps out of their cells. Unicast frames count if they were "
        f"acknowledged.</p>{table(('Frame', 'After listening', 'Kept'), rows)}"
    )


def channels_section(survey: list[dict[str, Any]]) -> str:
    if not survey:
        return ""
    rows = [
        (str(row["channel"]), f"{row['frames']:,}", percent(row["secondary"]), percent(row["kept"]), row["verdict"])
        for row in survey
    ]
    return (
        "<h2>Which channel to share</h2><p>Each radio channel was replayed by itself. The rest of this page is about "
        f"one; choose another with --channel.</p>{table(('Channel', 'Frames', 'Secondary', 'Kept', 'Verdict'), rows)}"
    )


def traffic_section(traffic: dict[str, Any], suffix: str) -> str:
    if "period" not in traffic and "overlays" not in traffic:
        words = "The primary pauses: it is on for {mean_on:,.0f} slots and off for {mean_off:,.0f}, on average."
        return f"<h2>Traffic{suffix}</h2><p>{words.format(**traffic)}</p>" if traffic else ""
    parts = [f"<h2>Slotframe{suffix}</h2>"]
    if "period" in traffic:
        counts = f"{traffic['used']:,} are used, {traffic['free']:,} free and {traffic['unsure']:,} unsure"
        parts.append(
            f"<p>The primary keeps a schedule with a period of {traffic['period']:,} slots, of which {counts}.</p>"
        )
        if traffic["period"] <= _DRAWN:
            parts.append(image(report_plots.slotframe(traffic["slotframe"]), "The cells of the slotframe"))
        else:
            parts.append(f"<p>The cells in use: {escape(listed(traffic['active']))}.</p>")
    if "overlays" in traffic:
        rows = [(each["frame"], f"{each['period']:,}", listed(each["cells"])) for each in traffic["overlays"]]
        parts.append(
            "<p>These frames keep periods of their own. A cell is a slot's number modulo the period. On one channel of "
            "a network that hops, a period is a multiple of the slotframe's length.</p>"
        )
        parts.append(table(("Frame", "Period", "Cells"), rows))
    return "".join(parts)
