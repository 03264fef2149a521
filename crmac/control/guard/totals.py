"""What a primary has delivered and lost since listening ended, by the estimator and the audit's findings."""

from crmac.control.heard import Heard
from crmac.model.compiled import step
from crmac.model.records import Amount, Balance, Square


class Totals:
    slots: Amount
    delivered: Amount
    harm: Balance
    variance: Square  # of the harm
    correction: Balance  # what the trial being heard has added to the harm, if it is withheld
    recent_delivered: Amount  # these two fade over a window
    recent_harm: Balance


@step
def enter(totals: Totals, heard: Heard, delivered: float, harm: float) -> None:
    """One coin decides a whole trial, so its corrections are summed before they are squared."""
    if heard.begins_trial or not heard.in_trial:
        totals.variance, totals.correction = totals.variance + totals.correction**2, 0.0
    totals.correction += harm * heard.withheld
    totals.slots += 1
    totals.delivered, totals.harm = max(totals.delivered + delivered, 0.0), totals.harm + harm
    totals.recent_delivered, totals.recent_harm = (
        max(totals.recent_delivered + delivered, 0.0),
        totals.recent_harm + harm,
    )


@step
def enter_priced(totals: Totals, harm: float) -> None:
    totals.harm, totals.recent_harm = totals.harm + harm, totals.recent_harm + harm


@step
def enter_overlooked(totals: Totals, harm: float, error: float) -> None:
    totals.harm, totals.variance = totals.harm + harm, totals.variance + error**2


@step
def fade(totals: Totals, windows: float) -> float:
    """Let that part of a window pass; return what the primary alone would have delivered in about the last one."""
    kept = 1 - 2 * windows  # a mean age of half a window, as in a window
    totals.recent_delivered, totals.recent_harm = totals.recent_delivered * kept, totals.recent_harm * kept
    return 2 * (totals.recent_delivered + totals.recent_harm)
