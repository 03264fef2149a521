"""Finding the harm that outlasts a transmission: rest by lot, and see whether the primary recovers.

At each of several scales, time is cut into blocks, and a lot makes a few of them rests. In a rest's second half, a
primary that has no memory delivers what the ledger was expecting of it. One that delivers clearly more was being held
down, or drowned out. If a short rest shows that, its first half becomes the *tail* of every burst, which the ledger
counts. If it takes a long rest, each transmission gets a *price*, which further rests keep right.
"""

import numpy as np

from crmac.control.chance import uniform
from crmac.control.guard.ledger import MEMORY, estimate
from crmac.control.listening import Heard
from crmac.control.state import NO_SCALE, SCALES, UNGUARDED, Audit, Ledger, Scale, State
from crmac.model.compiled import in_python, kernel, step
from crmac.model.hearing import UNHEARD

_SHORTEST = 8  # slots in the shortest block. Each scale's are four times as long as the last's
LONGEST_TAIL = 64  # slots: a window's allowance pays for no burst that is much longer than its tail
_RESTING = (0.01, 0.003, 0.01, 0.015, 0.045, 0.002)  # of the time, at each scale, while nothing is suspected
_MOST_RESTING = 1 / 3  # of the time at one scale, when something is
_UNLIKELY = (
    0.1  # of the long rests are taken where the primary shows no way to react, or is out of the secondary's reach
)
_EARLY = 20_000.0  # slots from the start, or from a finding, at which rests are still twice as frequent
_CLEARLY = 3.0  # standard errors of recovery that make a finding; one more for short rests, which are soon had
_TOLERATED = 0.15  # of the share that the primary may lose: less recovery than that is not worth a finding
_CAUTION = 0.25  # of one rest's standard error is taken for harm by the price: the error of the mean of 16
_LEAST_LEFT = 0.25  # of what the primary may lose is never set aside for doubt alone, so that the audit can go on
_ADAPTING = 4.0  # more losses are charged for each at first, where the rate adapts: one loss can cost it dozens
_PRIOR_RESTS = 6.0  # that the noise of the shared blocks counts for, beside the rests' own
_BLOCKS = 16  # over which the noise is taken, and rests over which a price is


@step
def block_length(scale: int) -> int:
    return _SHORTEST << (2 * scale)


@step
def watch(state: State, heard: Heard, delivered: float, harm: float) -> None:
    """A slot that goes unheard counts against the primary, so that a deaf sniffer shows even where packets are few."""
    audit, ledger = state.audits[heard.channel], state.ledgers[heard.channel]
    unheard = ledger.packet * (heard.outcome == UNHEARD and not heard.absent)
    audit.delivered, audit.sent = audit.delivered + delivered - unheard, audit.sent + heard.sent
    audit.alone += delivered + harm - estimate(heard, unheard, (1 - state.cores[0].audible) * ledger.packet)
    # A reaction shows in `size`, or as a slot without feedback.
    audit.can_react |= heard.size >= 0 or not (heard.answered or heard.in_trial or heard.absent)
    if heard.size >= 0 or (heard.in_trial and (heard.answered or not heard.free)):
        audit.exposed = block_length(SCALES - 2)
    if state.cores[0].guard != UNGUARDED:
        ledger.credit -= margin(audit, ledger) * (delivered + harm) + _surcharge(audit, ledger) * harm
    if (state.cores[0].slot + 1) % (_SHORTEST // 2) == 0:
        _end_halves(state, heard.channel, heard.rest)


@kernel
def _end_halves(state: State, channel: int, rest: int) -> None:
    audit, slots = state.audits[channel], state.cores[0].slot + 1
    audit.since, audit.exposed = audit.since + _SHORTEST // 2, max(audit.exposed - _SHORTEST // 2, 0)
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
        variance = max(row.noise, (gain / 2) ** 2, (2 * ledger.packet / length) ** 2 / (1 + row.rests))
        if scale == audit.reach:
            _correct_price(state, channel, row, gain, variance)
        row.rests, row.gain = row.rests + 1, row.gain + gain
        row.squares, row.noises, row.exposure = row.squares + gain**2, row.noises + variance, row.exposure + row.duty
        if scale > audit.reach and suspicion(ledger, row) > _CLEARLY + (length <= 2 * LONGEST_TAIL):
            _find_reaction(state, channel, scale)
        _weigh_doubt(state, channel)
    else:
        stray = 2 * (audit.alone - row.alone_by_half) / length - row.expected
        row.noise += (stray**2 - row.noise) / min(row.blocks + 1, _BLOCKS)
    row.blocks += 1
    row.expected += ((audit.alone - row.alone_by_start) / length - row.expected) / min(row.blocks, 2)
    row.duty += (max(audit.sent - row.sent_by_start, 0.0) / length - row.duty) / min(row.blocks, 2)
    row.alone_by_start, row.sent_by_start = audit.alone, audit.sent


@step
def _variance(row: Scale) -> float:
    """Of the summed gain. A primary that reacts is noisier when shared, so the rests' own scatter counts too."""
    scatter = max(row.squares - row.gain**2 / max(row.rests, 1e-9), 0.0)
    return (row.rests * scatter + _PRIOR_RESTS * row.noises) / (row.rests + _PRIOR_RESTS) + 1e-30


@step
def suspicion(ledger: Ledger, row: Scale) -> float:
    """How far the primary recovered in the rests, in standard errors."""
    return (row.gain - _TOLERATED * ledger.share * ledger.usual * row.rests) / np.sqrt(_variance(row))


@step
def _find_reaction(state: State, channel: int, scale: int) -> None:
    """Charge the harm that was overlooked, and see to it that no more is."""
    audit, ledger, row = state.audits[channel], state.ledgers[channel], state.scales[channel * SCALES + scale]
    gain, slots = row.gain / row.rests, min(audit.since, ledger.slots, MEMORY)
    most_owed = ledger.share * ledger.usual * MEMORY / 4  # what a silence of that length pays off
    overlooked = (
        min(gain - np.sqrt(_variance(row)) / row.rests, ledger.usual) * slots
    )  # what first stands out is likely overstated
    ledger.harm, ledger.credit = ledger.harm + overlooked, ledger.credit - min(overlooked, most_owed)
    ledger.variance += _variance(row) * (slots / row.rests) ** 2
    for shorter in range(scale - 1, audit.reach, -1):  # the shortest rest that shows most of it may do
        other = state.scales[channel * SCALES + shorter]
        scale = shorter if other.gain > gain * other.rests / 2 and suspicion(ledger, other) > 1 else scale
    audit.reach, audit.since, audit.tail = scale, 0, block_length(scale) // 2
    audit.can_react = False  # the tail may explain all that went unheard
    if audit.tail > LONGEST_TAIL:  # single slots, which retries repair and which never make a run of losses
        audit.tail, audit.price = 1, _affordable(state, channel, audit.price + row.gain / max(row.exposure, 1e-9))
    for each in range(SCALES):
        other = state.scales[channel * SCALES + each]
        other.rests = other.gain = other.squares = other.noises = other.exposure = 0.0


@step
def _weigh_doubt(state: State, channel: int) -> None:
    """The harm that the long rests suggest but have not shown. Beforehand it is none, give or take what is allowed."""
    audit, ledger = state.audits[channel], state.ledgers[channel]
    usual = max(ledger.usual, 1e-9)
    precision, gain = 1 / max(ledger.share, 0.01) ** 2, 0.0
    for scale in range(SCALES):
        row = state.scales[channel * SCALES + scale]
        if block_length(scale) > 2 * LONGEST_TAIL and row.rests:
            weight = row.rests * usual / _variance(row)
            precision, gain = precision + weight * row.rests * usual, gain + weight * row.gain
    audit.suspected, audit.doubt = gain / precision, 1 / np.sqrt(precision)


@step
def margin(audit: Audit, ledger: Ledger) -> float:
    """The share of its deliveries that is set aside for harm that may be going on unseen."""
    if is_priced(audit) or not (_may_suffer(audit) or audit.reach != NO_SCALE):
        return 0.0
    doubt = audit.doubt**2 / max(ledger.share, 0.01) * _may_suffer(audit)
    left = _LEAST_LEFT * np.exp(-2 * max(audit.suspected, 0.0) / max(ledger.share, 0.01))
    return min(max(audit.suspected + doubt, 0.0), (1 - left) * ledger.share)


@step
def _surcharge(audit: Audit, ledger: Ledger) -> float:
    """A primary that reports sizes adapts its rate. A loss counts for more, which ends soon as the doubt does."""
    doubt = min(audit.doubt / max(ledger.share, 0.01), 1.0)
    return _ADAPTING * doubt**3 if ledger.unit and not is_priced(audit) else 0.0


@step
def _correct_price(state: State, channel: int, row: Scale, gain: float, variance: float) -> None:
    """By less the noisier the rests are, and the more of them there have been."""
    audit, ledger, error = state.audits[channel], state.ledgers[channel], np.sqrt(row.noise)
    allowed = ledger.share * ledger.usual
    if ledger.credit > -allowed * block_length(audit.reach):  # or a debt kept it silent, and the price was not tried
        change = (gain + _CAUTION * error) / (allowed + error + 1e-30) / np.sqrt(min(row.rests + 1, _BLOCKS))
        audit.price = _affordable(state, channel, audit.price * np.exp(min(max(change, -1.4), 1.4)))
    slots = block_length(audit.reach) / _MOST_RESTING  # that this rest speaks for
    ledger.harm, ledger.variance = ledger.harm + gain * slots, ledger.variance + variance * slots**2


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
    doubt = suspicion(ledger, state.scales[channel * SCALES + scale])
    if scale:
        doubt = max(doubt, suspicion(ledger, state.scales[channel * SCALES + scale - 1]))
    is_cheap = block_length(scale) < LONGEST_TAIL and (audit.exposed > 0 or state.cores[0].acks_only)
    likely = 1.0 if is_cheap or _may_suffer(audit) or audit.reach != NO_SCALE else _UNLIKELY
    early = 1 + _EARLY / (audit.since + _EARLY / 10)
    return min(_RESTING[scale] * likely * early * np.exp(1.5 * max(doubt - 0.5, 0.0)), _MOST_RESTING)


def assume_tail(audit: Audit, tail: int) -> None:
    """As if the shortest rest that covers that tail had found it."""
    while audit.tail < tail:
        audit.reach += 1
        audit.tail = in_python(block_length)(audit.reach) // 2


@step
def _may_suffer(audit: Audit) -> bool:
    return audit.can_react and audit.exposed > 0


@step
def is_priced(audit: Audit) -> bool:
    return audit.price > 0
