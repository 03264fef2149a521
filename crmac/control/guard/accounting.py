"""Entering each slot in the guard's accounts."""

import numpy as np

from crmac.base.compiled import step
from crmac.control.core import FLOOR, KEEP, UNGUARDED
from crmac.control.guard import audit, budget, delay, estimator, rests, sniffer, totals
from crmac.control.guard.estimator import MEMORY, MOST_ODDS, Estimate
from crmac.control.heard import Heard
from crmac.control.state import State, holdouts_of
from crmac.control.traffic import cells

_SAVED = 0.5  # of a window's allowance can be saved; with the estimate's noise, a window then loses up to twice it
_OWED = 0.25  # of a window without ACKs is the most that a floor has to make up for


@step
def hear(state: State, heard: Heard) -> None:
    core = state.cores[0]
    channel = heard.channel
    sniffer.watch(state.sniffers[channel], heard)
    if heard.absent and not heard.sent:
        return
    estimate = estimator.estimate(state.estimators[channel], core, heard)
    if core.operating:
        _book(state, heard, estimate)
    if core.delay and state.sniffers[channel].alive:
        delay.hear(state.delays[channel], heard, estimate, state.estimators[channel].packet)
    if core.recovery:
        silence = rests.silence(state.rests[0], heard.sent, heard.weight, core.recovery)
        audit.hear(state.audits[channel], holdouts_of(state, channel), estimate, silence, core.operating)


@step
def _book(state: State, heard: Heard, estimate: Estimate) -> None:
    core = state.cores[0]
    channel = heard.channel
    account = state.budgets[channel]
    share = state.links[channel].share
    # False ACKs come whatever the secondary does, so they are no part of the harm. They must earn it nothing.
    real = estimate.delivered - core.false_ack * estimate.offered
    totals.enter(state.totals[channel], heard, real, estimate.harm)
    reaction = state.audits[channel].taken * share * real
    if core.guard == KEEP:
        account.credit += share * real - core.promise * estimate.harm - reaction
        budget.spend_room(account, state.estimators[channel], share, real + estimate.harm, estimate.harm)
    elif core.guard == FLOOR:
        balance = real - core.promise * estimate.offered * (1 - core.false_ack - core.false_nack)
        if core.window and not heard.in_trial:  # a fade runs up a debt whatever the secondary does
            balance = max(balance, min(-_owed_to_a_floor(state, channel) - account.credit, 0.0))
        account.credit += balance - reaction


@step
def settle(state: State, channel: int) -> float:
    """Bound savings and debts. Return how full the credit is, from 0 to 1."""
    core = state.cores[0]
    known = state.estimators[channel]
    account = state.budgets[channel]
    share = state.links[channel].share
    # Free cells are used on the strength of many windows, as each has few packets.
    least = MOST_ODDS * known.packet if cells.has_schedule(state, channel) else budget.slack(known, share)
    full = max(_SAVED * budget.for_margins(share) * known.usual * core.span, least, 1e-9)
    most_owed = share * known.usual * MEMORY + 2 * least  # so that every debt ends
    if core.guard == UNGUARDED or not core.operating:  # none is forgiven while no promise is being held
        most_owed = np.inf
    elif core.guard == FLOOR:
        most_owed += _owed_to_a_floor(state, channel) if core.window else np.inf
    most_saved = full * core.window / core.span if core.window else np.inf
    account.credit = min(max(account.credit, -most_owed), most_saved)
    return min(max(account.credit / full, 0.0), 1.0)


@step
def _owed_to_a_floor(state: State, channel: int) -> float:
    return _OWED * state.cores[0].promise * state.cores[0].window * state.estimators[channel].packet
