"""The primary guard: measure the harm done from the feedback itself, and steer the policy by the debt.

What a primary would have delivered in a slot that the secondary used is unseen. So a planned transmission is
withheld with a known chance; the ACKs in those slots, weighted by the odds, correct the model's prediction for the
others. The estimate is unbiased whatever the channel does, and a good model only makes it less noisy.
"""

from dataclasses import dataclass

import numpy as np

from crmac.control import choosing
from crmac.control.chance import uniform
from crmac.control.listening import Heard, decided
from crmac.control.program import Lookup
from crmac.control.state import FLOOR, KEEP, UNGUARDED, Core, Ledger, Link, State
from crmac.model.compiled import step
from crmac.model.hearing import ACK, SILENT

TURN = 8  # slots between reviews of the debt
MARGIN = 1.0  # standard errors of the harm estimate that count as debt
STOP_SHARE = 0.005  # debt, as a share of the primary's packets, at which the secondary falls silent
LONG_RUN = 100_000.0  # packets after which the guard stops loosening
MAX_CREDIT_SLOTS = 50_000.0  # of unused allowance that can be saved up
MAX_BOOST = 6.0  # how many budgets more a plan may spend out of full credit
LATELY_SLOTS, SEASON_SLOTS = 128.0, 512.0  # over which the primary's present rate, and its slow swings, are taken


@step
def account(state: State, heard: Heard, expected: float) -> None:
    """Enter a slot in a channel's ledger.

    Only ACKs that were heard count, so a collision that destroys the feedback as well still shows as harm.
    """
    core, ledger, decision = state.cores[0], state.ledgers[heard.channel], decided(state, 0)
    if not core.operating or heard.absent:
        return
    ack, sent, planned = heard.outcome == ACK, heard.sent, heard.channel == decision.planned
    harm, predicted = 0.0, expected * core.audible
    if sent:
        harm = predicted - ack
    if planned and not decision.withheld:
        ledger.follow_through += 0.02 * (sent - ledger.follow_through)
    elif planned and not sent:
        chance = decision.chance
        harm = ledger.follow_through * (ack - predicted) * (1 - chance) / chance
        ledger.variance += harm * harm / (1 - chance)
    ledger.slots += 1
    ledger.delivered += ack
    ledger.harm += harm
    ledger.lately += (ack + harm - ledger.lately) * max(1 / ledger.slots, 1 / LATELY_SLOTS)
    ledger.season += (ack + harm - ledger.season) * max(1 / ledger.slots, 1 / SEASON_SLOTS)
    if core.guard == KEEP:
        ledger.debt += harm - (1 - core.promise) * (ack + harm)
    elif core.guard == FLOOR:
        ledger.debt += core.promise * core.audible - ack


@step
def review(state: State, lookup: Lookup) -> None:
    core = state.cores[0]
    core.until_review = choosing.SHARING_TURN if core.guard == UNGUARDED and not core.explore else TURN
    for channel in range(len(state.links)):
        choosing.aim(state, lookup, channel, _steer(core, state.links[channel], state.ledgers[channel]))
    choosing.share_tables(core, lookup)


@step
def hold_back(state: State, choice: int) -> int:
    """Note the decision, withholding it by chance; return the grant."""
    core = state.cores[0]
    decision = decided(state, core.lead - 1)
    decision.planned, decision.withheld = choice, False
    if choice != SILENT and state.links[choice].chance > 0:
        decision.chance = state.links[choice].chance
        decision.withheld = uniform(core) < decision.chance
    return SILENT if decision.withheld else choice


@step
def _steer(core: Core, link: Link, ledger: Ledger) -> float:
    """Set a channel's chance of withholding and whether it is blocked; return the harm a slot that it may do."""
    packets = min(max(ledger.delivered + ledger.harm, 0.05 * ledger.slots, 1.0), LONG_RUN)
    link.chance = min(max(2 / np.sqrt(ledger.slots + 1), 0.01), 0.25) if core.explore else 0.0
    link.blocked = False
    if core.guard != KEEP and core.guard != FLOOR:
        return link.budget
    debt = ledger.debt
    if core.guard == KEEP:
        # This holds the estimate's relative error near 1% until there are packets enough to do better.
        link.chance = max(min(10 / np.sqrt(packets), 0.4), link.chance)
        debt += MARGIN * core.promise * np.sqrt(ledger.variance)
    allowance = (1 - core.promise) * packets if core.guard == KEEP else link.budget * ledger.slots
    most = max(link.budget * MAX_CREDIT_SLOTS, 100.0)
    reserve = _reserve_share(ledger) * min(allowance, most) if core.guard == KEEP and core.explore else 0.0
    room = 1 - max(debt, 0.0) / max(STOP_SHARE * packets, 5.0)
    link.blocked = room <= 0
    if -debt > most:
        ledger.debt += (-debt - most) * 0.001  # gently, so that a passing dip in the model's budget costs little
    credit = min((max(-debt, 0.0) - reserve) / min(max(0.5 * allowance, 20.0), most), 1.0)
    boost = 1 + MAX_BOOST * credit * (1 + credit) / 2 if credit > 0 else max(1 + 4 * credit, 0.1)
    return link.budget * max(room, 0.0) * boost


@step
def _reserve_share(ledger: Ledger) -> float:
    """How much of its allowance a drifting link should be saving.

    A packet of allowance buys one transmission while the link is good, and dozens during a long outage. So where
    much of the link's variance is slow, credit is saved in good times and released as the link worsens.
    """
    mean = min(max((ledger.delivered + ledger.harm) / max(ledger.slots, 1.0), 0.01), 0.99)
    ledger.swing += ((ledger.season - mean) ** 2 - ledger.swing) * TURN / min(ledger.slots + TURN, MAX_CREDIT_SLOTS)
    slow_share = ledger.swing / (mean * (1 - mean))
    return min(max(5 * (slow_share - 0.15), 0.0), 1.0) * min(max(ledger.lately / mean, 0.0), 1.0) ** 2


@dataclass(frozen=True)
class GuardReport:
    """A channel's kept share as the guard estimates it, with its standard error, and the debt in packets."""

    kept: float
    error: float
    debt: float
    blocked: bool

    @classmethod
    def of(cls, link: Link, ledger: Ledger) -> "GuardReport":
        alone = max(float(ledger.delivered + ledger.harm), float(ledger.delivered))
        kept = float(ledger.delivered) / alone if alone else 1.0
        error = kept * float(np.sqrt(ledger.variance)) / alone if alone else 0.0
        return cls(kept, error, float(ledger.debt), bool(link.blocked))
