"""The look that every picture shares, and the plots of sweeps and comparisons."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crmac.base.errors import InputError
from crmac.model.objective import Objective
from crmac.runs.sweep import Row
from crmac.storage.documents import replacing

BLUE, ORANGE, GREEN, GREY, RED = "#0072b2", "#e69f00", "#009e73", "#6b6b6b", "#d55e00"  # safe for colour blindness
_TRUETYPE = 42  # publishers refuse the default, Type 3
_VARIED = {
    "secondary": "secondary packets a slot",
    "kept": "share that the primary keeps",
    "primary_delay_mean": "primary's mean delay (slots)",
    "secondary_delay_mean": "secondary's mean delay (slots)",
}
_KEYS = {
    "objective.keep": "share promised to the primary",
    "objective.floor": "ACKs a packet promised to the primary",
    "objective.weight": "weight of the primary",
    "objective.delay": "delay promised (times that alone)",
    "objective.recovery": "declared recovery (slots)",
    "radio.lead": "lead (slots)",
    "radio.miss": "share of feedback missed",
    "behaviour.load": "primary's load (packets a slot)",
    "secondary.load": "secondary's load (packets a slot)",
    "erasure.p_ee": "chance that a fade goes on",
    "erasure.p_ne": "chance that a fade begins",
    "learning.listen": "slots of listening",
}
_FORMATS = ("png", "svg", "pdf")


def figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (5.6, 3.8), **layout: Any
) -> tuple[Figure, list[Axes]]:
    """`size` is each panel's, in inches."""
    made = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    panels = list(made.subplots(rows, columns, squeeze=False, **layout).ravel())
    for axes in panels:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return made, panels


def picture_format(path: Path) -> str:
    if (format := path.suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"{path}: is no picture name; end it in .png, .svg or .pdf")
    return format


def save(picture: Figure, path: Path) -> None:
    with replacing(path) as file, rc_context({"pdf.fonttype": _TRUETYPE}):
        picture.savefig(file, format=picture_format(path), dpi=110)


def plot_throughput(axes: Axes, rows: Sequence[Row], title: str) -> None:
    weights = [row["weight"] for row in rows]
    for key, label, colour, line in (
        ("genie", "causal genie", GREY, ":"),
        ("optimal", "crmac", BLUE, "-"),
        ("greedy", "greedy", ORANGE, "--"),
    ):
        axes.plot(weights, [row[key] for row in rows], line, color=colour, label=label, marker="." * (len(rows) < 4))
    if "policy" in rows[0]:
        axes.plot(weights, [row["policy"] for row in rows], "o", color=GREEN, label="your policy, simulated")
    axes.set(xlabel="weight w on the primary", ylabel="weighted throughput a slot")
    axes.set_title(title, parse_math=False)
    axes.legend()


def plot_region(axes: Axes, corners: Sequence[tuple[float, float]], title: str) -> None:
    primary, secondary = zip(*corners, strict=True)
    axes.fill([*primary, 0, 0, primary[0]], [*secondary, secondary[-1], 0, 0], color=BLUE, alpha=0.08)
    axes.plot(primary, secondary, "o-", color=BLUE, markersize=3, label="optimal policies, time-shared")
    axes.plot([primary[0], primary[-1]], [0, secondary[-1]], "--", color=GREY, label="without feedback")
    axes.set(xlabel="primary ACKs a slot", ylabel="secondary packets a slot", xlim=0, ylim=0, title=title)
    axes.legend(loc="lower left")


def plot_sweep(rows: Sequence[Row], corners: Sequence[tuple[float, float]], title: str, path: Path) -> None:
    picture, (left, right) = figure(2)
    plot_throughput(left, rows, title)
    plot_region(right, corners, "Rate region")
    save(picture, path)


def plot_varied(rows: Sequence[Row], keys: Sequence[str], title: str, path: Path) -> None:
    """Against the first key, with a line for each policy and each value of the others."""
    shown = [key for key in _VARIED if any(row.get(key) is not None for row in rows)]
    picture, panels = figure(len(shown), size=(4.2, 3.8))
    is_numeric, lines = all(type(row[keys[0]]) in (int, float) for row in rows), dict[str, list[Row]]()
    for row in sorted(rows, key=lambda row: row[keys[0]]) if is_numeric else rows:
        label = ", ".join([row["policy"], *(f"{_in_words(key)} {row[key]}" for key in keys[1:])])
        lines.setdefault(label, []).append(row)
    for axes, key in zip(panels, shown, strict=True):
        for at, line in enumerate(lines.values()):
            places = [row[keys[0]] if is_numeric else str(row[keys[0]]).replace("$", r"\$") for row in line]
            means, alone = (
                np.array([row.get(each) for row in line], float) for each in (key, "primary_delay_alone_mean")
            )
            ends = np.array([row["intervals"].get(key, (np.nan, np.nan)) for row in line]).T
            axes.errorbar(places, means, np.abs(ends - means), fmt="o-", color=f"C{at}", markersize=4, capsize=3)
            if key == "primary_delay_mean":
                axes.plot(places, alone, ":", color=GREY, label=None if at else "alone")
        axes.set(xlabel=_in_words(keys[0]), ylabel=_VARIED[key], yscale="log" if "delay" in key else "linear")
        if key == "primary_delay_mean":
            axes.legend()
    for text in panels[0].legend(panels[0].containers, list(lines)).get_texts():
        text.set_parse_math(False)
    picture.suptitle(f"{title}: means and 95% intervals", parse_math=False)
    save(picture, path)


def _in_words(key: str) -> str:
    """Of a scenario's key, such as objective.keep."""
    steps = [step for step in re.findall(r"\w+", key) if not step.isdecimal()]
    return _KEYS.get(".".join(steps[-2:]), " ".join(steps[-1:]).replace("_", " "))


def _labels(rows: dict[str, Row], objective: Objective) -> list[str]:
    marks = {True: " (guarded)", False: " (unguarded)" * objective.constrained}
    return [name + marks[row["guarded"]] for name, row in rows.items()]


def plot_regret(rows: dict[str, Row], objective: Objective, bound: float | None, title: str, path: Path) -> None:
    """Against the bound, or on a recording, against the first policy."""
    picture, (axes,) = figure(size=(7.5, 4.2))
    first = next(iter(rows.values()))["earned"]
    best = first["sums"] if bound is None else bound * np.array(first["slots"])
    lines = [axes.plot(first["slots"], np.subtract(best, row["earned"]["sums"]))[0] for row in rows.values()]
    axes.axhline(0, color=GREY, linewidth=0.8)
    against = "the first policy" if bound is None else "the bound"
    axes.set(xlabel="slots, listening included", ylabel=f"regret against {against}", xlim=0)
    axes.set_title(f"{title}, {objective}: mean regret", parse_math=False)
    for text in axes.legend(lines, _labels(rows, objective)).get_texts():
        text.set_parse_math(False)
    save(picture, path)


def plot_comparison(rows: dict[str, Row], objective: Objective, bound: float | None, title: str, path: Path) -> None:
    picture, panels = figure(2, size=(5.0, 1.4 + 0.45 * len(rows)), sharey=True)
    keys = ("secondary" if objective.constrained else "weighted", "kept")
    labels = (
        "secondary packets a slot" if objective.constrained else "objective a slot",
        "share that the primary keeps",
    )
    top = bound and bound / (objective.send_reward if objective.constrained else 1)
    lines = (top, "bound" + ", with the promise held" * objective.constrained), (objective.keep, "promise")
    for axes, key, label, (line, meaning) in zip(panels, keys, labels, lines, strict=True):
        halves = [row["intervals"].get(key, [0, row[key]])[1] - row[key] for row in rows.values()]
        axes.errorbar(
            [row[key] for row in rows.values()], range(len(rows)), xerr=halves, fmt="o", color=BLUE, capsize=4
        )
        axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
        if line:
            axes.axvline(line, color=RED, linestyle="--", label=meaning)
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    panels[0].set_yticks(range(len(rows)), _labels(rows, objective), parse_math=False)
    picture.suptitle(f"{title}, {objective}: means and 95% intervals", parse_math=False)
    save(picture, path)
