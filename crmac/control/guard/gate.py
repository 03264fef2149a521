"""From credit to grants. The gate only ever takes a grant away: by the coin of a trial, or for a rest."""

import numpy as np

from crmac.control import traffic
from crmac.control.chance import uniform
from crmac.control.guard import audit, ledger, sniffer
from crmac.control.listening import decided
from crmac.control.state import KEEP, NO_SCALE, UNGUARDED, Core, Ledger, State, Trial
from crmac.model.compiled import step
from crmac.model.hearing import SILENT

TURN = 8  # slots between reviews: a burst or two, and few enough reviews to cost little
_TIMID = 0.05  # of the planned harm is aimed at with no credit, which is best saved for fades; with full credit, any is
_FADING = 5.0  # misses in a row that double the aim: real fades outlast their models
_STAKED = 0.7  # of what the guard has is put on one coin
_BURSTS_A_WINDOW = 3  # at least, that the allowance must pay for
_BURST_PER_TAIL = 6  # a burst is at least this many times as long as its tail, where that can be paid for
_BLIND = 0.8  # of what keep allows is used while nothing is heard; the rest is for the luck of the coin


@step
def review(state: State, channel: int) -> float:
    """Settle a channel's account; return how many times its planned harm its policy may aim at."""
    core, link, account = state.cores[0], state.links[channel], state.ledgers[channel]
    level = ledger.settle(core, account, TURN, traffic.has_schedule(state, channel))
    account.boldness = (
        1.0 if core.guard == UNGUARDED else _TIMID * (1 + account.misses / _FADING) / (1.001 - level) ** 1.5
    )
    odds = _odds(state, channel, True, True)
    # A withheld slot is lost to the other channels as well, so one with little credit takes fewer turns instead.
    link.blocked = odds <= 0 or (len(state.links) > 1 and odds < 1 and uniform(core) >= odds)
    return account.boldness


@step
def may_send(state: State, wish: int, has_data: bool) -> int:
    """The grant for the slot `lead` on, where the policy wishes for that channel. It is the wish, or SILENT."""
    core = state.cores[0]
    last, trial = decided(state, core.lead - 2), decided(state, core.lead - 1)
    trial.rest, trial.rest_left = last.rest if last.rest_left else NO_SCALE, max(last.rest_left - 1, 0)
    slot = core.slot + core.lead - 1
    core.wanting = core.span if has_data else max(core.wanting - 1, 0)  # a rest from nothing would show nothing
    if core.audit and slot % TURN == 0 and core.guard != UNGUARDED and core.wanting and trial.rest == NO_SCALE:
        trial.rest, trial.rest_left = audit.draw_rest(state, slot)
    if trial.rest != NO_SCALE:
        wish = SILENT
    if last.left:
        trial.channel, trial.withheld, trial.odds, trial.free = last.channel, last.withheld, last.odds, last.free
        trial.long, trial.age, trial.left = True, last.age + 1, last.left - 1
    else:
        _begin_trial(state, trial, wish)
    in_burst = not trial.long or trial.left >= state.audits[trial.channel].tail
    trial.granted = wish != SILENT and wish == trial.channel and in_burst and not trial.withheld
    return wish if trial.granted else SILENT


@step
def _begin_trial(state: State, trial: Trial, channel: int) -> None:
    trial.channel, trial.withheld, trial.long, trial.age, trial.left = SILENT, False, False, 0, 0
    if channel == SILENT:
        return
    core, account = state.cores[0], state.ledgers[channel]
    tail = state.audits[channel].tail if core.audit and core.guard != UNGUARDED else 0
    length = longest_burst(core, account, tail) if tail else 1
    free = traffic.free_run(state, channel, length + tail)
    if free:
        length = free - tail  # so that the tail, too, lies in free cells
    if length > 0 and (free or tail > 1 or not (core.audit and traffic.is_mostly_free(state, channel))):
        odds = _odds(state, channel, free > 0, tail > 1)
        if tail > 1 and not free:  # a guess errs by about the root of a trial's length
            odds /= np.sqrt(length + tail)
        trial.channel, trial.long, trial.free, trial.left = channel, tail > 0, free > 0, length + tail - 1
        if core.guard != UNGUARDED:
            odds = min(odds, ledger.MOST_ODDS)
            # With odds that count down, as many slots are withheld, but no run between two is over twice the mean.
            odds = max(2 * odds - account.unchecked, 1.0) if odds > 1 and not tail else odds
        trial.odds, trial.withheld = 0.0 if odds == np.inf else odds, odds < np.inf and uniform(core) * (1 + odds) < 1
        account.unchecked = 0 if trial.withheld else account.unchecked + 1


@step
def longest_burst(core: Core, account: Ledger, tail: int) -> int:
    most = account.share * core.span / _BURSTS_A_WINDOW
    return max(int(min(_BURST_PER_TAIL * tail * max(account.boldness, 1.0), most)), 1) if tail > 1 else 1


@step
def _odds(state: State, channel: int, free: bool, long: bool) -> float:
    """Against withholding. A withheld packet is charged that many times, so they go by what the guard has to spend."""
    core, account, ears = state.cores[0], state.ledgers[channel], state.sniffers[channel]
    if not core.protected:
        return np.inf
    if not ears.alive or (sniffer.seems_dead(ears) and core.guard != KEEP):
        return 0.0
    if core.guard == UNGUARDED:  # for the learner alone: often at first, and never under 1%
        return 1 / min(max(2 / np.sqrt(account.slots + 1), 0.01), 0.25) - 1 if core.explore else np.inf
    most = traffic.most_odds(state, channel)
    if sniffer.seems_dead(ears):
        return min(_BLIND * account.share / (1 - _BLIND * account.share), most)
    stake = account.credit + ledger.slack(account) * (core.guard == KEEP)
    if core.guard == KEEP and core.window and not (free or long):
        stake = min(stake, account.room)
    if sniffer.hears_outage(ears):  # nothing is being earned, so no debt could be paid off
        stake = max(stake, ledger.slack(account))
    stake *= 1.0 if free else _STAKED
    return min(max(stake, 0.0) / max(account.packet, 1e-9), most)
