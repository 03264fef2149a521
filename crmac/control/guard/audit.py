"""Finding the harm that outlasts a transmission: rest by lot, and see whether the primary then does better.

`short_rests` find a primary that recovers within a few dozen slots, and `long_rests` any other. This file keeps the
totals that both read, and draws the lots.
"""

from crmac.control.chance import uniform
from crmac.control.guard import long_rests, short_rests
from crmac.control.guard.ledger import estimate
from crmac.control.guard.suspicion import TOLERATED
from crmac.control.listening import Heard
from crmac.control.state import LONG, NO_SCALE, SCALES, SHORTEST_BLOCK, State, block_length
from crmac.model.compiled import in_python, kernel, step
from crmac.model.hearing import UNHEARD

_HALF = SHORTEST_BLOCK // 2
_STRETCH = in_python(block_length)(SCALES - 1)  # the longest short rest: long ones are heard in such pieces
_EXPOSED = long_rests.LONGEST // 2  # shared slots after a hit, for which a primary counts as within reach


@step
def watch(state: State, heard: Heard, delivered: float, harm: float) -> None:
    """To short rests an unheard slot counts as a loss, so that a deaf sniffer shows even where packets are few."""
    core, audit, ledger = state.cores[0], state.audits[heard.channel], state.ledgers[heard.channel]
    unheard = ledger.packet * (heard.outcome == UNHEARD and not heard.absent)
    alone = delivered + harm - estimate(heard, unheard, (1 - core.audible) * ledger.packet)
    correction = (alone - delivered + unheard) * heard.withheld
    audit.delivered += delivered - unheard
    audit.alone, audit.corrections = audit.alone + alone - correction, audit.corrections + correction
    audit.stretch, audit.sent = audit.stretch + delivered + harm, audit.sent + heard.sent
    audit.reports += heard.sent or not heard.absent
    audit.burst_harm += (harm - TOLERATED * (delivered + harm)) * heard.long
    # A reaction shows in `size`, or as a slot without feedback that the radio's `miss` does not explain.
    missed = heard.outcome == UNHEARD and core.audible < 1 and not state.links[heard.channel].doubtful
    audit.can_react |= heard.size >= 0 or not (heard.answered or heard.in_trial or heard.absent or missed)
    if heard.size >= 0 or (heard.in_trial and (heard.answered or not heard.free)):
        audit.exposed = _EXPOSED
    if (core.slot + 1) % _HALF == 0:
        _end_half(state, heard.channel, heard.rest)


@kernel
def _end_half(state: State, channel: int, rest: int) -> None:
    audit = state.audits[channel]
    audit.exposed = max(audit.exposed - _HALF * (rest != LONG), 0)
    # A withheld slot stands for many. Entered at once, it would make one block look far unlike the rest after it.
    due = audit.corrections * (_HALF / _STRETCH)
    audit.alone, audit.corrections = audit.alone + due, audit.corrections - due
    short_rests.end_halves(state, channel, rest)
    if (state.cores[0].slot + 1) % _STRETCH == 0:
        if rest != LONG:
            short_rests.reconsider_tail(state, channel, _STRETCH)
        long_rests.end_stretch(state, channel, _STRETCH, rest == LONG)


@kernel
def draw_rest(state: State, slot: int) -> tuple[int, int]:
    """The scale of a rest that begins with that slot, and its slots after that. The longer goes first."""
    for scale in range(LONG, NO_SCALE, -1):
        if slot & (block_length(scale) - 1) == 0:
            length = long_rests.length(state) if scale == LONG else block_length(scale)
            if slot & (length - 1) == 0 and _wins(state, scale):
                return scale, length - 1
    return NO_SCALE, 0


@step
def _wins(state: State, scale: int) -> bool:
    """The lot decides when a rest comes, but never leaves the primary short of a whole one."""
    resting = 0.0
    for channel in range(len(state.audits)):
        wanted = state.audits[channel].resting if scale == LONG else state.scales[channel * SCALES + scale].resting
        resting = max(resting, wanted)
    state.lots[scale] += resting
    wins = (scale == LONG and long_rests.must_go_on(state)) or state.lots[scale] > (0.5 + uniform(state.cores[0])) / 2
    state.lots[scale] = max(state.lots[scale] - wins, -1.0)
    return wins
