"""How a primary has fared, as far as the guard can tell."""

import math
from dataclasses import dataclass

from crmac.control.state import Ledger, Link


@dataclass(frozen=True)
class GuardReport:
    """`kept` is over the whole run, and `window_kept` over about the last window.

    `error` is the standard error of `kept`, widened by half of what unheard slots leave open. `debt` is the harm done
    beyond what was allowed, in packets of the usual size, and `tail` the slots for which a burst goes on harming.
    """

    kept: float
    error: float
    debt: float
    blocked: bool
    window_kept: float
    tail: int

    @classmethod
    def of(cls, link: Link, ledger: Ledger) -> "GuardReport":
        kept, alone = kept_share(ledger.delivered, ledger.harm), ledger.delivered + max(ledger.harm, 0)
        error = kept * (math.sqrt(ledger.variance) + ledger.doubt / 2) / alone if alone else 0.0
        debt = (ledger.deferred - ledger.credit) / (ledger.packet or 1)
        lately = kept_share(ledger.recent_delivered, ledger.recent_harm)
        return cls(kept, min(float(error), 1.0), float(debt), bool(link.blocked), lately, int(ledger.tail))


def kept_share(delivered: float, harm: float) -> float:
    return float(delivered / (delivered + harm)) if harm > 0 else 1.0
