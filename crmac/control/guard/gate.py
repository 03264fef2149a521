"""From the accounts to grants. The gate only ever takes a grant away: by a coin, for a rest, or for want of credit."""

import numpy as np

from crmac.base.compiled import step
from crmac.control import choosing
from crmac.control.chance import uniform
from crmac.control.core import KEEP, UNGUARDED
from crmac.control.guard import accounting, audit, budget, delay, rests, sniffer, totals
from crmac.control.guard.estimator import MOST_ODDS
from crmac.control.listening import decided, grant_of
from crmac.control.state import State, Trial, holdouts_of
from crmac.control.traffic import cells, layers
from crmac.model.action_steps import channel_of, power_of
from crmac.model.actions import SILENT

TURN = 8  # slots between reviews: a burst or two, and few enough reviews to cost little
_TIMID = 0.05  # of the planned harm is aimed at with no credit, which is best saved for fades; with full credit, any is
_FADING = 5.0  # misses in a row that double the aim: real fades outlast their models
_STAKED = 0.7  # of what the guard has is put on one coin
_BLIND = 0.5  # of what keep allows is used while nothing is heard; the rest is for the slots before that was noticed


@step
def review(state: State, channel: int) -> float:
    """Settle a channel's account; return how many times its planned harm its policy may aim at."""
    core = state.cores[0]
    allowed = state.links[channel].share
    holdouts = holdouts_of(state, channel)
    keeps_clear = cells.has_schedule(state, channel) and totals.hits_little(state.totals[channel], allowed)
    audit.judge(state.audits[channel], holdouts, allowed, core.recovery, keeps_clear)
    can_queue = state.sniffers[channel].reports_idle and not cells.has_schedule(state, channel)
    delay.judge(state.delays[channel], holdouts.answers, core.delay if can_queue else 0.0)
    totals.fade(state.totals[channel], TURN / core.span)
    lack = 1.001 - accounting.settle(state, channel)
    odds = _odds(state, channel, needs_room=False)
    # A withheld slot is lost to the other channels as well, so one with little credit takes fewer turns instead.
    state.links[channel].blocked = odds <= 0 or (len(state.links) > 1 and odds < 1 and uniform(core) >= odds)
    if core.guard == UNGUARDED:
        return 1.0
    return _TIMID * (1 + state.estimators[channel].misses / _FADING) / (lack * np.sqrt(lack))


@step
def plan_rests(state: State) -> None:
    """After the reviews, for the primary that needs them most. A rest from nothing would show nothing."""
    core = state.cores[0]
    if not (core.recovery and core.operating and core.wanting):
        return
    needs_long_rests = False
    taken = 0.0
    for channel in range(len(state.links)):
        needs_long_rests |= state.audits[channel].needs_long_rests
        taken = max(taken, state.audits[channel].taken if audit.has_baseline(holdouts_of(state, channel)) else 1.0)
    rests.plan(state.rests[0], TURN, core.recovery, needs_long_rests, min(taken, 1.0), uniform(core))


@step
def may_send(state: State, wish: int, has_data: bool) -> int:
    """The grant for the slot `lead` on, where the policy wishes for that one."""
    core = state.cores[0]
    core.wanting = core.span if has_data else max(core.wanting - 1, 0)
    trial = decided(state, core.lead - 1)
    trial.weight = rests.weight_ahead(state.rests[0])
    in_rest = rests.move_on(state.rests[0]) and core.recovery != 0
    trial.channel = SILENT
    trial.withheld = False
    if wish != SILENT and not in_rest:
        _toss(state, trial, channel_of(wish), power_of(wish))
    trial.granted = trial.channel != SILENT and not trial.withheld
    return grant_of(trial)


@step
def _toss(state: State, trial: Trial, channel: int, power: int) -> None:
    core = state.cores[0]
    is_free = cells.is_free_ahead(state, channel)
    if core.recovery and cells.is_mostly_free(state, channel) and not is_free:
        return
    odds = _odds(state, channel, needs_room=not is_free)
    if core.guard != UNGUARDED:
        odds = min(odds, MOST_ODDS, delay.most_odds(state.delays[channel]))
    trial.channel = channel
    trial.power = power
    trial.odds = odds if odds < np.inf else 0.0
    trial.withheld = odds < np.inf and uniform(core) * (1 + odds) < 1


@step
def _odds(state: State, channel: int, needs_room: bool) -> float:
    """Against withholding. A withheld packet is charged that many times, so they go by what the guard has to spend."""
    core = state.cores[0]
    ears = state.sniffers[channel]
    share = state.links[channel].share
    taken = state.audits[channel].taken
    if not core.protected:
        return np.inf
    if not ears.alive or (sniffer.seems_dead(ears) and core.guard != KEEP):
        return 0.0
    if taken >= 1:  # free cells close too, since a primary may mind the carrier
        return 0.0
    if core.guard == UNGUARDED:
        return choosing.learners_odds(state, channel)
    most = layers.most_odds(state, channel)
    if sniffer.seems_dead(ears):
        return min(_BLIND * share / (1 - _BLIND * share), most)
    account = state.budgets[channel]
    slack = budget.slack(state.estimators[channel], share)
    stake = account.credit
    if core.guard == KEEP:
        stake += slack * (1 - taken)  # it borrows against its income
    if core.guard == KEEP and sniffer.hears_pause(ears) and 0 <= core.recovery <= rests.BLOCK:
        stake += slack  # a pause earns nothing and needs no room. But its end is met by a run of hits
    elif core.guard == KEEP and core.window and needs_room:
        stake = min(stake, account.room)
    if sniffer.hears_outage(ears):  # nothing is being earned, so no debt could be paid off
        stake = max(stake, slack)
    if needs_room:
        stake *= _STAKED
    return min(max(stake, 0.0) / max(state.estimators[channel].packet, 1e-9), most)
