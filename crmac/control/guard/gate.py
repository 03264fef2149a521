"""From the budget to grants. The gate only ever takes a grant away: by the coin of a trial, or for a rest."""

import numpy as np

from crmac.control import traffic
from crmac.control.chance import uniform
from crmac.control.core import KEEP, UNGUARDED
from crmac.control.guard import accounting, budget, costs, resting, rests, sniffer, verdict
from crmac.control.guard.estimator import MOST_ODDS
from crmac.control.guard.rests import NO_REST
from crmac.control.listening import decided
from crmac.control.state import State, Trial
from crmac.model.action_steps import channel_of, grant_for, power_of
from crmac.model.actions import SILENT
from crmac.model.compiled import step

TURN = 8  # slots between reviews: a burst or two, and few enough reviews to cost little
_TIMID = 0.05  # of the planned harm is aimed at with no credit, which is best saved for fades; with full credit, any is
_FADING = 5.0  # misses in a row that double the aim: real fades outlast their models
_STAKED = 0.7  # of what the guard has is put on one coin
_BURSTS_A_WINDOW = 3  # at least, that the allowance must pay for
_BURST_PER_TAIL = 6  # a burst is at least this many times as long as its tail, where that can be paid for
_LONG_ODDS = 6.0  # against withholding a trial at its mean cost, with full credit: the mean needs withheld ones
_PAUSE = 16  # slots without feedback, from a radio that reports idle ones, that are more than a gap between packets
_TOO_LONG = 256  # slots without a grant, after which a tail may reach into cells that are in use
_BLIND = 0.5  # of what keep allows is used while nothing is heard; the rest is for the slots before that was noticed


@step
def review(state: State, channel: int) -> float:
    """Settle a channel's account; return how many times its planned harm its policy may aim at."""
    core, gate = state.cores[0], state.gates[channel]
    if core.recovery != state.rests[0].recovery and (core.operating or not state.rests[0].run):
        verdict.adopt_recovery(state)
    level, misses = accounting.settle(state, channel, TURN), state.estimators[channel].misses
    lack = 1.001 - level
    gate.boldness = 1.0 if core.guard == UNGUARDED else _TIMID * (1 + misses / _FADING) / (lack * np.sqrt(lack))
    gate.fullness, odds = level, _odds(state, channel, True, True)
    # A withheld slot is lost to the other channels as well, so one with little credit takes fewer turns instead.
    gate.blocked = odds <= 0 or (len(state.links) > 1 and odds < 1 and uniform(core) >= odds)
    return gate.boldness


@step
def may_send(state: State, wish: int, has_data: bool) -> int:
    """The grant for the slot `lead` on, where the policy wishes for that one. A burst keeps the power it began with."""
    core, clock = state.cores[0], state.rests[0]
    last, trial = decided(state, core.lead - 2), decided(state, core.lead - 1)
    core.wanting = core.span if has_data else max(core.wanting - 1, 0)  # a rest from nothing would show nothing
    if core.recovery and core.operating:
        resting.move_on(state, core.slot + core.lead - 1)
    trial.rest, trial.late = clock.scale, rests.is_late(clock)
    if trial.rest != NO_REST:
        wish = SILENT
    if last.left:
        trial.channel, trial.withheld, trial.odds, trial.free = last.channel, last.withheld, last.odds, last.free
        trial.power, trial.long, trial.age, trial.left = last.power, True, last.age + 1, last.left - 1
    else:
        _begin_trial(state, trial, wish)
    in_burst = not trial.long or trial.left >= state.findings[trial.channel].tail
    trial.granted = wish != SILENT and channel_of(wish) == trial.channel and in_burst and not trial.withheld
    return grant_for(trial.channel, trial.power) if trial.granted else SILENT


@step
def _begin_trial(state: State, trial: Trial, wish: int) -> None:
    trial.channel, trial.withheld, trial.long, trial.age, trial.left = SILENT, False, False, 0, 0
    channel, trial.power = channel_of(wish), power_of(wish)
    if channel == SILENT:
        return
    core, gate, tail = state.cores[0], state.gates[channel], state.findings[channel].tail
    by_mean_cost, share = tail > 0 and accounting.pays_mean_costs(state, channel), state.links[channel].share
    gate.mildness = _mildness(state, channel, trial.power) if by_mean_cost else 1.0
    length = longest_burst(tail, gate.boldness, share * core.span * gate.mildness) if tail else 1
    free = traffic.free_run(state, channel, length + tail)
    if free > tail:
        length = free - tail  # so that the tail, too, lies in free cells
    elif free:
        length, free = free * (core.ungranted > _TOO_LONG), 0
    if length > 0 and (free or tail or not (core.recovery and traffic.is_mostly_free(state, channel))):
        odds = _odds(state, channel, free > 0, tail > 0)
        if by_mean_cost and not free:
            odds = min(odds, _LONG_ODDS * gate.fullness**2)
        elif tail and not free:  # a guess errs by about the root of a trial's length
            odds /= np.sqrt(length + tail)
        trial.channel, trial.long, trial.free, trial.left = channel, tail > 0, free > 0, length + tail - 1
        if core.guard != UNGUARDED:
            odds = min(odds, MOST_ODDS)
            # With odds that count down, as many slots are withheld, but no run between two is over twice the mean.
            odds = max(2 * odds - gate.unchecked, 1.0) if odds > 1 and not tail else odds
        trial.odds, trial.withheld = 0.0 if odds == np.inf else odds, odds < np.inf and uniform(core) * (1 + odds) < 1
        gate.unchecked = 0 if trial.withheld else gate.unchecked + 1


@step
def _mildness(state: State, channel: int, power: int) -> float:
    """How many slots at that power are feared to cost one packet. No burst is to outlast a third of a window."""
    feared = costs.cost_of(state.costs, state.estimators[channel].usual, state.forecasts[channel], channel, power, 1.0)
    return 1 / min(max(feared, state.links[channel].share, 1e-9), 1.0)


@step
def longest_burst(tail: int, boldness: float, allowance: float) -> int:
    """`allowance` is the slots of a window that the primary may lose."""
    return max(int(min(_BURST_PER_TAIL * tail * max(boldness, 1.0), allowance / _BURSTS_A_WINDOW)), 1)


@step
def _odds(state: State, channel: int, free: bool, long: bool) -> float:
    """Against withholding. A withheld packet is charged that many times, so they go by what the guard has to spend."""
    core, account, ears = state.cores[0], state.budgets[channel], state.sniffers[channel]
    known, share = state.estimators[channel], state.links[channel].share
    if not core.protected:
        return np.inf
    if not ears.alive or (sniffer.seems_dead(ears) and core.guard != KEEP):
        return 0.0
    if core.guard == UNGUARDED:  # for the learner alone: often at first, and never under 1%
        return 1 / min(max(2 / np.sqrt(state.totals[channel].slots + 1), 0.01), 0.25) - 1 if core.explore else np.inf
    most, slack = traffic.most_odds(state, channel), budget.slack(known, share)
    if sniffer.seems_dead(ears):
        return min(_BLIND * share / (1 - _BLIND * share), most)
    # A pause needs no room, and earns nothing, so it may borrow more. But its end is met by a run of hits.
    in_pause = ears.reports_idle and ears.silence > _PAUSE and not rests.may_be_slow(state.rests[0])
    stake = (account.credit + slack * (1 + in_pause) * (core.guard == KEEP)) / (1 + state.findings[channel].price)
    if core.guard == KEEP and core.window and not (free or long or in_pause):
        stake = stake * (account.room > 0) if state.doubts[channel].fears_bursts else min(stake, account.room)
    if sniffer.hears_outage(ears):  # nothing is being earned, so no debt could be paid off
        stake = max(stake, slack / (1 + state.findings[channel].price))
    stake *= 1.0 if free else _STAKED
    return min(max(stake, 0.0) / max(known.packet, 1e-9), most)
