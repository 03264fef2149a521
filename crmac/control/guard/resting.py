"""Beginning and ending rests, for all channels at once."""

from crmac.control.chance import uniform
from crmac.control.guard import baseline, rests, suspicion
from crmac.control.guard.rests import LONG, NO_REST, SHORTEST, TESTS
from crmac.control.state import State
from crmac.model.compiled import kernel, step
from crmac.model.windows import LEAST_PACKETS

# How long rests in a row may go on, in recoveries:
_FOR_SIZE = 8.0  # while packets are still small. A rate adapts packet by packet, so a sparse link needs far longer
_FOR_AN_ALARM = 2.0  # as long as any long rest
_FOR_A_HIDDEN_ALARM = 0.25  # which is nearly always a change of season
_FIRST_PIECE = 512  # slots, at least: most alarms are fades that have already ended


@step
def move_on(state: State, slot: int) -> None:
    """To the slot being decided. A rest from nothing would show nothing, so none begins while there is no data."""
    was_shared = state.rests[0].scale == NO_REST
    if rests.move_on(state.rests[0]):
        _end_long_rest(state)
    elif was_shared and slot % SHORTEST == 0 and state.cores[0].wanting:
        _draw(state)


@kernel
def _draw(state: State) -> None:
    """An alarm goes first, and then the longest rest that is due."""
    clock, top = state.rests[0], rests.top_scale(state.rests[0])
    if top == LONG:
        _rest_if_alarmed(state, False)
    for scale in range(top, -1, -1):
        wanted, length = 0.0, rests.length_of(clock, scale)
        for channel in range(len(state.links)):
            wanted = max(wanted, state.wanted[channel, scale])
        if rests.is_due(state.owed, scale, wanted * SHORTEST, length) and clock.scale == NO_REST:
            rests.pay(state.owed, scale, length, uniform(state.cores[0]))
            rests.begin(clock, scale, length)


@kernel
def _end_long_rest(state: State) -> None:
    """Another follows while a primary's packets are still small, or an alarm's primary is still down."""
    clock, any_slow = state.rests[0], False
    for channel in range(len(state.links)):
        watched, level = state.suspicions[channel], state.baselines[channel]
        suspicion.left_alone(watched, clock.earlier >= _FOR_SIZE * clock.recovery)
        is_slow, compared = (
            suspicion.is_slow(watched) and rests.may_be_slow(clock),
            state.comparisons[channel * TESTS + LONG],
        )
        if not is_slow:
            enough = clock.recovery * (_FOR_AN_ALARM if suspicion.is_visible(watched) else _FOR_A_HIDDEN_ALARM)
            baseline.end_rest(level, compared.rest, compared.rest_slots, clock.earlier >= enough)
        any_slow |= is_slow
    _rest_if_alarmed(state, any_slow)


@step
def _rest_if_alarmed(state: State, anyway: bool) -> None:
    """Each such rest is as long as those before it together, and holds enough packets to judge by."""
    clock = state.rests[0]
    length = max(clock.earlier, _FIRST_PIECE)
    for channel in range(len(state.links)):
        packets = state.baselines[channel].sought / max(state.estimators[channel].packet, 1e-9)
        if packets > 0:
            anyway, length = True, max(length, int(LEAST_PACKETS / max(packets, 1e-6)))
    if anyway:
        rests.begin(clock, LONG, min(length, max(2 * clock.recovery - clock.earlier, clock.recovery // 2)))
