"""The primary guard: measure the harm done from the feedback itself, and steer the policy by the debt.

What a primary would have delivered in a slot that the secondary used is unseen. So a planned transmission is
withheld with a known chance; the ACKs in those slots, weighted by the odds, correct the model's prediction for the
others. The estimate is unbiased whatever the channel does, and a good model only makes it less noisy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.control.state import FLOOR, KEEP
from crmac.model.compiled import kernel

TURN = 8  # slots between reviews of the debt
MARGIN = 1.0  # standard errors of the harm estimate that count as debt
STOP_SHARE = 0.005  # debt, as a share of the primary's packets, at which the secondary falls silent
LONG_RUN = 100_000.0  # packets after which the guard stops loosening
MAX_CREDIT_SLOTS = 50_000.0  # of unused allowance that can be saved up
MAX_BOOST = 6.0  # how many budgets more a plan may spend out of full credit
LATELY_SLOTS, SEASON_SLOTS = 128.0, 512.0  # over which the primary's present rate, and its slow swings, are taken


@kernel
def record(core: Any, link: Any, ack: bool, sent: bool, planned: bool, ring: int, predicted: float) -> None:
    """Enter a slot in a channel's ledger.

    Only ACKs that were heard count, so a collision that destroys the feedback as well still shows as harm.
    """
    harm = 0.0
    if sent:
        harm = predicted - ack
    if planned and not core["withheld"][ring]:
        link["follow_through"] += 0.02 * (sent - link["follow_through"])
    elif planned and not sent:
        chance = core["chance"][ring]
        harm = link["follow_through"] * (ack - predicted) * (1 - chance) / chance
        link["variance"] += harm * harm / (1 - chance)
    link["slots"] += 1
    link["delivered"] += ack
    link["harm"] += harm
    link["lately"] += (ack + harm - link["lately"]) * max(1 / link["slots"], 1 / LATELY_SLOTS)
    link["season"] += (ack + harm - link["season"]) * max(1 / link["slots"], 1 / SEASON_SLOTS)
    if core["guard"] == KEEP:
        link["debt"] += harm - (1 - core["promise"]) * (ack + harm)
    elif core["guard"] == FLOOR:
        link["debt"] += core["promise"] * core["audible"] - ack


@kernel
def review(core: Any, link: Any) -> float:
    """Set a channel's chance of withholding and whether it is blocked; return the harm a slot that it may do."""
    packets = min(max(link["delivered"] + link["harm"], 0.05 * link["slots"], 1.0), LONG_RUN)
    link["chance"] = min(max(2 / np.sqrt(link["slots"] + 1), 0.01), 0.25) if core["explore"] else 0.0
    link["blocked"] = False
    if core["guard"] != KEEP and core["guard"] != FLOOR:
        return link["budget"]
    debt = link["debt"]
    if core["guard"] == KEEP:
        # This holds the estimate's relative error near 1% until there are packets enough to do better.
        link["chance"] = max(min(10 / np.sqrt(packets), 0.4), link["chance"])
        debt += MARGIN * core["promise"] * np.sqrt(link["variance"])
    allowance = (1 - core["promise"]) * packets if core["guard"] == KEEP else link["budget"] * link["slots"]
    most = max(link["budget"] * MAX_CREDIT_SLOTS, 100.0)
    reserve = _reserve_share(link) * min(allowance, most) if core["guard"] == KEEP and core["explore"] else 0.0
    room = 1 - max(debt, 0.0) / max(STOP_SHARE * packets, 5.0)
    link["blocked"] = room <= 0
    if -debt > most:
        link["debt"] += (-debt - most) * 0.001  # gently, so that a passing dip in the model's budget costs little
    credit = min((max(-debt, 0.0) - reserve) / min(max(0.5 * allowance, 20.0), most), 1.0)
    boost = 1 + MAX_BOOST * credit * (1 + credit) / 2 if credit > 0 else max(1 + 4 * credit, 0.1)
    return link["budget"] * max(room, 0.0) * boost


@kernel
def _reserve_share(link: Any) -> float:
    """How much of its allowance a drifting link should be saving.

    A packet of allowance buys one transmission while the link is good, and dozens during a long outage. So where
    much of the link's variance is slow, credit is saved in good times and released as the link worsens.
    """
    mean = min(max((link["delivered"] + link["harm"]) / max(link["slots"], 1.0), 0.01), 0.99)
    link["swing"] += ((link["season"] - mean) ** 2 - link["swing"]) * TURN / min(link["slots"] + TURN, MAX_CREDIT_SLOTS)
    slow_share = link["swing"] / (mean * (1 - mean))
    return min(max(5 * (slow_share - 0.15), 0.0), 1.0) * min(max(link["lately"] / mean, 0.0), 1.0) ** 2


@dataclass(frozen=True)
class GuardReport:
    """A channel's kept share as the guard estimates it, with its standard error, and the debt in packets."""

    kept: float
    error: float
    debt: float
    blocked: bool

    @classmethod
    def of(cls, link: np.void) -> "GuardReport":
        alone = max(float(link["delivered"] + link["harm"]), float(link["delivered"]))
        kept = float(link["delivered"]) / alone if alone else 1.0
        error = kept * float(np.sqrt(link["variance"])) / alone if alone else 0.0
        return cls(kept, error, float(link["debt"]), bool(link["blocked"]))
