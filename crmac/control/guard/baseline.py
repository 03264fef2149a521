"""What a primary delivers when left alone, and an *alarm* for when it stays far below that: Page's CUSUM test.

    shortfall = max(shortfall + (1 - allowed) * quiet - alone, 0)    in each shared slot

The baseline was not measured by lot, and may be of another season. So an alarm is no finding. It only calls for a rest,
which lasts until the primary is back at its baseline or has had the time to recover.
"""

import math

from crmac.control.guard.estimator import MEMORY
from crmac.model.compiled import step
from crmac.model.records import Amount, Balance

_QUIET_SLOTS = 4096.0  # that the baseline goes back: the half that counts of one long rest
_BRIEF = 256.0  # slots over which its swings are taken
_ALLOWED = 0.04  # of the baseline may be lost without a thought
_SPREADS = 0.6  # of its swings too: about two standard errors of its mean
_ALARM = 1500.0  # slots' worth of deliveries lost. Twice that where a reaction would be hidden
_LEAST_ALARM = 30.0  # packets, since a count of fewer is mostly chance
_BACK_OFF = 3.0  # times as much for each recent alarm, so that a link with seasons soon raises no more
_RECOVERED = 0.9  # of the baseline


class Baseline:
    quiet: Amount  # what it delivers a slot when left alone
    quiet_slots: Amount
    brief: Balance  # the same, over the last few of those
    spread: Amount  # the mean distance between the two
    shortfall: Amount
    alarms: Amount  # lately
    sought: Amount  # the baseline at an alarm that no rest has answered yet; otherwise 0


@step
def left_alone(baseline: Baseline, alone: float, slots: int, trust: float) -> None:
    """`trust` is how surely it has recovered by then, from 0 to 1."""
    if slots:
        baseline.quiet_slots = known = min(baseline.quiet_slots + slots * trust, _QUIET_SLOTS)
        baseline.quiet = max(baseline.quiet + (alone - baseline.quiet * slots) * trust / known, 0.0)
        baseline.brief += (alone - baseline.brief * slots) * trust / max(min(known, _BRIEF), slots)
        baseline.spread += (abs(baseline.brief - baseline.quiet) - baseline.spread) * slots * trust / known


@step
def is_known(baseline: Baseline) -> bool:
    return baseline.quiet_slots >= _QUIET_SLOTS


@step
def surely(baseline: Baseline) -> float:
    """What the primary delivers alone at least, for all that its swings and its count of packets can tell."""
    by_chance = 2 * math.sqrt(max(baseline.quiet * (1 - baseline.quiet), 0.0) / max(baseline.quiet_slots, 1.0))
    return baseline.quiet - max(_SPREADS * baseline.spread, by_chance)


@step
def least(baseline: Baseline) -> float:
    """That gives no cause for doubt."""
    return max(surely(baseline) - _ALLOWED * baseline.quiet, 0.0)


@step
def shared(baseline: Baseline, alone: float, slots: int, covered: float, is_visible: bool) -> None:
    """`covered` is a loss a slot that has been paid for. Each alarm makes the next harder to raise."""
    baseline.shortfall = max(baseline.shortfall + (least(baseline) - covered) * slots - alone, 0.0)
    enough = max(baseline.quiet * _ALARM * (2 - is_visible), _LEAST_ALARM)
    if baseline.shortfall > enough and baseline.shortfall > enough * _BACK_OFF**baseline.alarms:
        baseline.alarms, baseline.sought, baseline.shortfall = baseline.alarms + 1, baseline.quiet, 0.0


@step
def end_rest(baseline: Baseline, alone: float, slots: int, is_last: bool) -> None:
    """With those sums over its second half. If the primary is still down after the last, that is its new baseline."""
    is_down = alone < _RECOVERED * baseline.sought * slots
    if is_down and is_last:
        baseline.quiet, baseline.quiet_slots = max(alone / slots, 0.0), slots
    if is_last or not is_down:
        baseline.sought = 0.0


@step
def age(baseline: Baseline, slots: int) -> None:
    baseline.alarms *= 1 - 2 * slots / MEMORY
