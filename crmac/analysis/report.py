"""A replay as one self-contained web page."""

import base64
import io
from dataclasses import replace
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from crmac.analysis import report_plots
from crmac.analysis.bursts import Bursts, compare_bursts
from crmac.analysis.learn import Learned, fit_channels
from crmac.analysis.replay import Rival, Timeline, bursts_in_hindsight
from crmac.analysis.simulation import Run
from crmac.files.stored import write_text
from crmac.model.hearing import ABSENT
from crmac.model.objective import Objective
from crmac.model.scenario import Scenario
from crmac.model.windows import LEAST_PACKETS, starved
from crmac.traces.trace import Trace

MIN_SECONDARY = 0.05  # below this, sharing is not worth a transmitter
MIN_LEVERAGE = 1.5  # over what transmitting at random gives for the same harm
SHORT_TRACE = 2000
_BROKEN_BY = 0.02  # below the promise: two of the guard's standard errors on a short trace
_ABOUT_GREEDY = "Greedy takes the best reward in each slot, with no guard."
_ABOUT_BURSTS = (
    "A fixed burst sends that many packets after each NACK. Its length is the best that keeps the promise and starves "
    "no window, chosen in hindsight."
)
_FIT_SLOTS = 500_000
_CHANNELS_SHOWN = 8


def write_report(
    path: Path, trace: Trace, scenario: Scenario, run: Run, line: Timeline, baselines: dict[str, Rival], seed: int
) -> None:
    listen, shown = run.details["listened"], min(trace.channels, _CHANNELS_SHOWN)
    recent = replace(
        trace, outcomes=trace.outcomes[-_FIT_SLOTS:, :shown], sent=trace.sent[-_FIT_SLOTS:, :shown], sizes=None
    )
    model = scenario.learning.model if scenario.learning else "auto"
    fits = fit_channels(recent, model, seed, scenario.hearing)
    silent = np.where(recent.sent, ABSENT, recent.outcomes).astype(np.int8)
    bursts = [_bursts(silent[:, index], fit) for index, fit in enumerate(fits)]

    keep = scenario.objective.keep
    rivals = {"crmac": Rival(run.rates, run.worst_window)} | {
        name if rival.burst is None else f"{name} of {rival.burst}": rival
        for name, rival in baselines.items()
        if not (name == "greedy" and keep is not None)
    }
    points = {name: rival.rates for name, rival in rivals.items()}
    corners = [(each.rates.primary, each.rates.secondary) for each in bursts_in_hindsight(trace, scenario)]
    notes = [*trace.warnings, *run.details["notes"]]
    if trace.slots > _FIT_SLOTS or shown < trace.channels:
        notes.append(f"chains are fitted to the last {_FIT_SLOTS:,} slots at most, for the first {shown} channel(s)")
    tone, answer, reason = verdict(run, scenario.objective, trace.channels)
    page = Template(Path(__file__).with_name("report.html").read_text()).substitute(
        name=escape(Path(trace.name).name),
        tone=tone,
        answer=answer,
        reason=reason,
        secondary=f"{run.secondary:.1%}",
        kept=f"{run.kept:.1%}",
        cost=f"{round((run.primary_alone - run.primary) * (run.slots - listen)):,}",
        warnings="".join(f'<p class="warning">{escape(text)}</p>' for text in _warnings(run, bursts, trace)),
        settings=escape(f"{trace.slots:,} slots, read as: {trace.reading}. Objective: {scenario.objective}."),
        listen=f"{listen:,}",
        region=_image(report_plots.rate_region(points, corners), "crmac and the baselines on the rate region"),
        baselines="".join(
            _row(name, f"{r.primary:.3f}", f"{r.secondary:.3f}", f"{r.kept:.1%}", _percent(rivals[name].worst_window))
            for name, r in points.items()
        ),
        worst=_percent(run.worst_window),
        window=f"{scenario.objective.measured_window:,}",
        rivals=_ABOUT_GREEDY if keep is None else _ABOUT_BURSTS if "fixed burst" in baselines else "",
        channels="".join(
            _channel(trace, scenario, line, listen, *each) for each in zip(range(shown), fits, bursts, strict=True)
        ),
        notes="".join(f"<li>{escape(note[0].upper() + note[1:])}.</li>" for note in notes),
    )
    write_text(path, page)


def verdict(run: Run, objective: Objective, channels: int = 1) -> tuple[str, str, str]:
    """A style, the answer to "is this link worth sharing?", and why."""
    keep, slots = objective.keep, run.slots - run.details["listened"]
    blind = min((1 - run.kept) * channels, 1.0)
    gain = f"crmac sends in {run.secondary:.1%} of slots, and the primary loses {1 - run.kept:.1%} of its packets."
    if slots < SHORT_TRACE or 0 < run.primary_alone * slots < LEAST_PACKETS:
        return (
            "fair",
            "Too little data for a verdict",
            f"That takes {SHORT_TRACE:,} slots after listening, with {LEAST_PACKETS} ACKs. This trace has {slots:,}, "
            f"with {round(run.primary_alone * slots):,}.",
        )
    if not run.primary_alone:
        return (
            "poor",
            "No primary to share with",
            "Nothing was acknowledged after the listening phase; check the recording.",
        )
    if keep is not None and min(run.details.get("kept_by_channel", [run.kept])) < keep - _BROKEN_BY:
        return "poor", "The promise was broken", f"{gain} On some channel, that is over the {1 - keep:.0%} allowed."
    if objective.floor is not None and run.primary < objective.floor * channels - _BROKEN_BY:
        return (
            "poor",
            "The promise was broken",
            f"{gain} It gets less than its floor of {objective.floor:g} ACKs a slot.",
        )
    if keep is not None and objective.window_slots and starved(run.worst_window, keep):
        worst = f"In its worst {objective.window_slots:,} slots it keeps only {run.worst_window:.1%}."
        return "poor", "The primary was starved for a while", f"{gain} {worst}"
    if run.secondary < MIN_SECONDARY:
        return "poor", "Not worth sharing", f"{gain} That is too little air time for a second transmitter."
    against = f"For the same loss, transmitting at random would get {blind:.1%}."
    if run.secondary < MIN_LEVERAGE * blind:
        return "fair", "Hardly worth sharing", f"{gain} {against} Listening gains little over that."
    return "good", "Worth sharing", f"{gain} {against}"


def _warnings(run: Run, bursts: list[Bursts], trace: Trace) -> list[str]:
    warnings = [f"{warning[0].upper()}{warning[1:]}." for warning in trace.warnings]
    if poor := next((each for each in bursts if each.poor), None):
        warnings.append(
            f"{poor.verdict} The figures here are measured on the trace and hold anyway; "
            "a plan from the model alone would not."
        )
    if run.slots < SHORT_TRACE:
        warnings.append(f"The trace has only {run.slots:,} slots, so these figures are rough.")
    if "touched" in run.details:
        warnings.append(f"{run.details['touched']:,} slots were recorded with the secondary active; see the notes.")
    return warnings


def _channel(
    trace: Trace, scenario: Scenario, line: Timeline, listen: int, index: int, fit: Learned, bursts: Bursts
) -> str:
    suffix, channel = f", channel {index}" if trace.channels > 1 else "", fit.channel
    heads = ["State", *(f"to {state}" for state in range(channel.states)), "ACK chance", "Share of time"]
    rows = "".join(
        _row(
            str(state),
            *(
                f"{value:.4f}"
                for value in (*channel.transition[state], channel.ack_silent[state], channel.stationary[state])
            ),
        )
        for state in range(channel.states)
    )
    kept = report_plots.kept_over_time(trace.with_whole_sizes(), line, index, listen, scenario.objective)
    return f"""
<h2>Timeline{suffix}</h2>
{_image(report_plots.timeline(trace, line, index, listen), "Feedback, belief and decisions over time")}
{_traffic(fit.traffic, suffix)}
<h2>What the primary keeps{suffix}</h2>
{_image(kept, "The primary's kept share over time")}
<div class="pair"><section><h2>Fitted chain{suffix}</h2>
<p>Model: {escape(str(fit.model))}, fitted to the recording as a whole. State 0 is the worst.</p>
<div class="scroll"><table><tr>{"".join(f"<th>{head}</th>" for head in heads)}</tr>{rows}</table></div>
<ul>{"".join(f"<li>{escape(note)}.</li>" for note in fit.notes)}</ul></section>
<section><h2>Loss bursts{suffix}</h2>
<p class="{"warning" if bursts.poor else ""}">{escape(bursts.verdict)}</p>
{_image(report_plots.burst_curves(bursts), "Burst lengths, measured and modelled")}</section></div>"""


def _bursts(outcomes: np.ndarray, fit: Learned) -> Bursts:
    """The chain describes the slots in which the primary sends, so the others hide a burst's end."""
    if fit.traffic and "period" in fit.traffic:
        outcomes = np.where(
            np.isin(np.arange(len(outcomes)) % fit.traffic["period"], fit.traffic["active"]), outcomes, ABSENT
        )
    return compare_bursts(outcomes.astype(np.int8), fit.channel)


def _traffic(traffic: dict[str, Any] | None, suffix: str) -> str:
    if not traffic:
        return ""
    if "period" not in traffic:
        words = (
            f"The primary pauses: it is on for {traffic['mean_on']:,.0f} slots and off for {traffic['mean_off']:,.0f}"
        )
        return f"<h2>Traffic{suffix}</h2><p>{words}, on average.</p>"
    counts = f"{traffic['used']:,} are used, {traffic['free']:,} free and {traffic['unsure']:,} unsure"
    return (
        f"<h2>Slotframe{suffix}</h2><p>The primary keeps a schedule with a period of {traffic['period']:,} slots, of "
        f"which {counts}.</p>{_image(report_plots.slotframe(traffic['slotframe']), 'The cells of the slotframe')}"
    )


def _percent(share: float | None) -> str:
    return "n/a" if share is None else f"{share:.1%}"


def _row(*cells: str) -> str:
    return f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"


def _image(picture: Figure, description: str) -> str:
    data = io.BytesIO()
    picture.savefig(data, format="png", dpi=150)
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'
