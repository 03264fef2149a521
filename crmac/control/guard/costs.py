"""What a burst costs the primary at each power, with its tail; and so, the power for the next burst.

A primary that lowers its rate sends no NACK for the model to learn from, but the trials show the loss. The withheld
ones say what an expected ACK is worth, and a ratio estimate gives the rest:

    cost = (expected * withheld delivered / withheld expected - delivered) / sent

Each power is an arm of a bandit, and the one that may earn the most within the allowance is pulled: an upper
confidence bound. Costs are shares of what the primary usually delivers in a slot.
"""

import math

import numpy as np

from crmac.control.guard.estimator import MEMORY, Estimate
from crmac.control.guard.forecast import Forecast
from crmac.control.heard import Heard
from crmac.model.actions import MAX_POWERS
from crmac.model.compiled import step
from crmac.model.records import Amount, Table

_WITHHELD = MAX_POWERS  # the row of the trials that were withheld
COSTS = MAX_POWERS + 1
_SPREAD = 3.5  # usual slots, times the root of n, by which a sum over n slots strays: LTE's fading at walking pace
_LEAST_LEFT = 0.2  # of that spread is allowed for under a burst. It shrinks with what the burst leaves of the primary
_PRIOR_SLOTS = 1000.0  # that the guess counts for, beside the withheld trials: the default listening
_HOPE = 2.0  # standard errors. With one, an unlucky first trial often shuts the best power out for good
_MOST_DUTY = 0.7  # of the slots: tails and withheld trials take the others
_SHIFT, _CHANGED = 0.2, 250.0  # a CUSUM's allowance and limit. At that spread, it errs once in 500,000 slots sent


class Cost:
    # Sums over its trials, which fade
    slots: Amount
    expected: Amount  # the guess, in packets of the mean size. That mean may have been poor at the time
    delivered: Amount
    sent: Amount  # with the next two, the same over their bursts alone
    expected_sending: Amount
    delivered_sending: Amount

    risen: Amount  # with the next, Page's CUSUM of what the primary delivers under these bursts
    fallen: Amount


@step
def enter(costs: Table[Cost], sizes: Forecast, heard: Heard, estimate: Estimate) -> None:
    """A slot of a long trial."""
    row = costs[heard.channel * COSTS + (_WITHHELD if heard.withheld else heard.power)]
    expected = estimate.guess / _mean_size(sizes)
    row.slots, row.expected, row.delivered = row.slots + 1, row.expected + expected, row.delivered + estimate.delivered
    if heard.sent:
        row.sent, row.expected_sending = row.sent + 1, row.expected_sending + expected
        row.delivered_sending += estimate.delivered


@step
def watch(costs: Table[Cost], sizes: Forecast, heard: Heard, estimate: Estimate) -> None:
    """A slot sent. If its power's cost has changed, as when a receiver moves, all costs are learned anew."""
    row = costs[heard.channel * COSTS + heard.power]
    size = _mean_size(sizes)
    left = row.delivered_sending / (size * max(row.expected_sending, 1.0))
    change = (estimate.delivered - left * estimate.guess) / (size * max(left, _LEAST_LEFT))
    row.risen, row.fallen = max(row.risen + change - _SHIFT, 0.0), max(row.fallen - change - _SHIFT, 0.0)
    if max(row.risen, row.fallen) > _CHANGED:
        age(costs, heard.channel, MEMORY)


@step
def age(costs: Table[Cost], channel: int, slots: float) -> None:
    kept = 1 - slots / MEMORY
    for at in range(channel * COSTS, (channel + 1) * COSTS):
        row = costs[at]
        row.slots, row.expected, row.delivered = row.slots * kept, row.expected * kept, row.delivered * kept
        row.sent, row.expected_sending = row.sent * kept, row.expected_sending * kept
        row.delivered_sending, row.risen, row.fallen = row.delivered_sending * kept, row.risen * kept, row.fallen * kept


@step
def cost_of(costs: Table[Cost], usual: float, sizes: Forecast, channel: int, power: int, errors: float) -> float:
    """For each slot sent, moved by that many standard errors. A tail is noisy, but it cannot cost less than nothing."""
    row, withheld = costs[channel * COSTS + power], costs[channel * COSTS + _WITHHELD]
    if row.sent < 1:
        return 1.0 * (errors >= 0)
    prior, alone = _PRIOR_SLOTS * max(usual, 1e-9), row.sent * max(usual, 1e-9)
    worth = (withheld.delivered + prior) / (withheld.expected + prior / _mean_size(sizes))
    of_burst = (worth * row.expected_sending - row.delivered_sending) / alone
    with_tail = (worth * row.expected - row.delivered) / alone
    variance = min(max(1 - of_burst, _LEAST_LEFT), 1.0) ** 2 * row.sent
    of_burst += errors * _SPREAD * math.sqrt(variance) / row.sent
    with_tail += errors * _SPREAD * math.sqrt(variance + max(row.slots - row.sent, 0.0)) / row.sent
    return max(of_burst, with_tail, 0.0)


@step
def common_error(costs: Table[Cost], channel: int) -> float:
    """The standard error that all costs share, since they are measured against the same withheld trials."""
    return _SPREAD / math.sqrt(costs[channel * COSTS + _WITHHELD].slots + _PRIOR_SLOTS)


@step
def best_power(
    costs: Table[Cost], usual: float, sizes: Forecast, channel: int, worths: np.ndarray, allowed: float
) -> int:
    """`allowed` is the share that the primary may lose. No power is hoped to cost less than a quieter one."""
    best, most, hoped = 0, -1.0, allowed / _MOST_DUTY
    margin = common_error(costs, channel)
    for power in range(len(worths) - 1, -1, -1):
        hoped = max(hoped, cost_of(costs, usual, sizes, channel, power, -_HOPE) + margin, 1e-9)
        if worths[power] / hoped >= most:
            best, most = power, worths[power] / hoped
    return best


@step
def _mean_size(sizes: Forecast) -> float:
    """Without sizes, every packet counts as one."""
    return max(sizes.mean_size, 1e-9) if sizes.sizes else 1.0
