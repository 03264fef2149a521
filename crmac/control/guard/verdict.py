"""Weighing what the audit has gathered: from evidence to doubt, and from there to a finding."""

from crmac.control import traffic
from crmac.control.guard import baseline, budget, comparison, doubt, evidence, finding, rests, suspicion, totals
from crmac.control.guard.estimator import MEMORY
from crmac.control.guard.finding import Verdict
from crmac.control.guard.rests import BY_SIZE, LONG, TESTS
from crmac.control.state import State
from crmac.model.compiled import kernel, step

_NO_TEST = -1
_TOLERATED = 0.15  # of what the primary may lose: a gap of so much is passed over, and twice more is worth a finding
_CLEAR_ODDS = 30.0  # on a reaction, that make a finding of a long test
_BORNE_OUT_ODDS = 4.0  # the same, where the primary is also clearly under a baseline that can be trusted
_CLEAR_SUPPORT = 500.0  # the Bayes factor that does so for a short one: they are weighed so often
_LIKELY_SUPPORT = 10.0  # at which a short test explains what a long one has found, since a tail costs less than a price
_RULED_OUT = 3.0  # standard errors by which rests must clear a primary that is hushed
_SETTLED = 2000.0  # slots after a finding, before their mean says anything
_LEAST_HITS = 0.1  # of those allowed: a secondary that is not heard to hit may still be doing so
_MOST_GAINS = 3.0  # times the gain is the most that a fall is blamed for: short rests show only a part of a slow loss
_OVERSHOOT = 2.0  # of a new price: each hit costs more as they grow fewer


@kernel
def reach(state: State, channel: int, slots: int) -> None:
    """After that many more slots."""
    found, doubted = state.findings[channel], state.doubts[channel]
    _age(state, channel, slots)
    priced, fall = found.price * _hits(state, channel, _LEAST_HITS), doubt.fall(doubted, state.baselines[channel].quiet)
    totals.enter_priced(state.totals[channel], min(priced, fall) * slots)
    test = _weigh(state, channel, priced)
    verdict = _without_news(state, channel) if test == _NO_TEST else _meet(state, channel, test, priced, fall)
    if _calls_for_the_whole_recovery(state, channel):
        verdict = Verdict(True, state.rests[0].recovery, 0.0)
    price = found.price
    if finding.revise(found, verdict, slots, state.rests[0].recovery):
        budget.reprice(state.budgets[channel], (1 + found.price) / (1 + price))
        _start_afresh(state, channel, not (price or found.price))
    elif found.price and slots and not found.age:  # a price is judged by each term's own loss
        doubt.fade(doubted, 0.0)


@step
def _weigh(state: State, channel: int, priced: float) -> int:
    """Bring the doubt and the rests that it wants up to date; return the test that has become clear, if any."""
    clock, known, tolerated = state.rests[0], state.estimators[channel], _TOLERATED * state.links[channel].share
    clear, likeliest, most, its_gap, risks = _NO_TEST, _NO_TEST, _LIKELY_SUPPORT, 0.0, 0.0
    is_hushed = suspicion.is_hushed(state.suspicions[channel])
    for test in range(rests.tests(clock)):
        row, scale, prior = state.evidence[channel * TESTS + test], min(test, LONG), _prior_odds(state, channel, test)
        seen, error = evidence.gap(row, priced * known.packet / max(known.usual, 1e-9) if test == BY_SIZE else priced)
        support, gap = evidence.posterior(seen - tolerated, error)
        fallen = prior * _fall_beyond_doubt(state, channel, priced) if test == rests.top_scale(clock) else 0.0
        if is_hushed and scale < LONG and prior > 0:  # the shortest rests that can tell go on until they have
            fallen, is_hushed = max(fallen, min(seen + _RULED_OUT * error - 2 * tolerated, 4 * tolerated)), False
        risk = max(gap * prior * support / (1 + prior * support), fallen)
        wanted = doubt.rests_for(risk, max(seen - error / 2, fallen), row.rests, scale == LONG)
        if test == BY_SIZE:  # the same rests, and the same harm seen in another way
            wanted, risk = max(wanted, state.wanted[channel, LONG]), max(risk - risks, 0.0)
        state.wanted[channel, scale], risks = wanted, risks + risk
        if prior > 0 and gap > 2 * tolerated:
            if scale < LONG and support > most:
                likeliest, most, its_gap = test, support, gap
            if scale < LONG and support > _CLEAR_SUPPORT and prior * support > _CLEAR_ODDS / 2:
                clear = likeliest
            elif (
                scale == LONG
                and prior * support > _clear_odds(state, channel, fallen > 2 * tolerated)
                and clear == _NO_TEST
            ):
                is_explained = test == LONG and its_gap > gap / 2 and not state.findings[channel].tail
                clear = likeliest if is_explained else test
    fears_bursts = suspicion.adapts(state.suspicions[channel]) and rests.may_be_slow(clock)
    doubt.conclude(state.doubts[channel], risks, priced, fears_bursts)
    return clear


@step
def _calls_for_the_whole_recovery(state: State, channel: int) -> bool:
    """As a tail. A rate that follows the channel follows interference too, and its swings would drown the rests.

    Beside a primary that leaves gaps, such a tail would waste them.
    """
    clock, has_gaps = state.rests[0], traffic.has_schedule(state, channel) or traffic.hides_packets(state, channel)
    is_covered = state.findings[channel].tail >= clock.recovery
    return suspicion.drifts(state.suspicions[channel]) and not (has_gaps or is_covered or rests.may_be_slow(clock))


@step
def _clear_odds(state: State, channel: int, has_fallen: bool) -> float:
    is_sure = state.findings[channel].price > 0 or baseline.is_known(state.baselines[channel])
    return _BORNE_OUT_ODDS if has_fallen and is_sure else _CLEAR_ODDS


@step
def _prior_odds(state: State, channel: int, test: int) -> float:
    clock, found, watched = state.rests[0], state.findings[channel], state.suspicions[channel]
    covers = (
        found.price > 0 or rests.tail_of(clock, test) <= found.tail if test < LONG else clock.recovery <= found.tail
    )
    if covers or not state.links[channel].share:
        return 0.0
    if test == BY_SIZE:
        return 1.0 * suspicion.adapts(watched)
    is_known = found.price > 0 if test == LONG else found.eased
    return suspicion.prior_odds(watched, state.baselines[channel].alarms, test, rests.top_scale(clock), is_known)


@step
def _fall_beyond_doubt(state: State, channel: int, priced: float) -> float:
    """Under the baseline, as a share of it. That is cause for doubt, but it is no evidence."""
    level, doubted = state.baselines[channel], state.doubts[channel]
    return (doubt.fall(doubted, baseline.least(level)) - priced) / max(level.quiet, 1e-9) * (doubted.slots > _SETTLED)


@step
def _without_news(state: State, channel: int) -> Verdict:
    """A price is not eased while the rests still show a gap, nor before one has had the chance to show it."""
    row, level = state.evidence[channel * TESTS + LONG], state.baselines[channel]
    seen, error = evidence.gap(row, 0.0)
    if seen > error or level.alarms > 1 / 2 or (row.rests < 1 / 2 and suspicion.is_visible(state.suspicions[channel])):
        return Verdict(False, 0, state.findings[channel].price)
    fall = doubt.fall(state.doubts[channel], baseline.surely(level))
    return Verdict(False, 0, fall / _hits(state, channel, _LEAST_HITS))


@step
def _meet(state: State, channel: int, test: int, priced: float, fall: float) -> Verdict:
    """Charge the harm that was overlooked, and say what would cover it from now on."""
    row, known, doubted = state.evidence[channel * TESTS + test], state.estimators[channel], state.doubts[channel]
    gain = row.gain / row.slots * (known.usual / max(known.packet, 1e-9) if test == BY_SIZE else 1.0)
    loss = max(gain, min(fall, _MOST_GAINS * gain)) if test >= LONG else gain
    overlooked = max(min(loss, fall) - priced, 0.0) * doubted.slots
    totals.enter_overlooked(state.totals[channel], overlooked, overlooked * min(evidence.gap(row, 0.0)[1], 1.0))
    budget.owe(state.budgets[channel], overlooked, state.links[channel].share * known.usual)
    # A few hits are blamed for a large loss only if the primary is all but crushed. A small gap may be chance.
    left = 1 - loss / max(state.baselines[channel].quiet, loss, 1e-9)
    price = _OVERSHOOT * loss / _hits(state, channel, max(left**2, _LEAST_HITS))
    by_size = doubted.fears_bursts and suspicion.shows_in_size(state.suspicions[channel])
    return Verdict(True, 0 if by_size else rests.tail_of(state.rests[0], test), price)


@step
def _hits(state: State, channel: int, least: float) -> float:
    """A slot, since the last finding. It is at least that share of those that the budget allows."""
    doubted, income = state.doubts[channel], state.links[channel].share * state.estimators[channel].usual
    return max(doubted.hits / max(doubted.slots, 1.0), least * income / (1 + state.findings[channel].price), 1e-9)


@step
def _age(state: State, channel: int, slots: int) -> None:
    kept = 1 - slots / MEMORY
    baseline.age(state.baselines[channel], slots)
    doubt.fade(state.doubts[channel], kept)
    for at in range(channel * TESTS, (channel + 1) * TESTS):
        evidence.fade(state.evidence[at], kept)


@step
def _start_afresh(state: State, channel: int, only_a_tail: bool) -> None:
    """The secondary now shares in another way. But a tail changes nothing of what spoke against a slow reaction."""
    doubt.fade(state.doubts[channel], 0.0)
    for test in range(TESTS):
        row = state.evidence[channel * TESTS + test]
        seen, error = evidence.gap(row, 0.0)
        evidence.fade(row, 1.0 * (only_a_tail and test >= LONG and seen < error))
        comparison.start_afresh(state.comparisons[channel * TESTS + test])


@kernel
def adopt_recovery(state: State) -> None:
    """The objective has another, or no audit any more. What was gathered under the last means something else."""
    recovery = state.cores[0].recovery
    rests.size_for(state.rests[0], state.owed, recovery)
    for channel in range(len(state.links)):
        found, price = state.findings[channel], state.findings[channel].price
        finding.revise(found, Verdict(False, 0, price), 0, recovery)
        budget.reprice(state.budgets[channel], (1 + found.price) / (1 + price))
        doubt.conclude(state.doubts[channel], 0.0, 0.0, False)
        _start_afresh(state, channel, False)
        for scale in range(LONG + 1):
            state.wanted[channel, scale] = 0.0
