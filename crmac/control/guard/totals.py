"""What a primary has delivered since listening ended, and what the secondary's transmissions have cost it directly."""

from crmac.base.compiled import step
from crmac.base.records import Amount, Balance, Square
from crmac.control.heard import Heard
from crmac.model.hearing import IDLE


class Totals:
    slots: Amount
    delivered: Amount
    harm: Balance
    variance: Square  # of the harm
    unheard: Amount  # slots in which the secondary was silent, and nothing showed that the sniffer could hear
    recent_delivered: Amount  # these two fade over a window
    recent_harm: Balance


@step
def enter(totals: Totals, heard: Heard, delivered: float, harm: float) -> None:
    totals.slots += 1
    totals.delivered = max(totals.delivered + delivered, 0.0)
    totals.harm += harm
    totals.recent_delivered = max(totals.recent_delivered + delivered, 0.0)
    totals.recent_harm += harm
    if heard.withheld:
        totals.variance += harm**2
    if not (heard.sent or heard.answered or heard.outcome >= IDLE):
        totals.unheard += 1


@step
def fade(totals: Totals, windows: float) -> None:
    """Let that part of a window pass."""
    kept = 1 - 2 * windows  # a mean age of half a window, as in a window
    totals.recent_delivered *= kept
    totals.recent_harm *= kept


@step
def hits_little(totals: Totals, allowed: float) -> bool:
    """Whether the direct harm is under a tenth of what is allowed."""
    return totals.harm <= allowed / 10 * totals.delivered
