"""What a burst costs the primary at each power, with its tail; and so, the power for the next burst.

A primary that lowers its rate sends no NACK for the model to learn from, but the estimator sees the loss. Each power is
an arm of a bandit, and the one that may earn the most within the allowance is pulled. This only chooses among bursts.
The budget still pays for each.
"""

import math

import numpy as np

from crmac.control.guard.estimator import MEMORY, Estimate
from crmac.control.heard import Heard
from crmac.model.actions import MAX_POWERS
from crmac.model.compiled import step
from crmac.model.records import Amount, Balance, Table

_WITHHELD = MAX_POWERS  # the row of the trials that were withheld, which show the error of the guess
COSTS = MAX_POWERS + 1
_SPREAD = 0.15  # of one burst's cost, as a share of what the primary delivers
_SLOTS_KEPT = MEMORY / 2


class Cost:
    trials: Amount
    slots: Amount  # in those
    sent: Amount
    lost: Balance  # the guess, less what was delivered


@step
def enter(costs: Table[Cost], heard: Heard, estimate: Estimate) -> None:
    """A slot of a long trial."""
    row = costs[heard.channel * COSTS + (_WITHHELD if heard.withheld else heard.power)]
    row.trials, row.slots, row.sent = row.trials + heard.begins_trial, row.slots + 1, row.sent + heard.sent
    row.lost += estimate.guess - estimate.delivered


@step
def age(costs: Table[Cost], channel: int, slots: int) -> None:
    kept = 1 - slots / _SLOTS_KEPT
    for at in range(channel * COSTS, (channel + 1) * COSTS):
        row = costs[at]
        row.trials, row.slots, row.sent, row.lost = (
            row.trials * kept,
            row.slots * kept,
            row.sent * kept,
            row.lost * kept,
        )


@step
def share_lost(costs: Table[Cost], channel: int, power: int, usual: float, errors: float) -> float:
    """For each slot sent, as a share of a `usual` slot's deliveries, moved by that many standard errors."""
    row, withheld = costs[channel * COSTS + power], costs[channel * COSTS + _WITHHELD]
    if row.sent < 1:
        return 1.0 * (errors > 0)
    overguessed = withheld.lost / max(withheld.slots, 1.0) * withheld.trials / (withheld.trials + 1)
    seen = (row.lost - overguessed * row.slots) / (row.sent * max(usual, 1e-9))
    return seen + errors * _SPREAD / math.sqrt(max(row.trials, 1e-9))


@step
def best_power(costs: Table[Cost], channel: int, worths: np.ndarray, usual: float, allowed: float) -> int:
    """`allowed` is the share that the primary may lose. No power is hoped to cost less than a quieter one."""
    best, most, hoped = 0, -1.0, allowed
    for power in range(len(worths) - 1, -1, -1):
        hoped = max(hoped, share_lost(costs, channel, power, usual, -1.0), 1e-9)
        if worths[power] / hoped >= most:
            best, most = power, worths[power] / hoped
    return best
