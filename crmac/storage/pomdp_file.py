"""A problem in Cassandra's .pomdp format, for general solvers.

That format observes the state after the transition, so its state is the channels' state in the previous slot.
"""

import itertools
import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from crmac.base.errors import InputError
from crmac.model.actions import grant_of_action, split
from crmac.model.scenario import Problem

MAX_POMDP_NUMBERS = 5_000_000
STAND_IN_DISCOUNT = 0.999


def pomdp_text(problem: Problem) -> str:
    objective, channels, hearing = problem.objective, problem.channels, problem.hearing
    if objective.constrained:
        raise InputError("objective: the .pomdp format cannot state keep or floor; give a weight")
    if hearing.lead > 1:
        raise InputError("radio.lead: the .pomdp export covers lead 1 only; set lead: 1")
    if any(channel.schedule for channel in channels):
        raise InputError("channels: the .pomdp export does not cover a schedule; remove its traffic")
    likelihoods = [hearing.likelihood(channel) for channel in channels]
    outcomes = max(max(np.flatnonzero(each.any(axis=(0, 2))).max() + 1 for each in likelihoods), 2)
    states, observations = math.prod(channel.states for channel in channels), outcomes ** len(channels)
    if states * (states + observations) * (len(channels) * len(hearing.powers) + 1) > MAX_POMDP_NUMBERS:
        raise InputError(f"channels: their joint model has over {MAX_POMDP_NUMBERS:,} numbers; export fewer channels")

    discount = objective.discount if objective.discount is not None else 1.0 if objective.horizon else STAND_IN_DISCOUNT
    suffixes = ["", *(f"_power{power}" for power in range(1, len(hearing.powers)))]
    actions = ["silent", *(f"transmit{index}{suffix}" for suffix in suffixes for index in range(len(channels)))]
    lines = [f"# crmac: {objective}. A state is the previous slot's, with channel 0 varying slowest."]
    if objective.discount is None:
        note = "give the solver the horizon" if objective.horizon else f"{discount} stands in for the long-run average"
        lines.append(f"# The format states only a discount: {note}.")
    lines += [f"discount: {discount!r}", "values: reward", f"states: {states}", f"actions: {' '.join(actions)}"]
    lines += [f"observations: {observations}", "start:", *_rows([[channel.stationary] for channel in channels])]
    for number, action in enumerate(actions):
        used, power = split(grant_of_action(number, len(channels)))
        active = [(1 + power) * (index == used) for index in range(len(channels))]
        lines += [f"T: {action}", *_rows([channel.transition for channel in channels])]
        lines += [f"O: {action}", *_rows([table[u, :outcomes].T for table, u in zip(likelihoods, active, strict=True)])]
        acks = [channel.acks_ahead(1)[u] for channel, u in zip(channels, active, strict=True)]
        sends = [
            channel.success_ahead(1) * (index == used) * hearing.worths[power] for index, channel in enumerate(channels)
        ]
        by_state = zip(itertools.product(*acks), itertools.product(*sends), strict=True)
        for state, (chances, through) in enumerate(by_state):
            lines.append(f"R: {action} : {state} : * : * {np.append(chances, sum(through)) @ problem.prices:.15f}")
    return "\n".join(lines) + "\n"


def _rows(factors: list) -> Iterator[str]:
    return (" ".join(f"{value:.15f}" for value in row) for row in reduce(np.kron, map(np.array, factors)))
