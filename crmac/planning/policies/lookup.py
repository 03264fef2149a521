"""A policy as flat arrays, and the kernels that read them."""

from typing import NamedTuple

import numpy as np

from crmac.base.compiled import kernel, step
from crmac.model.belief import expect
from crmac.planning.policies.policy import Policy

TIE = 1e-12  # a score must beat this, so that ties are silent
RUNG = np.dtype(
    [("base", np.int64), ("offset", np.float64), ("harm", np.float64), ("levels", np.int64), ("queues", np.int64)],
    align=True,
)


class Packed(NamedTuple):
    vectors: np.ndarray
    starts: np.ndarray
    rungs: np.ndarray  # [channel, rung]; each row ends in at least one rung of infinite harm


def pack(policy: Policy, channels: int, states: int) -> Packed:
    rules = [rule for ladder in policy.ladders for rule in ladder]
    vectors = np.zeros((sum(len(rule.vectors) for rule in rules), states))
    starts = np.zeros(sum(len(rule.starts) for rule in rules), np.int64)
    rungs = np.zeros((channels, max(map(len, policy.ladders), default=1) + 1), RUNG)
    rungs["harm"][:, 1:] = np.inf
    row = base = 0
    for channel, ladder in enumerate(policy.ladders):
        for height, rule in enumerate(ladder):
            vectors[row : row + len(rule.vectors), : rule.vectors.shape[1]] = rule.vectors
            starts[base : base + len(rule.starts)] = rule.starts + row
            queues = (len(rule.starts) - 1) // (rule.levels * policy.stages)
            rungs[channel, height] = (base, rule.offset, rule.harm, rule.levels, queues)
            row += len(rule.vectors)
            base += len(rule.starts)
    return Packed(vectors, starts, rungs)


@step
def group_of(rung: np.void, stage: int, queue: int) -> int:
    """Of a rule for a channel without a schedule."""
    return stage * rung["queues"] + (queue if rung["queues"] > 1 else 0)


@kernel
def score(
    vectors: np.ndarray, starts: np.ndarray, rung: np.void, group: int, posteriors: np.ndarray, channel: int
) -> tuple[float, int]:
    """The advantage of transmitting by that group of a rung's rule, and the power to do it at."""
    silent = transmit = -1e300
    first = rung["base"] + rung["levels"] * group
    row, middle, end, best = starts[first], starts[first + 1], starts[first + rung["levels"]], 0
    while row < end:
        value = expect(posteriors, channel, vectors, row)
        if row < middle:
            silent = max(silent, value)
        elif value > transmit:
            transmit, best = value, row
        row += 1
    power = 0
    while best >= starts[first + 2 + power] and power + 2 < rung["levels"]:
        power += 1
    return transmit - silent + rung["offset"], power


@kernel
def position(rungs: np.ndarray, channel: int, harm: float) -> float:
    """Where on a channel's ladder the harm is `harm`: a rung, plus the share of time due to the next."""
    rung = 0
    while rungs[channel, rung + 1]["harm"] <= harm:
        rung += 1
    below, above = rungs[channel, rung]["harm"], rungs[channel, rung + 1]["harm"]
    return rung + max(harm - below, 0.0) / (above - below)
