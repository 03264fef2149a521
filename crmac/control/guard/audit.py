"""Finding the harm that outlasts a transmission: rest by lot, and see whether the primary recovers.

At each of several scales, time is cut into blocks, and a lot makes a few of them rests. In a rest's second half, a
primary that has no memory delivers what the ledger was expecting of it. One that delivers clearly more was being held
down, or drowned out. If a short rest shows that, its first half becomes the *tail* of every burst, which the ledger
counts. If it takes a long rest, each transmission gets a *price*, which further rests keep right.
"""

import numpy as np

from crmac.control.chance import uniform
from crmac.control.guard.ledger import MEMORY, estimate
from crmac.control.guard.suspicion import may_suffer, variance, weigh
from crmac.control.listening import Heard
from crmac.control.state import NO_SCALE, SCALES, SHORTEST_BLOCK, UNGUARDED, Audit, Scale, State, block_length
from crmac.model.compiled import in_python, kernel, step
from crmac.model.hearing import UNHEARD

LONGEST_TAIL = 64  # slots: a window's allowance pays for no burst that is much longer than its tail
_RESTING = 1.2  # of the time at a scale, for a risk as large as all that the primary may lose
_MOST_RESTING = 1 / 3  # of the time at one scale
_WARY = 3.5  # times the risk is set aside while that is small, and never the whole allowance
_CAUTION = 0.4  # of one rest's standard error is taken for harm by the price: 1.6 errors of the mean of 16
_BLOCKS = 16  # over which the noise is taken, and rests over which a price is


@step
def watch(state: State, heard: Heard, delivered: float, harm: float) -> None:
    """A slot that goes unheard counts against the primary, so that a deaf sniffer shows even where packets are few."""
    core, audit, ledger = state.cores[0], state.audits[heard.channel], state.ledgers[heard.channel]
    unheard = ledger.packet * (heard.outcome == UNHEARD and not heard.absent)
    audit.delivered, audit.sent = audit.delivered + delivered - unheard, audit.sent + heard.sent
    audit.alone += delivered + harm - estimate(heard, unheard, (1 - core.audible) * ledger.packet)
    # A reaction shows in `size`, or as a slot without feedback.
    audit.can_react |= heard.size >= 0 or not (heard.answered or heard.in_trial or heard.absent)
    if heard.size >= 0 or (heard.in_trial and (heard.answered or not heard.free)):
        audit.exposed = block_length(SCALES - 2)
    is_late_in_longest_rest = heard.rest == SCALES - 1 and core.slot & (block_length(SCALES - 1) // 2)
    if (is_late_in_longest_rest or not (core.operating or core.probing)) and not heard.absent:
        audit.quiet_slots += 1
        audit.quiet += (delivered - audit.quiet) / min(audit.quiet_slots, block_length(SCALES - 1))
    if core.guard != UNGUARDED:
        ledger.credit -= audit.margin * (delivered + harm)
    if (core.slot + 1) % (SHORTEST_BLOCK // 2) == 0:
        _end_halves(state, heard.channel, heard.rest)


@kernel
def _end_halves(state: State, channel: int, rest: int) -> None:
    audit, slots = state.audits[channel], state.cores[0].slot + 1
    audit.since, audit.exposed = audit.since + SHORTEST_BLOCK // 2, max(audit.exposed - SHORTEST_BLOCK // 2, 0)
    for scale in range(SCALES):
        row, length = state.scales[channel * SCALES + scale], block_length(scale)
        if slots & (length - 1) == 0:
            _end_block(state, channel, scale, rest == scale)
        else:
            if slots & (length // 2 - 1) == 0:
                row.delivered_by_half, row.alone_by_half = audit.delivered, audit.alone
            return


@step
def _end_block(state: State, channel: int, scale: int, rested: bool) -> None:
    audit, ledger, row = state.audits[channel], state.ledgers[channel], state.scales[channel * SCALES + scale]
    length = block_length(scale)
    fade = 1 - length / MEMORY
    row.rests, row.gain = row.rests * fade, row.gain * fade
    row.squares, row.noises, row.exposure = row.squares * fade, row.noises * fade, row.exposure * fade
    if not row.blocks:
        row.noise = state.scales[channel * SCALES + scale - 1].noise if scale else ledger.packet**2
    elif rested:
        gain = 2 * (audit.delivered - row.delivered_by_half) / length - row.expected
        # Fades are heavy-tailed, so no one rest may count for more than two standard errors.
        noise = max(row.noise, (gain / 2) ** 2, (2 * ledger.packet / length) ** 2 / (1 + row.rests))
        if scale == audit.reach:
            _correct_price(state, channel, row, gain, noise)
        row.rests, row.gain = row.rests + 1, row.gain + gain
        row.squares, row.noises, row.exposure = row.squares + gain**2, row.noises + noise, row.exposure + row.duty
    else:
        stray = 2 * (audit.alone - row.alone_by_half) / length - row.expected
        row.noise += (stray**2 - row.noise) / min(row.blocks + 1, _BLOCKS)
    row.blocks += 1
    row.expected += ((audit.alone - row.alone_by_start) / length - row.expected) / min(row.blocks, 2)
    row.duty += (max(audit.sent - row.sent_by_start, 0.0) / length - row.duty) / min(row.blocks, 2)
    row.alone_by_start, row.sent_by_start = audit.alone, audit.sent
    if rested or length == 2 * LONGEST_TAIL:
        _judge(state, channel)


@step
def _judge(state: State, channel: int) -> None:
    audit, share = state.audits[channel], state.ledgers[channel].share
    scale = weigh(state, channel)
    if scale != NO_SCALE and state.scales[channel * SCALES + scale].gain > 0:
        _find_reaction(state, channel, scale)
        weigh(state, channel)
    wary = may_suffer(audit) and not is_priced(audit)
    audit.margin = wary * share * (1 - np.exp(-_WARY * audit.suspected / max(share, 0.01)))


@step
def _find_reaction(state: State, channel: int, scale: int) -> None:
    """Charge the harm that was overlooked, and see to it that no more is."""
    audit, ledger, row = state.audits[channel], state.ledgers[channel], state.scales[channel * SCALES + scale]
    gain, slots = row.gain / row.rests, min(audit.since, ledger.slots, MEMORY)
    most_owed = ledger.share * ledger.usual * MEMORY / 4  # what a silence of that length pays off
    sure_gain = gain - np.sqrt(variance(row)) / row.rests  # a first sight overstates
    overlooked = min(max(sure_gain, 0.0), ledger.usual) * slots
    ledger.harm, ledger.credit = ledger.harm + overlooked, ledger.credit - min(overlooked, most_owed)
    ledger.variance += variance(row) * (slots / row.rests) ** 2
    audit.reach, audit.since, audit.tail = scale, 0, block_length(scale) // 2
    audit.can_react = False  # the tail may explain all that went unheard
    if audit.tail > LONGEST_TAIL:  # single slots, which retries repair and which never make a run of losses
        audit.tail, audit.price = 1, _affordable(state, channel, audit.price + row.gain / max(row.exposure, 1e-9))
    for each in range(SCALES):
        other = state.scales[channel * SCALES + each]
        other.rests = other.gain = other.squares = other.noises = other.exposure = 0.0


@step
def _correct_price(state: State, channel: int, row: Scale, gain: float, noise: float) -> None:
    """By less the noisier the rests are, and the more of them there have been."""
    audit, ledger, error = state.audits[channel], state.ledgers[channel], np.sqrt(row.noise)
    allowed = ledger.share * ledger.usual
    if ledger.credit > -allowed * block_length(audit.reach):  # or a debt kept it silent, and the price was not tried
        change = (gain + _CAUTION * error) / (allowed + error + 1e-30) / np.sqrt(min(row.rests + 1, _BLOCKS))
        audit.price = _affordable(state, channel, audit.price * np.exp(min(max(change, -1.4), 1.4)))
    slots = block_length(audit.reach) / _MOST_RESTING  # that this rest speaks for
    ledger.harm, ledger.variance = ledger.harm + gain * slots, ledger.variance + noise * slots**2


@step
def _affordable(state: State, channel: int, price: float) -> float:
    """Beyond this, the secondary would never transmit again, and never find out that the primary had changed."""
    return min(price, state.ledgers[channel].share * state.ledgers[channel].packet * MEMORY / _BLOCKS)


@kernel
def draw_rest(state: State, slot: int) -> int:
    """The scale of the rest that begins with that slot, or NO_SCALE. Lots come at uneven gaps, but never long ones."""
    for scale in range(SCALES - 1, NO_SCALE, -1):
        if slot & (block_length(scale) - 1) == 0:
            resting = 0.0
            for channel in range(len(state.audits)):
                resting = max(resting, _resting(state, channel, scale))
            state.lots[scale] -= resting
            if state.lots[scale] <= 0:
                state.lots[scale] = 0.5 + uniform(state.cores[0])
                return scale
    return NO_SCALE


@step
def _resting(state: State, channel: int, scale: int) -> float:
    """The share of the time that this primary calls for. Doubt brings more rests, which protect it and tell more."""
    audit, ledger = state.audits[channel], state.ledgers[channel]
    if scale <= audit.reach:
        return _MOST_RESTING if scale == audit.reach and is_priced(audit) else 0.0
    return min(_RESTING * state.scales[channel * SCALES + scale].risk / max(ledger.share, 0.01), _MOST_RESTING)


def assume_tail(audit: Audit, tail: int) -> None:
    """As if the shortest rest that covers that tail had found it."""
    while audit.tail < tail:
        audit.reach += 1
        audit.tail = in_python(block_length)(audit.reach) // 2


@step
def is_priced(audit: Audit) -> bool:
    return audit.price > 0
