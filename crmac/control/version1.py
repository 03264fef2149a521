"""The guard that wrote version 1 journals. It serves only to reproduce their decisions, and must never change."""

from typing import Any

import numpy as np

from crmac.control import choosing, listening
from crmac.control.block import Block
from crmac.control.chance import uniform
from crmac.control.controller import Controller
from crmac.control.listening import Heard, decided
from crmac.control.program import Lookup
from crmac.control.snapshot import restore_snapshot
from crmac.control.state import FLOOR, KEEP, UNGUARDED, Core, Link, State
from crmac.model.compiled import kernel, step
from crmac.model.hearing import ACK, SILENT
from crmac.model.records import Amount, Balance, Share, Table, load_table, new_table

TURN = 8  # slots between reviews of the debt
MARGIN = 1.0  # standard errors of the harm estimate that count as debt
STOP_SHARE = 0.005  # debt, as a share of the primary's packets, at which the secondary falls silent
LONG_RUN = 100_000.0  # packets after which the guard stops loosening
MAX_CREDIT_SLOTS = 50_000.0  # of unused allowance that can be saved up
MAX_BOOST = 6.0  # how many budgets more a plan may spend out of full credit
LATELY_SLOTS, SEASON_SLOTS = 128.0, 512.0  # over which the primary's present rate, and its slow swings, are taken


class Ledger:
    chance: Share  # that a planned transmission is withheld
    slots: Amount
    delivered: Amount
    harm: Balance
    variance: Amount
    debt: Balance
    follow_through: Share
    lately: Balance  # the primary's rate alone, over the short and the longer term
    season: Balance
    swing: Amount  # the variance of the latter


def decide_again(controller: Controller, snapshot: dict[str, Any], block: Block) -> None:
    """Hear a block from a stored state. The totals are left in the controller's ledgers, for its report."""
    restore_snapshot(controller, snapshot, version=1)
    ledgers = new_table(Ledger, len(controller.links))
    load_table(ledgers, Ledger, snapshot["links"], "links")
    _run_slots(controller.state, ledgers, controller.program.lookup, block)
    for old, new in zip(ledgers, controller.state.ledgers, strict=True):
        new.delivered, new.harm, new.variance, new.credit = old.delivered, old.harm, old.variance, -old.debt
        new.recent_delivered, new.recent_harm = old.delivered, old.harm


@kernel
def _run_slots(state: State, ledgers: Table[Ledger], lookup: Lookup, block: Block) -> None:
    core = state.cores[0]
    for slot in range(len(block.decisions)):
        in_use = SILENT
        for channel in range(len(ledgers)):
            heard = listening.hear(state, block, slot, channel)
            _account(state, ledgers, heard, listening.forecast(state, lookup, block, slot, heard))
            listening.update_belief(state, lookup, heard)
            listening.count(state, heard)
            in_use = channel if heard.sent else in_use
        listening.tick(state, in_use, True)
        if core.until_review <= 0:
            _review(state, ledgers, lookup)
        choice = choosing.rest_now_and_then(core, choosing.choose(state, lookup, block.wish, block.allowed[slot] != 0))
        block.decisions[slot] = _hold_back(state, ledgers, choice)
        if core.probing:
            choosing.end_probing_when_spent(state)


@step
def _account(state: State, ledgers: Table[Ledger], heard: Heard, expected: float) -> None:
    """Enter a slot in a channel's ledger.

    Only ACKs that were heard count, so a collision that destroys the feedback as well still shows as harm.
    """
    core, ledger, decision = state.cores[0], ledgers[heard.channel], decided(state, 0)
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
def _review(state: State, ledgers: Table[Ledger], lookup: Lookup) -> None:
    core = state.cores[0]
    core.until_review = choosing.SHARING_TURN if core.guard == UNGUARDED and not core.explore else TURN
    for channel in range(len(state.links)):
        choosing.aim(state, lookup, channel, _steer(core, state.links[channel], ledgers[channel]))
    choosing.share_tables(core, lookup)


@step
def _hold_back(state: State, ledgers: Table[Ledger], choice: int) -> int:
    """Note the decision, withholding it by chance; return the grant."""
    core = state.cores[0]
    decision = decided(state, core.lead - 1)
    decision.planned, decision.withheld = choice, False
    if choice != SILENT and ledgers[choice].chance > 0:
        decision.chance = ledgers[choice].chance
        decision.withheld = uniform(core) < decision.chance
    return SILENT if decision.withheld else choice


@step
def _steer(core: Core, link: Link, ledger: Ledger) -> float:
    """Set a channel's chance of withholding and whether it is blocked; return the harm a slot that it may do."""
    packets = min(max(ledger.delivered + ledger.harm, 0.05 * ledger.slots, 1.0), LONG_RUN)
    ledger.chance = min(max(2 / np.sqrt(ledger.slots + 1), 0.01), 0.25) if core.explore else 0.0
    link.blocked = False
    if core.guard != KEEP and core.guard != FLOOR:
        return link.budget
    debt = ledger.debt
    if core.guard == KEEP:
        # This holds the estimate's relative error near 1% until there are packets enough to do better.
        ledger.chance = max(min(10 / np.sqrt(packets), 0.4), ledger.chance)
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
