"""From credit to decisions: which policy a channel follows, and which of its bursts are withheld.

The shares here were tuned together on measured and simulated links, for the most secondary packets at which no window
loses much over twice its share. `python -m benchmarks guard` measures the result.
"""

import numpy as np

from crmac.control import cells, choosing
from crmac.control.chance import uniform
from crmac.control.guard import carry_over, outage
from crmac.control.listening import decided
from crmac.control.program import Lookup
from crmac.control.state import FLOOR, KEEP, UNGUARDED, Core, Ledger, Link, State
from crmac.model.belief import expect
from crmac.model.compiled import step
from crmac.model.hearing import SILENT

TURN = 8  # slots between reviews: a burst or two, and few enough reviews to cost little
_SAVED = 0.55  # of a window's allowance can be saved; with the estimate's noise, a window then loses up to twice it
_THROTTLED = 0.1  # of the allowance: with less credit, more and more bursts are withheld
_SLACK = 0.5  # of the least allowance can always be saved, or borrowed, so that a fade can be used on any link
_BOLDEST = 5.0  # times the planned harm, with full credit: a model that overstates the harm still spends the credit
_NO_LIMIT = 1e3  # times the planned harm, which is the top of any ladder
_ODDS = 24.0  # scales the odds of withholding, so that a window's estimate errs by about a third of its allowance
_LEAST_CHANCE = 0.03  # of withholding: a primary that returns unforeseen is heard within about 30 of its packets
_OUTAGE_CHANCE = 0.14  # the same where the model has no forecast: within 7 packets
_IN_PAUSES = 0.6  # of that chance suffices where the forecast is booked, and its corrections are spread out
_BURST_CHANCE = 0.15  # the same for long bursts, which are few
_MOST_CHANCE = 0.5  # beyond which withholding teaches no more about the bursts that go out
_BURST_PER_TAIL = 6  # a burst is this many times as long as its tail, which then wastes a seventh of the harm
_BURSTS_A_WINDOW = 3  # at least, that the allowance must pay for
_LOST_SHARE = 0.8  # of what keep allows a deaf secondary; the rest is for the luck of the coin


@step
def review(state: State, lookup: Lookup, channel: int) -> None:
    """Let old credit expire, and set a channel's course by what is left."""
    core, link, ledger = state.cores[0], state.links[channel], state.ledgers[channel]
    fade = 1 - 2 * TURN / core.span  # a mean age of half a window, as in a window
    ledger.recent_delivered, ledger.recent_harm = ledger.recent_delivered * fade, ledger.recent_harm * fade
    ledger.until_test = max(ledger.until_test - TURN, 0)
    link.through, link.boldness = 1.0, 1.0
    if core.guard == KEEP:
        due = ledger.deferred * TURN / core.span
        ledger.credit, ledger.deferred = ledger.credit - due, ledger.deferred - due
        least = outage.least_allowance(core, ledger)
        link.allowance = (1 - core.promise) * ledger.rate * core.span
        usual = (1 - core.promise) * core.span * ledger.delivered / max(ledger.slots, core.span)
        _spend_credit(core, link, ledger, _SLACK * least, max(link.allowance, usual, least))
        link.through = min(link.through, outage.release(core, link, ledger))
    elif core.guard == FLOOR:  # a fade runs up a debt whatever the secondary does, so more of one is carried
        link.allowance = link.budget * core.span
        _spend_credit(core, link, ledger, 0.0, max(link.allowance, core.promise * core.span / 4))
    if link.lost and core.protected:
        link.through = min(link.through, _LOST_SHARE * (1 - core.promise) if core.guard == KEEP else 0.0)
    link.blocked = link.through <= 0 or (core.protected and not link.alive)
    if len(state.links) > 1 and link.through < 1:  # a withheld slot would be lost to the other channels as well
        link.blocked, link.through = link.blocked or uniform(core) >= link.through, 1.0
    fading = core.guard == KEEP and core.explore and outage.outlasts_model(link)
    choosing.aim(state, lookup, channel, link.budget * (_NO_LIMIT if fading else link.boldness))


@step
def _spend_credit(core: Core, link: Link, ledger: Ledger, slack: float, most_owed: float) -> None:
    full = max(_SAVED * link.allowance, slack, 1e-9)
    if core.window:
        stretch = core.window / core.span
        ledger.credit = min(max(ledger.credit, -most_owed * stretch), full * stretch)
    link.through = min(max((ledger.credit + slack) / (_THROTTLED * link.allowance + 1e-9), 0.0), 1.0)
    level = min(max(ledger.credit / full, 0.0), 1.0)
    link.boldness = 1 + (_BOLDEST - 1) * (3 * level - 1) / 2 if level > 1 / 3 else 0.7 + 0.9 * level


@step
def hold_back(state: State, lookup: Lookup, choice: int, allowed: bool) -> int:
    """Note the decision for the slot `lead` on, withholding it by chance; return the grant."""
    core = state.cores[0]
    if core.burst_left == 0 and choice != SILENT:
        _begin_burst(state, lookup, choice)
    decision = decided(state, core.lead - 1)
    decision.planned, decision.withheld, decision.long = SILENT, False, False
    if core.burst_left:
        core.burst_left -= 1
        if allowed and not state.links[core.burst_channel].doubtful:
            decision.planned, decision.withheld = core.burst_channel, core.burst_withheld
            decision.chance, decision.long = core.burst_chance, core.burst_long
    return SILENT if decision.withheld else decision.planned


@step
def test_if_due(state: State, channel: int) -> None:
    """A test for carry-over is paid for like any other burst."""
    core, link, ledger = state.cores[0], state.links[channel], state.ledgers[channel]
    link.test_pending = False
    if core.guard != KEEP or ledger.until_test or core.burst_left or choosing.barred(core, link):
        return
    length = carry_over.burst_length(ledger, _burst_length(core, ledger.tail, 1.0))
    ready = link.acked
    if link.period:  # the next packet's slot is known, so the burst can end before it, at each lag in turn
        ready = state.used[channel, cells.cell_ahead(state, channel, length + ledger.tests // 2 % (ledger.tail + 1))]
        core.until_review -= uniform(core) < 0.5 / len(state.links)  # or reviews might keep step with the period
    elif not ready:
        carry_over.wait_for_ack(link, ledger, TURN)
    if ready and ledger.credit > 0:
        _toss(core, channel, length, 0.5, True)
        carry_over.begin(state, channel, length, core.burst_withheld)
        link.resume_at = core.slot + length + link.test_watch + core.lead


@step
def put_off_tests(state: State) -> None:
    """A user's policy that has never transmitted has done no harm to measure."""
    for channel in range(len(state.ledgers)):
        state.ledgers[channel].until_test = max(state.ledgers[channel].until_test, 2 * TURN)


@step
def _begin_burst(state: State, lookup: Lookup, channel: int) -> None:
    core, link, ledger = state.cores[0], state.links[channel], state.ledgers[channel]
    chance, length, tail = 0.0, 1, ledger.tail if core.guard == KEEP else 0
    free = link.period > 0 and cells.is_free(state, channel, 0)
    if core.guard == KEEP:
        expected = 0.0 if free else expect(state.posteriors, channel, lookup.next_acks, channel)
        chance = _listening_chance(core, link, ledger, expected)
    elif core.explore:  # for the learner alone: often at first, and never under 1%
        chance = min(max(2 / np.sqrt(ledger.slots + 1), 0.01), 0.25)
    if tail:
        length, chance = _burst_length(core, tail, max(link.boldness, 1.0)), max(chance, _BURST_CHANCE)
        if free:
            length = max(cells.free_run(state, channel, length + tail) - tail, 1)
        link.resume_at = core.slot + length + tail + core.lead
    _toss(core, channel, length, 1 - (1 - chance) * link.through if core.guard != UNGUARDED else chance, tail > 0)


@step
def _listening_chance(core: Core, link: Link, ledger: Ledger, expected: float) -> float:
    """Odds that go with the root of a slot's risk give the least noise for the slots spent."""
    allowance = max(link.allowance, outage.least_allowance(core, ledger), 1e-9)
    if link.pauses:  # the present rate is 0 in a pause, which the model knows to be no outage
        allowance = max(allowance, link.budget * core.span * ledger.packet)
    stake = _ODDS * np.sqrt(outage.ack_chance(link, expected)) * ledger.packet
    chance = min(
        max(stake / (stake + allowance), _OUTAGE_CHANCE if outage.outlasts_model(link) else _LEAST_CHANCE), _MOST_CHANCE
    )
    return chance * _IN_PAUSES if link.pauses and not link.period else chance


@step
def _burst_length(core: Core, tail: int, boldness: float) -> int:
    return max(int(min(_BURST_PER_TAIL * tail * boldness, (1 - core.promise) * core.span / _BURSTS_A_WINDOW)), 1)


@step
def _toss(core: Core, channel: int, length: int, chance: float, long: bool) -> None:
    core.burst_channel, core.burst_left, core.burst_chance, core.burst_long = channel, length, chance, long
    core.burst_withheld = chance > 0 and uniform(core) < chance
