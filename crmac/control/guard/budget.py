"""How much more harm may be done: two token buckets, which the primary's deliveries fill and harm drains.

*Credit* holds up to half of a window's allowance. *Room* is much smaller and fills faster, so credit that was saved in
good times cannot take all of an outage's few packets.
"""

from crmac.base.compiled import step
from crmac.base.records import Balance
from crmac.control.guard.estimator import Estimator
from crmac.model.objective import DEFAULT_KEEP
from crmac.model.windows import LEAST_PACKETS

# In allowances of the sparsest window that counts:
_SLACK = 0.5  # can always be saved, or borrowed
_LEAST_ROOM = 0.2  # can be spent at once on a link that delivers nothing; one more on a link that delivers well


class Budget:
    credit: Balance  # below 0, a debt
    room: Balance


@step
def spend_room(budget: Budget, estimator: Estimator, share: float, alone: float, harm: float) -> None:
    health = 2 * estimator.rate / max(estimator.packet, 1e-9)
    most = (_LEAST_ROOM + min(health, 1.0)) * _least_allowance(estimator, share)
    budget.room = min(budget.room + (1 + health) * for_margins(share) * alone - harm, most)


@step
def for_margins(share: float) -> float:
    """The buckets of a tight promise are as large as the default's, or half of all transmissions would be withheld."""
    return max(share, 1 - DEFAULT_KEEP) if share > 0 else 0.0


@step
def slack(estimator: Estimator, share: float) -> float:
    """What can always be saved or borrowed, so that a fade can be used on any link."""
    return _SLACK * _least_allowance(estimator, share)


@step
def _least_allowance(estimator: Estimator, share: float) -> float:
    """Of the sparsest window that counts."""
    return for_margins(share) * LEAST_PACKETS * estimator.packet
