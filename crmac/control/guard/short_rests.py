"""Finding the *tail*: the slots after a burst in which the primary still pauses, or the sniffer is still deaf.

At each scale, time is cut into blocks, and a lot makes a few of them rests. In a rest's second half, a primary that has
no memory delivers what the ledger was expecting of it. If it delivers clearly more, the first half becomes the tail of
every burst, which the ledger counts.
"""

import math

from crmac.control.guard import long_rests, suspicion
from crmac.control.guard.ledger import MEMORY, MOST_ODDS, charge
from crmac.control.guard.suspicion import BLOCKS, TOLERATED, UNLIKELY, USUAL_HARM
from crmac.control.state import NO_SCALE, SCALES, Audit, Scale, State, block_length
from crmac.control.traffic import has_schedule
from crmac.model.compiled import in_python, kernel, step

LONGEST_TAIL = in_python(block_length)(SCALES - 1) // 2
_PRIOR_RESTS = 2.0  # that the noise of the shared blocks counts for, beside the rests' own


@step
def end_halves(state: State, channel: int, rest: int) -> None:
    audit, slots = state.audits[channel], state.cores[0].slot + 1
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
    row.squares, row.noises = row.squares * fade, row.noises * fade
    if not row.blocks:
        row.noise = state.scales[channel * SCALES + scale - 1].noise if scale else ledger.packet**2
    elif rested:
        gain = 2 * (audit.delivered - row.delivered_by_half) / length - row.expected
        # Fades are heavy-tailed, so no one rest may count for more than two standard errors.
        noise = max(row.noise, (gain / 2) ** 2, (2 * ledger.packet / length) ** 2 / (1 + row.rests))
        row.rests, row.gain = row.rests + 1, row.gain + gain
        row.squares, row.noises = row.squares + gain**2, row.noises + noise
    else:
        stray = 2 * (audit.alone - row.alone_by_half) / length - row.expected
        row.noise += (stray**2 - row.noise) / min(row.blocks + 1, BLOCKS)
    row.blocks += 1
    row.expected += ((audit.alone - row.alone_by_start) / length - row.expected) / min(row.blocks, 2)
    row.alone_by_start = audit.alone
    if rested or scale == SCALES - 1:
        found = _weigh(state, channel)
        if found != NO_SCALE and state.scales[channel * SCALES + found].gain > 0:
            _find_tail(state, channel, found)


@kernel
def _weigh(state: State, channel: int) -> int:
    """Bring the shares of rest up to date; return the scale of a reaction that is now clear, or NO_SCALE.

    Either there is none, or it shows in every rest from some scale up. Each scale has the risk that it is that one.
    """
    audit, ledger = state.audits[channel], state.ledgers[channel]
    usual, precision, pooled = max(ledger.usual, 1e-9), 1 / (BLOCKS * USUAL_HARM) ** 2, 0.0
    likeliest, most, total, harms = NO_SCALE, 0.0, 0.0, 0.0
    for scale in range(SCALES - 1, audit.reach, -1):
        row = state.scales[channel * SCALES + scale]
        weight = row.rests * usual / _variance(row)
        precision += weight * row.rests * usual
        pooled += weight * (row.gain - TOLERATED * ledger.share * usual * row.rests)
        evidence, harm, _ = suspicion.posterior(pooled / precision, 1 / math.sqrt(precision))
        odds = _prior_odds(audit, scale) * evidence
        row.risk, total, harms = odds * harm, total + odds, harms + odds * harm
        if odds > most:
            likeliest, most = scale, odds
    for scale in range(SCALES):
        row = state.scales[channel * SCALES + scale]
        row.risk = row.risk / (1 + total) if scale > audit.reach else 0.0
        row.resting = suspicion.resting_for(row.risk, _prior_odds(audit, scale) * (scale > audit.reach), ledger.share)
    return likeliest if suspicion.is_clear(total, harms / (1 + total), ledger.share) else NO_SCALE


@step
def _prior_odds(audit: Audit, scale: int) -> float:
    """Where the feedback has no form in which a reaction shows, only the shortest is worth much seeking."""
    unseen = 0 if audit.can_react else min(scale, 1 if audit.reach != NO_SCALE else 2)
    return UNLIKELY ** (1 + unseen) * suspicion.reach_odds(audit)


@step
def _find_tail(state: State, channel: int, scale: int) -> None:
    audit, row = state.audits[channel], state.scales[channel * SCALES + scale]
    charge(state.ledgers[channel], row.gain / row.rests, math.sqrt(_variance(row)) / row.rests, audit.open_slots)
    audit.reach, audit.tail, audit.burst_harm = scale, block_length(scale) // 2, 0.0
    audit.can_react = False  # the tail may explain all that went unheard
    long_rests.start_afresh(audit)
    for each in range(SCALES):
        other = state.scales[channel * SCALES + each]
        other.rests = other.gain = other.squares = other.noises = other.resting = 0.0


@step
def reconsider_tail(state: State, channel: int, slots: int) -> None:
    """A tail may have been found by chance. It is sought anew, after twice as long each time, if whole bursts cost the
    primary next to nothing, or if it fits in no gap of a schedule, which would silence the secondary for good.

    That the tails alone cost nothing shows less: a pause may end just as each burst does.
    """
    audit, ledger = state.audits[channel], state.ledgers[channel]
    audit.burst_harm *= 1 - slots / MEMORY
    may_send = state.cores[0].wanting > 0 and ledger.credit > 0
    harmless = audit.burst_harm < -MOST_ODDS * ledger.packet  # by more than one withheld packet could undo
    needless = audit.tail > 1 and (harmless or (has_schedule(state, channel) and not audit.sent))
    audit.needless = audit.needless + slots * may_send if needless else 0
    if audit.needless >= long_rests.LONGEST * 2.0**audit.lapses:
        audit.reach, audit.tail, audit.needless, audit.lapses = NO_SCALE, 0, 0, audit.lapses + 1
        long_rests.start_afresh(audit)


@step
def _variance(row: Scale) -> float:
    """Of the summed gain. A primary that reacts is noisier when shared, so the rests' own scatter counts too."""
    scatter = max(row.squares - row.gain**2 / max(row.rests, 1e-9), 0.0)
    return (row.rests * scatter + _PRIOR_RESTS * row.noises) / (row.rests + _PRIOR_RESTS) + 1e-30


def assume_tail(audit: Audit, tail: int) -> None:
    """As if the shortest rest that covers that tail had found it."""
    while audit.tail < tail:
        audit.reach += 1
        audit.tail = in_python(block_length)(audit.reach) // 2
