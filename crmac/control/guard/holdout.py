"""The rule's measurement: a statistic of the primary in *shared* time, against its *baseline* where it is left alone.

    gap   = 1 - shared mean / baseline
    error = sqrt(the variance of the shared mean + the variance of the baseline) / baseline

A statistic is a total over a count, such as ACKs over slots. All sums fade on one clock, so the primary's slow swings
are in both means. Its noise is taken from the differences between successive blocks of slots.
"""

import math
from typing import NamedTuple

from crmac.base.compiled import step
from crmac.base.records import Amount, Balance, Square

_BORROWED_BLOCKS = 2.0  # of the noise of all slots steady the baseline's own, which has few at first
_TINY = 1e-9


class Mean:
    total: Balance
    count: Balance
    squares: Balance  # the count, with each weight squared
    noise: Square  # the variance for a count of one, summed over the blocks
    blocks: Amount

    block_total: Balance
    block_count: Balance
    last_mean: Balance  # with the next, of the block before
    last_count: Amount


class Holdout(NamedTuple):
    shared: Mean
    alone: Mean


class Gap(NamedTuple):
    """All are shares of the baseline."""

    size: float
    error: float
    spread: float  # the statistic's standard deviation, for a count of one


@step
def add(holdout: Holdout, total: float, count: float, is_shared: bool, weight_alone: float) -> None:
    if is_shared:
        _add(holdout.shared, total, count, 1.0)
    if weight_alone:
        _add(holdout.alone, total, count, weight_alone)


@step
def _add(mean: Mean, total: float, count: float, weight: float) -> None:
    mean.total += weight * total
    mean.count += weight * count
    mean.squares += weight**2 * count
    mean.block_total += total
    mean.block_count += count


@step
def end_block(mean: Mean, kept: float) -> None:
    """The past keeps that share of its weight, but never less than a count of one."""
    if mean.count > 1:
        mean.total *= kept
        mean.count *= kept
        mean.squares *= kept
        mean.noise *= kept
        mean.blocks *= kept
    if mean.block_count < 1:
        return
    block_mean = mean.block_total / mean.block_count
    if mean.last_count:
        mean.noise += (block_mean - mean.last_mean) ** 2 / (1 / mean.block_count + 1 / mean.last_count)
        mean.blocks += 1
    mean.last_mean = block_mean
    mean.last_count = mean.block_count
    mean.block_total = 0.0
    mean.block_count = 0.0


@step
def compare(holdout: Holdout, widening: float) -> Gap:
    """There is no gap until there is something to compare. The error is multiplied by `widening`."""
    shared, alone = holdout
    if min(alone.total, alone.count, shared.count, alone.blocks + shared.blocks) <= _TINY:
        return Gap(0.0, 0.0, 0.0)
    baseline = alone.total / alone.count
    noise = (shared.noise + alone.noise) / (shared.blocks + alone.blocks)
    noise_alone = (alone.noise + _BORROWED_BLOCKS * noise) / (alone.blocks + _BORROWED_BLOCKS)
    variance = noise / shared.count + noise_alone * abs(alone.squares) / alone.count**2
    return Gap(
        size=1 - shared.total / shared.count / baseline,
        error=widening * math.sqrt(variance) / baseline,
        spread=math.sqrt(noise) / baseline,
    )
