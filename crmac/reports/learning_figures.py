"""The paper's learning figures, with crmac beside the paper's scheme: maximum likelihood, fitted once and frozen."""

from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crmac.control.setup import make_controller
from crmac.learning.fit import Evidence
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.model.objective import Objective
from crmac.model.scenario import Learning, Problem, Scenario
from crmac.reports.plots import BLUE, GREY, ORANGE, figure
from crmac.runs.simulation import drive, simulate
from crmac.world.markov import World

OPERATING_SLOTS = 20_000
_SCHEMES = (("paper's scheme", ORANGE, "--", 0.0), ("crmac", BLUE, "-", 0.5))  # the last entry is the prior


def learning_figures(problems: dict[str, Problem], runs: int, seed: int, jobs: int) -> Iterator[tuple[str, Figure]]:
    seeds, parallel = range(seed, seed + runs), Parallel(jobs)
    lengths = (30, 100, 300, 1000, 3000, 10_000)
    for name, model in (("erasure", "erasure"), ("gilbert_elliott", "gilbert-elliott")):
        channel = problems[name].channels[0]
        picture, panels = figure(2, size=(4.8, 3.6))
        for label, colour, line, prior in _SCHEMES:
            found = np.array(parallel(delayed(_estimates)(channel, model, lengths, prior, each) for each in seeds))
            for state, axes in enumerate(panels):
                low, median, high = np.percentile(found[..., state], (10, 50, 90), axis=0)
                axes.plot(lengths, median, line, color=colour, label=f"{label}: median, 10-90%")
                axes.fill_between(lengths, low, high, color=colour, alpha=0.15)
        for state, (axes, symbol) in enumerate(zip(panels, ("P_EE", "P_NE"), strict=True)):
            axes.axhline(channel.transition[state, 0], color=GREY, linestyle=":", label="true value")
            axes.set(xscale="log", xlabel="slots of listening", ylabel=f"estimate of {symbol}")
        panels[0].legend(fontsize=8)
        picture.suptitle(f"Estimates on the {'erasure' if name == 'erasure' else 'Gilbert-Elliott'} channel")
        yield f"estimate_{name}", picture

    channel = problems["erasure"].channels[0]

    def plot_losses(axes: Axes, positions: tuple, settings: list[tuple[float, int]], title: str) -> None:
        losses = np.array(parallel(delayed(_losses)(channel, settings, each) for each in seeds)).mean(axis=0)
        for index, (label, colour, line, _) in enumerate(_SCHEMES):
            axes.plot(positions, 100 * losses[:, index], line, marker=".", color=colour, label=label)
        axes.set(ylabel="mean loss against the optimum, %", title=title)
        axes.legend()

    weights = (0.55, 0.6, 0.7, 0.8, 0.9)
    picture, panels = figure(2, size=(4.8, 3.6), sharey=True)
    for axes, listen in zip(panels, (30, 100), strict=True):
        plot_losses(axes, weights, [(weight, listen) for weight in weights], f"{listen} slots of listening")
        axes.set_xlabel("weight w on the primary")
    yield "loss_against_weight", picture

    picture, (axes,) = figure()
    plot_losses(axes, lengths[:5], [(0.6, listen) for listen in lengths[:5]], "Loss from learning at w = 0.6")
    axes.set(xscale="log", xlabel="slots of listening")
    yield "loss_against_length", picture


def _estimates(channel: Channel, model: str, lengths: tuple[int, ...], prior: float, seed: int) -> list[np.ndarray]:
    outcomes = World([channel], Hearing(), seed).draw(max(lengths)).heard[0, :, 0]
    return [
        Evidence(outcomes[:length], prior).fit(model, seed, tolerance=1e-2).channel.transition[:, 0]
        for length in lengths
    ]


def _losses(channel: Channel, settings: list[tuple[float, int]], seed: int) -> list[list[float]]:
    """For each (weight, listen): each scheme's loss against the optimal policy on the same channel states."""
    losses = []
    for weight, listen in settings:
        known, slots = Scenario(channels=(channel,), objective=Objective(weight=weight)), listen + OPERATING_SLOTS
        best = drive(make_controller(known, seed, "optimal"), World([channel], Hearing(), seed), slots, listen).weighted
        learnings = [Learning(listen=listen, prior=prior, track=bool(prior)) for *_, prior in _SCHEMES]
        runs = [
            simulate(Scenario(channels=(channel,), objective=known.objective, learning=each), slots, seed=seed)
            for each in learnings
        ]
        losses.append([1 - run.weighted / best for run in runs])
    return losses
