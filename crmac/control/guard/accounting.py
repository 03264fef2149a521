"""Entering each slot in the guard's accounts."""

import numpy as np

from crmac.control import traffic
from crmac.control.core import FLOOR, KEEP, UNGUARDED
from crmac.control.guard import audit, budget, costs, estimator, sniffer, suspicion, totals
from crmac.control.guard.estimator import MEMORY, MOST_ODDS, Estimate
from crmac.control.heard import Heard
from crmac.control.state import State
from crmac.model.compiled import kernel, step

_SAVED = 0.5  # of a window's allowance can be saved; with the estimate's noise, a window then loses up to twice it
_FADED = 1.5  # times what recent windows delivered is the most that savings go by: a lasting fade lets them expire
_OWED = 0.25  # of a window without ACKs is the most that a floor has to make up for
_LONGEST_DEBT = MEMORY / 4  # slots of income that one priced hit can cost, so that the secondary does try again


@step
def hear(state: State, heard: Heard) -> None:
    core, channel = state.cores[0], heard.channel
    sniffer.watch(state.sniffers[channel], heard)
    estimate = estimator.estimate(state.estimators[channel], state.forecasts[channel], core, heard)
    if core.operating and (heard.sent or not heard.absent):
        _book(state, heard, estimate)
        if heard.long and not heard.free:
            costs.enter(state.costs, state.forecasts[channel], heard, estimate)
    if core.recovery:
        audit.hear(state, heard, estimate)


@step
def _book(state: State, heard: Heard, estimate: Estimate) -> None:
    core, channel = state.cores[0], heard.channel
    account, known, doubted = state.budgets[channel], state.estimators[channel], state.doubts[channel]
    share, priced = state.links[channel].share, state.findings[channel].price * estimate.hits
    # False ACKs come whatever the secondary does, so they are no part of the harm. They must earn it nothing.
    real = estimate.delivered - core.false_ack * estimate.sent
    totals.enter(state.totals[channel], heard, real, estimate.harm)
    if heard.long and not heard.free and pays_mean_costs(state, channel):
        _book_mean_cost(state, heard, estimate, real)
    elif core.guard == KEEP:
        budget.book(account, real - core.promise * (real + estimate.harm + priced), share * real, doubted.held_back)
        if doubted.fears_bursts:
            budget.spend_thinly(account, share * known.usual, estimate.harm * heard.sent)
        elif not (heard.in_trial and (heard.free or heard.long)):
            budget.spend_room(account, known, share, real + estimate.harm, estimate.harm)
    elif core.guard == FLOOR:
        balance = real - core.promise * (estimate.sent * (1 - core.false_ack - core.false_nack) + priced)
        if core.window and not heard.in_trial:  # a fade runs up a debt whatever the secondary does
            balance = max(balance, min(-_owed_to_a_floor(state, channel) - account.credit, 0.0))
        budget.book(account, balance, share * max(real, 0.0), doubted.held_back)


@step
def pays_mean_costs(state: State, channel: int) -> bool:
    """For its long trials. A rate that drifts makes each one's own estimate too noisy to steer by."""
    return state.cores[0].guard == KEEP and suspicion.drifts(state.suspicions[channel])


@kernel
def _book_mean_cost(state: State, heard: Heard, estimate: Estimate, real: float) -> None:
    """A standard error is charged on top, and is not given back."""
    channel, keep, share = heard.channel, state.cores[0].promise, state.links[heard.channel].share
    account, known, cost, margin = state.budgets[channel], state.estimators[channel], 0.0, 0.0
    sizes = state.forecasts[channel]
    if heard.sent:
        costs.watch(state.costs, sizes, heard, estimate)
        cost = costs.cost_of(state.costs, known.usual, sizes, channel, heard.power, 0.0) * known.usual
        margin = costs.common_error(state.costs, channel) * known.usual
    budget.book(account, share * real - keep * (cost + margin), share * real, state.doubts[channel].held_back)
    budget.defer(account, keep * (estimate.harm - cost), share * known.usual)


@step
def settle(state: State, channel: int, slots: int) -> float:
    """After that many slots. Return how full the credit is, from 0 to 1."""
    core, account, known = state.cores[0], state.budgets[channel], state.estimators[channel]
    share, least = state.links[channel].share, budget.slack(known, state.links[channel].share)
    if core.powers > 1 or state.findings[channel].tail:
        costs.age(state.costs, channel, slots)
    a_window = min(known.usual * core.span, _FADED * totals.fade(state.totals[channel], slots / core.span))
    if traffic.has_schedule(state, channel) and not state.findings[channel].price:
        least = MOST_ODDS * known.packet  # free cells are used on the strength of many windows, as each has few packets
    full = max(_SAVED * budget.for_margins(share) * a_window, least, 1e-9)
    most_owed = share * known.usual * _LONGEST_DEBT + 2 * least
    if core.guard == UNGUARDED or not core.operating:  # no debt is forgiven while no promise is being held
        most_owed = np.inf
    elif core.guard == FLOOR:
        most_owed += _owed_to_a_floor(state, channel) if core.window else np.inf
    budget.settle(account, slots, full * core.window / core.span if core.window else np.inf, most_owed)
    return min(max(account.credit / full, 0.0), 1.0)


@step
def is_deaf(state: State, channel: int) -> bool:
    return sniffer.seems_dead(state.sniffers[channel])


@step
def _owed_to_a_floor(state: State, channel: int) -> float:
    return _OWED * state.cores[0].promise * state.cores[0].window * state.estimators[channel].packet
