"""The paper's throughput figures, from our own solvers."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from crmac.base.shipped import shipped_scenarios
from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.one_channel.erasure import best_burst, burst_rates
from crmac.reports.learning_figures import learning_figures
from crmac.reports.overview import overview
from crmac.reports.plots import BLUE, GREY, ORANGE, figure, plot_region, plot_throughput, save
from crmac.runs.sweep import sweep
from crmac.storage.documents import make_folder
from crmac.storage.scenario_file import load_scenario

_THROUGHPUT = {
    "two_state": {"erasure": "Erasure channel"},
    "gilbert_elliott": {"gilbert_elliott": "Gilbert-Elliott channel"},
    "three_state": {"three_state": "Three states, as printed", "three_state_symmetric": "Three states, symmetric"},
    "two_channel": {"two_channels": "Two erasure channels"},
}


def write_figures(folder: Path, runs: int, seed: int, jobs: int) -> Iterator[Path]:
    """Yield each file as it is written. `runs` is the number of seeds behind each point of the learning figures."""
    make_folder(folder)
    problems = {
        name: load_scenario(shipped_scenarios()[name]).problem for titles in _THROUGHPUT.values() for name in titles
    }
    for source in (
        [("overview", overview())],
        _throughput_figures(problems, seed, jobs),
        learning_figures(problems, runs, seed, jobs),
    ):
        for name, picture in source:
            save(picture, path := folder / f"{name}.png")
            yield path


def _throughput_figures(problems: dict[str, Problem], seed: int, jobs: int) -> Iterator[tuple[str, Figure]]:
    weights = np.linspace(0.45, 1, 56).round(2).tolist()
    for name, titles in _THROUGHPUT.items():
        picture, panels = figure(len(titles))
        for axes, (scenario, title) in zip(panels, titles.items(), strict=True):
            plot_throughput(axes, sweep(problems[scenario], weights, Effort(1e-4, 0.5, seed=seed), jobs), title)
        yield name, picture

    channel = problems["erasure"].channels[0]
    picture, (axes,) = figure()
    weights = np.linspace(0.502, 0.999, 300).tolist()
    axes.step(weights, [best_burst(channel, w, 1 - w) for w in weights], color=BLUE, label="crmac", where="mid")
    # Greedy listens again once w times the chance of a clear slot beats 1 - w.
    clear = [channel.transition[0] @ np.linalg.matrix_power(channel.transition, age) @ [0, 1] for age in range(400)]
    greedy = [next((age for age, chance in enumerate(clear) if w * chance > 1 - w), math.nan) for w in weights]
    axes.step(weights, greedy, "--", color=ORANGE, label="greedy (endless below w = 2/3)", where="mid")
    axes.axvline(2 / 3, color=GREY, linewidth=0.6)
    axes.set(xlabel="weight w on the primary", ylabel="packets M after a NACK", ylim=(0, 150), title="Burst length")
    axes.legend()
    yield "burst_length", picture

    picture, (axes,) = figure()
    bursts = [*range(11), 15, 20, 30, 50, 100, 200, math.inf]
    plot_region(axes, [burst_rates(channel, burst) for burst in bursts], "Rate region of the erasure channel")
    for burst in (1, 2, 5, 20, 100):
        axes.annotate(
            f"M = {burst}", burst_rates(channel, burst), xytext=(5, 2), textcoords="offset points", fontsize=8
        )
    axes.set_xlim(0, 0.58)
    yield "rate_region", picture
