"""How much more harm may be done: two token buckets, which the primary's deliveries fill and harm drains.

*Credit* holds up to half of a window's allowance. *Room* is much smaller and fills faster, so credit that was saved in
good times cannot take all of an outage's few packets. Harm that is found afterwards goes into *arrears*, which take
part of the income. So the secondary repays them by sending less, and not by a long silence.

Where one trial's estimate strays by more than the credit holds, a mean cost is charged instead. The difference is
*unsettled*, and reaches the credit slowly, so that its noise cancels and its sum is still paid.
"""

from crmac.control.guard.estimator import MEMORY, Estimator
from crmac.model.compiled import step
from crmac.model.objective import DEFAULT_KEEP
from crmac.model.records import Amount, Balance
from crmac.model.windows import LEAST_PACKETS

MOST_ARREARS = MEMORY / 2  # slots of income
_REPAID = 0.5  # of the income goes to arrears
_SETTLING = MEMORY / 5  # slots over which what is unsettled is paid: dozens of long trials
_THIN_REFILL = 1.5  # times the income: a little over, or credit would go unspent
# In allowances of the sparsest window that counts:
_SLACK = 0.5  # can always be saved, or borrowed
_LEAST_ROOM = 0.1  # can be spent at once on a link that delivers nothing
_MOST_ROOM = 1.1  # and on one that delivers well


class Budget:
    credit: Balance  # below 0, a debt
    room: Balance
    arrears: Amount
    unsettled: Balance


@step
def book(budget: Budget, balance: float, income: float, held_back: float) -> None:
    """Enter a slot's `balance` of harm allowed less harm done. Of the `income` in it, a share is `held_back`."""
    repaid = min(_REPAID * income * (1 - held_back), budget.arrears)
    budget.credit, budget.arrears = budget.credit + balance - income * held_back - repaid, budget.arrears - repaid


@step
def spend_room(budget: Budget, estimator: Estimator, share: float, alone: float, harm: float) -> None:
    health = 2 * estimator.rate / max(estimator.packet, 1e-9)
    most = min(_LEAST_ROOM + health, _MOST_ROOM) * _least_allowance(estimator, share)
    budget.room = min(budget.room + (1 + health) * for_margins(share) * alone - harm, most)


@step
def spend_thinly(budget: Budget, income: float, harm: float) -> None:
    """In place of `spend_room`: room for one hit at a time."""
    budget.room = min(budget.room + _THIN_REFILL * income - harm, 1.0)


@step
def owe(budget: Budget, harm: float, income: float) -> None:
    """`income` is the usual, a slot."""
    budget.arrears = min(budget.arrears + harm, max(budget.arrears, income * MOST_ARREARS))


@step
def defer(budget: Budget, harm: float, income: float) -> None:
    """It changes the income by at most as much as arrears do. Further harm joins those, and further gain is lost."""
    most, unsettled = _REPAID * income * _SETTLING, budget.unsettled + harm
    budget.unsettled = min(max(unsettled, -most), most)
    owe(budget, max(unsettled - most, 0.0), income)


@step
def reprice(budget: Budget, change: float) -> None:
    """A debt that was run up at a price which has since fallen by that factor falls with it."""
    budget.credit = max(budget.credit, budget.credit * min(change, 1.0))


@step
def settle(budget: Budget, slots: int, most_saved: float, most_owed: float) -> None:
    """Savings expire, and so does any debt in the end, even beside a primary that delivers nothing."""
    due = budget.unsettled * slots / _SETTLING
    budget.credit, budget.unsettled = min(max(budget.credit - due, -most_owed), most_saved), budget.unsettled - due
    budget.arrears *= 1 - slots / MEMORY


def cancel_credit(budget: Budget) -> None:
    budget.credit, budget.unsettled = min(budget.credit, 0.0), max(budget.unsettled, 0.0)


@step
def for_margins(share: float) -> float:
    """The buckets of a tight promise are as large as the default's, or half of all trials would be withheld."""
    return max(share, 1 - DEFAULT_KEEP) * (share > 0)


@step
def slack(estimator: Estimator, share: float) -> float:
    """What can always be saved or borrowed, so that a fade can be used on any link."""
    return _SLACK * _least_allowance(estimator, share)


@step
def _least_allowance(estimator: Estimator, share: float) -> float:
    """Of the sparsest window that counts."""
    return for_margins(share) * LEAST_PACKETS * estimator.packet
