"""A replay or a simulation as one self-contained web page. Every figure on it is the run's own."""

from dataclasses import replace
from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple

import numpy as np

from crmac.model.hearing import ABSENT, ACK
from crmac.model.objective import Objective
from crmac.model.scenario import Scenario
from crmac.reports import report_plots, report_traffic
from crmac.reports.report_parts import image, percent, table
from crmac.runs.blind import blind_rate
from crmac.runs.bursts import Bursts, compare_bursts
from crmac.runs.learn import Learned, fit_channels
from crmac.runs.rivals import Replayed, Rival, about_the_guard, bursts_in_hindsight
from crmac.runs.simulation import Run
from crmac.runs.verdict import SHORT_TRACE, Verdict, verdict
from crmac.storage.documents import write_text
from crmac.traces.trace import Trace

_ABOUT_GREEDY = "Greedy takes the best reward in each slot, with no guard."
_ABOUT_BURSTS = "A fixed burst sends that many packets after each NACK or idle slot, with no guard."
_DELAYS = {
    "the primary": "primary_delay",
    "the primary, alone": "primary_delay_alone",
    "the secondary": "secondary_delay",
}
_FIT_SLOTS = 500_000
_CHANNELS_SHOWN = 8


def write_report(path: Path, replayed: Replayed, seed: int) -> None:
    trace, scenario, run = replayed.trace, replayed.scenario, replayed.run
    shown, left_out = min(trace.channels, _CHANNELS_SHOWN), max(trace.slots - _FIT_SLOTS, 0)
    part = slice(left_out, None), slice(shown)
    recent = replace(
        trace, outcomes=trace.heard[part], sent=trace.sent[part], frames=None, first_slot=trace.first_slot + left_out
    )
    fits = fit_channels(recent, scenario.learning.model if scenario.learning else "auto", seed, scenario.hearing)
    bursts = [_bursts(recent, index, fit) for index, fit in enumerate(fits)]
    notes = [*trace.warnings, *run.details["notes"]]
    if left_out or shown < trace.channels:
        notes.append(f"chains are fitted to the last {_FIT_SLOTS:,} slots at most, for the first {shown} channel(s)")
    length = f" ({trace.slots * trace.slot_seconds / 60:,.1f} minutes)" if trace.slot_seconds else ""
    body = report_traffic.channels_section(replayed.survey) + report_traffic.frames_section(run)
    body += _beside_baselines(replayed)
    body += "".join(_channel(replayed, *each) for each in zip(range(shown), fits, bursts, strict=True))
    body += f"<h2>Notes</h2><ul>{''.join(f'<li>{escape(_sentence(note))}</li>' for note in notes)}</ul>"
    about = _About("replay", trace.name, f"{trace.slots:,} slots{length}, read as: {trace.reading}.", replayed.verdict)
    write_text(path, _page(about, scenario.objective, run, _warnings(run, bursts, trace), body))


def write_simulation_report(path: Path, scenario: Scenario, run: Run, policy: str, seed: int) -> None:
    """`run` has its slots recorded."""
    assert run.per_slot
    alone, shared = (run.per_slot[key][run.details["listened"] :] for key in ("alone", "delivered"))
    counts = {"acks_alone": np.sum(alone == ACK), "acks": np.sum(shared == ACK), "packets": np.sum(alone <= ACK)}
    run, body = replace(run, details=run.details | counts), _delays_section(run)
    for index in range(min(scenario.channel_count, _CHANNELS_SHOWN)):
        suffix = f", channel {index}" if scenario.channel_count > 1 else ""
        body += f"""
<h2>Timeline{suffix}</h2>
{image(report_plots.timeline(run, index), "Feedback and decisions over time")}
<h2>What the primary keeps{suffix}</h2>
{image(report_plots.kept_over_time(run, index, scenario.objective), "The primary's kept share over time")}"""
    found = verdict(run, scenario.objective, blind_rate(scenario, min(run.slots, _FIT_SLOTS), seed), policy)
    about = _About("simulation", scenario.source, f"{run.slots:,} simulated slots.", found)
    write_text(path, _page(about, scenario.objective, run, [], body))


class _About(NamedTuple):
    kind: str
    file: str
    settings: str
    verdict: Verdict


def _page(about: _About, objective: Objective, run: Run, warnings: list[str], body: str) -> str:
    return Template(Path(__file__).with_name("report.html").read_text()).substitute(
        kind=about.kind,
        name=escape(Path(about.file).name),
        tone=about.verdict.tone,
        answer=about.verdict.answer,
        reason=escape(about.verdict.why),
        secondary=percent(run.duty),
        kept=percent(run.kept),
        worst=_figure(run.worst_window, f"in its worst {objective.measured_window:,} slots"),
        idle=_figure(run.details.get("idle_used"), "of the idle slots used"),
        silence=f"{run.details['longest_silence']:,}",
        cost=f"{max(run.details['acks_alone'] - run.details['acks'], 0):,}",
        acks=f"{run.details['acks_alone']:,}",
        warnings="".join(f'<p class="warning">{escape(text)}</p>' for text in warnings),
        settings=escape(f"{about.settings} Objective: {objective}."),
        listen=f"{run.details['listened']:,}",
        body=body,
    )


def _delays_section(run: Run) -> str:
    assert run.per_slot
    shown = {name: key for name, key in _DELAYS.items() if run.details.get(key, {}).get("mean")}
    if not shown:
        return ""
    rows = [
        (name, f"{run.details[key]['mean']:,.1f}", f"{run.details[key]['p99']:,.0f}") for name, key in shown.items()
    ]
    curves = report_plots.delay_curves(
        {name: run.per_slot[key][run.details["listened"] :] for name, key in shown.items()}
    )
    return f"""<h2>Delay</h2><div class="pair"><div>{image(curves, "How many packets wait how long")}</div>
<div>{table(("Packets of", "Mean delay", "99% within"), rows)}
<p class="quiet">In slots, from a packet's arrival to its delivery.</p></div></div>"""


def _figure(share: float | None, words: str) -> str:
    return "" if share is None else f"<div><b>{percent(share)}</b>{words}</div>"


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def _beside_baselines(replayed: Replayed) -> str:
    run, keep = replayed.run, replayed.scenario.objective.keep
    rivals = {replayed.label: Rival(run.rates, run.worst_window)} | {
        name if rival.burst is None else f"{name} of {rival.burst}": rival
        for name, rival in replayed.baselines.items()
        if not (name == "greedy" and keep is not None) and rival.burst != 0 and name != replayed.label
    }
    corners = [
        (each.rates.primary, each.rates.secondary) for each in bursts_in_hindsight(replayed.trace, replayed.scenario)
    ]
    rows = [
        (
            name,
            f"{each.rates.primary:.4f}",
            f"{each.rates.secondary:.3f}",
            percent(each.rates.kept),
            percent(each.worst_window),
        )
        for name, each in rivals.items()
    ]
    words = [_ABOUT_GREEDY] if keep is None else [_ABOUT_BURSTS] * bool(corners)
    region = report_plots.rate_region({name: rival.rates for name, rival in rivals.items()}, corners)
    about = escape(" ".join([*words, *map(_sentence, about_the_guard(run, replayed.baselines))]))
    return f"""<h2>Beside the baselines</h2>
<div class="pair"><div>{image(region, "The policies on the rate region")}</div>
<div>{table(("Policy", "Primary", "Secondary", "Kept", "Worst"), rows)}
<p class="quiet">Packets a slot; up and to the right is better. {about}</p></div></div>"""


def _warnings(run: Run, bursts: list[Bursts], trace: Trace) -> list[str]:
    warnings = list(map(_sentence, trace.warnings))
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


def _channel(replayed: Replayed, index: int, fit: Learned, bursts: Bursts) -> str:
    trace, run, channel = replayed.trace, replayed.run, fit.channel
    suffix = f", channel {index}" if trace.channels > 1 else ""
    heads = ["State", *(f"to {state}" for state in range(channel.states)), "ACK chance", "Share of time"]
    values = np.column_stack([channel.transition, channel.ack_silent, channel.stationary])
    rows = [(str(state), *(f"{value:.4f}" for value in row)) for state, row in enumerate(values)]
    kept = report_plots.kept_over_time(run, index, replayed.scenario.objective, trace.with_whole_sizes().sizes)
    return f"""
<h2>Timeline{suffix}</h2>
{image(report_plots.timeline(run, index, trace), "Feedback, belief and decisions over time")}
{report_traffic.traffic_section(fit.traffic or {}, suffix)}
<h2>What the primary keeps{suffix}</h2>
{image(kept, "The primary's kept share over time")}
<div class="pair"><section><h2>Fitted chain{suffix}</h2>
<p>Model: {escape(str(fit.model))}, fitted to the recording as a whole. State 0 is the worst.</p>
{table(heads, rows)}
<ul>{"".join(f"<li>{escape(note)}.</li>" for note in fit.notes)}</ul></section>
<section><h2>Loss bursts{suffix}</h2>
<p class="{"warning" if bursts.poor else ""}">{escape(bursts.verdict)}</p>
{image(report_plots.burst_curves(bursts), "Burst lengths, measured and modelled")}</section></div>"""


def _bursts(trace: Trace, index: int, fit: Learned) -> Bursts:
    """The chain describes the slots in which the primary alone sends, so the others hide a burst's end."""
    hidden = trace.sent[:, index]
    if fit.traffic and "period" in fit.traffic:
        cells = (trace.first_slot + np.arange(trace.slots)) % fit.traffic["period"]
        hidden = hidden | ~np.isin(cells, fit.traffic["active"])
    return compare_bursts(np.where(hidden, ABSENT, trace.outcomes[:, index]).astype(np.int8), fit.channel)
