"""The pictures of a report."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from crmac.model.hearing import ACK, IDLE
from crmac.model.objective import Objective
from crmac.model.rates import Rates
from crmac.model.windows import window_shares
from crmac.reports.plots import BLUE, GREEN, GREY, ORANGE, RED, figure
from crmac.runs.bursts import Bursts
from crmac.runs.simulation import Run
from crmac.traces.trace import Trace

_BINS = 600
_CLOSE_UP = 200
_SPARSE = 0.2  # a share below which a panel gets a scale of its own
_CELLS_ACROSS = 101  # the usual slotframe of TSCH
_WIDE, _HALF = 10.0, (5.0, 3.6)


def timeline(run: Run, channel: int, trace: Trace | None = None) -> Figure:
    """The whole run in bins, beside a stretch slot by slot."""
    assert run.per_slot
    outcomes, where = (trace.heard, "in the\nrecording") if trace else (run.per_slot["delivered"], "at the\nprimary")
    outcomes, sending, listen = outcomes[:, channel], run.per_slot["tx"][:, channel], run.details["listened"]
    edges = np.unique(np.linspace(0, run.slots, _BINS + 1).astype(int))
    begin = listen + _most_varied(outcomes[listen:] == ACK, sending[listen:])
    close_up = np.arange(begin, min(begin + _CLOSE_UP, run.slots) + 1)
    series = (
        *([(f"idle {where}", outcomes == IDLE, ORANGE)] if (outcomes == IDLE).any() else []),
        *([("beacons and\nbroadcasts", outcomes > IDLE, RED)] if trace and trace.frames is not None else []),
        (f"ACKs {where}", outcomes == ACK, GREEN),
        *([("belief: chance\nof an ACK", run.per_slot["forecast"][:, channel], GREY)] if trace else []),
        ("secondary\ntransmits", sending, BLUE),
    )
    picture, panels = figure(2, len(series), (_WIDE / 2, 1.5), sharex="col", width_ratios=(5, 3))
    for row, (label, values, colour) in enumerate(series):
        for axes, cuts in zip(panels[2 * row : 2 * row + 2], (edges, close_up), strict=True):
            means = np.add.reduceat(values[: cuts[-1]], cuts[:-1], dtype=float) / np.diff(cuts)
            axes.stairs(np.nan_to_num(means), cuts, fill=True, color=colour)
            most = np.nan_to_num(means).max()
            axes.set_ylim(0, 1.05 * (most if 0 < most < _SPARSE else 1))
        panels[2 * row].set(ylabel=label, xlim=(0, run.slots))
        panels[2 * row].axvspan(0, listen, color=ORANGE, alpha=0.2)
    panels[0].set_title("Whole run (listening is shaded)", fontsize=10)
    panels[1].set(xlim=(close_up[0], close_up[-1]))
    panels[1].locator_params(axis="x", nbins=3, integer=True)
    panels[1].ticklabel_format(axis="x", style="plain", useOffset=False)
    panels[1].set_title("Close-up, slot by slot", fontsize=10)
    for axes in panels[-2:]:
        axes.set_xlabel("slot")
    return picture


def _most_varied(*series: np.ndarray) -> int:
    """The start of the stretch in which every series is nearest to half true."""
    stretches = max(len(series[0]) // _CLOSE_UP, 1)
    means = np.array([each[: stretches * _CLOSE_UP].reshape(stretches, -1).mean(axis=1) for each in series])
    return int((means * (1 - means)).sum(axis=0).argmax()) * _CLOSE_UP


def kept_over_time(run: Run, channel: int, objective: Objective, sizes: np.ndarray | None = None) -> Figure:
    """The windows are those that the worst window is the least of. Each point is the least in its stretch."""
    assert run.per_slot
    listen, keep, window = run.details["listened"], objective.keep, objective.measured_window
    alone, kept = (
        ((run.per_slot[fate] == ACK) * run.per_slot.get(size, 1.0 if sizes is None else sizes))[listen:, channel]
        for fate, size in (("alone", "size_alone"), ("delivered", "size"))
    )
    picture, (axes,) = figure(size=(_WIDE, 2.8))
    if len(shares := window_shares(alone, kept, window)) and not np.isnan(shares).all():
        starts = np.unique(np.linspace(0, len(shares) - 1, _BINS).astype(int))
        label = f"over {window:,} slots"
        axes.plot(
            listen + window + starts, np.fmin.reduceat(shares, starts), color=BLUE, alpha=0.35, linewidth=1, label=label
        )
    ends = np.unique(np.linspace(0, len(alone) - 1, _BINS).astype(int))
    with np.errstate(invalid="ignore"):
        so_far = kept.cumsum()[ends] / alone.cumsum()[ends]
    axes.plot(listen + ends, so_far, color=BLUE, linewidth=2, label="since listening ended")
    if keep is not None:
        axes.axhline(keep, color=RED, linestyle="--", linewidth=1, label=f"promised: {keep:g}")
    axes.set(
        xlabel="slot",
        ylabel="share that the primary keeps",
        xlim=(0, run.slots),
        ylim=(0, max(1.03, axes.get_ylim()[1])),
    )
    axes.legend(loc="lower left", fontsize=9)
    return picture


def delay_curves(delays: dict[str, np.ndarray]) -> Figure:
    picture, (axes,) = figure(size=_HALF)
    for (name, each), colour in zip(delays.items(), (GREEN, GREY, BLUE), strict=False):
        values, counts = np.unique(each[each > 0], return_counts=True)
        axes.step(values, counts[::-1].cumsum()[::-1] / counts.sum(), ".-", markersize=2, color=colour, label=name)
    axes.set(xscale="log", yscale="log", xlabel="delay in slots", ylabel="share of packets with at least that")
    axes.legend()
    return picture


def slotframe(cells: str) -> Figure:
    """`cells` has U for used, a dot for free and ? for unsure."""
    across = min(len(cells), _CELLS_ACROSS)
    rows = -(-len(cells) // across)
    grid = np.array([*map("U.?".index, cells), *[np.nan] * (rows * across - len(cells))]).reshape(rows, across)
    picture, (axes,) = figure(size=(_WIDE, 1.3 + 0.1 * rows))
    colours = {"used": RED, "free": GREEN, "unsure": "#c8c8c8"}
    edges = np.arange(across + 1) - 0.5, across * (np.arange(rows + 1) - 0.5)
    axes.pcolormesh(
        *edges, grid, cmap=ListedColormap(list(colours.values())), vmin=0, vmax=2, edgecolors="white", linewidth=0.4
    )
    axes.set(
        xlabel="cell",
        yticks=across * np.arange(0, rows, max(rows // 8, 1)) if rows > 1 else [],
        ylabel="plus" * (rows > 1),
    )
    axes.invert_yaxis()
    axes.grid(False)
    axes.locator_params(axis="x", integer=True)
    picture.legend(
        handles=[Patch(color=colour, label=name) for name, colour in colours.items()],
        ncols=3,
        loc="outside upper right",
    )
    return picture


def burst_curves(bursts: Bursts) -> Figure:
    picture, (axes,) = figure(size=_HALF)
    shown = bursts.measured > 0
    axes.plot(bursts.lengths[shown], bursts.measured[shown], "o", color=GREEN, markersize=4, label="measured")
    axes.plot(bursts.lengths, bursts.modelled, color=BLUE, label="fitted model")
    axes.set(xscale="log", yscale="log", ylim=(0.2 / max(bursts.count, 2), 1.3))
    axes.set(xlabel="losses in a row", ylabel="share of bursts at least this long")
    axes.legend()
    return picture


def rate_region(points: dict[str, Rates], corners: list[tuple[float, float]]) -> Figure:
    picture, (axes,) = figure(size=(6.4, 4.2))
    alone = next(iter(points.values())).primary_alone
    axes.plot([alone, 0], [0, 1], "--", color=GREY, linewidth=1, label="transmitting at random")
    if corners:
        axes.plot(*zip(*corners, strict=True), ".", color=GREEN, label="fixed bursts of every length")
    marks = zip((BLUE, ORANGE, RED, GREY, GREEN), "osvD^", (11, 7, 7, 7, 7), strict=True)
    for (name, rates), (colour, marker, size) in zip(points.items(), marks, strict=False):
        axes.plot(rates.primary, rates.secondary, marker, color=colour, markersize=size, label=name)
    axes.set(xlabel="primary ACKs a slot", ylabel="secondary packets a slot")
    axes.legend(fontsize=9)
    return picture
