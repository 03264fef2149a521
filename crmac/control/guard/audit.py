"""Feeding the audit's parts with what was heard."""

from crmac.control.guard import baseline, comparison, doubt, evidence, rests, suspicion, tick, verdict
from crmac.control.guard.estimator import Estimate
from crmac.control.guard.rests import BY_SIZE, LONG, TESTS
from crmac.control.guard.sniffer import LEAST_PATIENCE
from crmac.control.guard.tick import TICK
from crmac.control.heard import Heard
from crmac.control.state import State
from crmac.model.compiled import kernel, step

_REVIEW = 128  # slots between verdicts, unless a comparison ends sooner
# Slots without an ACK. The rest of such a drought is passed over, or one outage would outweigh all else.
_OUTAGE = 2 * LEAST_PATIENCE


@step
def hear(state: State, heard: Heard, estimate: Estimate) -> None:
    core = state.cores[0]
    suspicion.watch(state.suspicions[heard.channel], heard, core.audible)
    suspicion.watch_after_hits(state.suspicions[heard.channel], heard, state.estimators[heard.channel].guessed_most)
    tick.add(state.ticks[heard.channel], heard, estimate, core.audible)
    if (core.slot + 1) % TICK == 0:
        _end_tick(state, heard.channel, heard.rest, heard.late)


@kernel
def _end_tick(state: State, channel: int, rest: int, late: bool) -> None:
    core, sums = state.cores[0], state.ticks[channel]
    suspicion.follow_size(state.suspicions[channel], state.estimators[channel].packet, sums.slots)
    if core.operating:
        if state.sniffers[channel].drought > _OUTAGE:
            tick.clear(sums)
        _follow_level(state, channel, rest, late)
        has_ended, is_due = _compare(state, channel, rest, late), (core.slot + 1) % _REVIEW == 0
        if has_ended or is_due:
            verdict.reach(state, channel, _REVIEW * is_due)
    elif not state.rests[0].run:  # after a warm restart, the primary has not been alone for long
        baseline.left_alone(state.baselines[channel], sums.alone, sums.slots, 1.0)
        suspicion.left_alone(state.suspicions[channel], True)
    tick.clear(sums)


@step
def _follow_level(state: State, channel: int, rest: int, late: bool) -> None:
    sums, level, watched = state.ticks[channel], state.baselines[channel], state.suspicions[channel]
    is_top = rest == rests.top_scale(state.rests[0])
    if not is_top:
        suspicion.shared(watched, state.estimators[channel].packet, sums.slots)
    doubt.count(state.doubts[channel], sums.alone, sums.hits, sums.slots)
    if not is_top:
        baseline.shared(level, sums.alone, sums.slots, state.doubts[channel].priced, suspicion.is_visible(watched))
    elif late:
        baseline.left_alone(level, sums.alone, sums.slots, rests.trust(state.rests[0]))


@step
def _compare(state: State, channel: int, rest: int, late: bool) -> bool:
    """Return whether a comparison has ended. To each scale, the shorter rests are part of how the secondary shares."""
    sums, packet, has_ended = state.ticks[channel], state.estimators[channel].packet, False
    for test in range(max(rest, 0), rests.tests(state.rests[0])):
        scale = min(test, LONG)
        at, length = channel * TESTS + test, rests.length_of(state.rests[0], scale)
        # To short rests an unheard slot counts as a loss, so that a deaf sniffer shows even where packets are few.
        compared, amount = state.comparisons[at], sums.alone - (scale != LONG) * packet * sums.unheard
        if test == BY_SIZE:
            amount = packet * sums.slots
        if scale != rest:
            comparison.share(compared, amount, sums.slots)
        if compared.block_slots >= (1 if scale == rest else length):
            outcome = comparison.end_block(compared, length)
            if outcome.slots:
                evidence.add(state.evidence[at], outcome, packet)
                has_ended = True
        if scale == rest:
            comparison.rest(compared, amount, sums.slots, late, scale == LONG and state.baselines[channel].sought > 0)
    return has_ended
