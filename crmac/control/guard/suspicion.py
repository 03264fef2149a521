"""What the rests so far say of harm that the ledger does not see, by Bayes' rule.

Either there is none, or there is some and it shows in every rest from some scale up. Each such scale has a *risk*: the
chance that it is the one, times the share of its deliveries that the primary then loses. Risk draws rests, and is set
aside from the allowance.
"""

import math

from crmac.control.state import NO_SCALE, SCALES, Audit, Ledger, Scale, State, block_length
from crmac.model.compiled import kernel, step

_ODDS = 0.25  # beforehand, of a reaction at any one scale, where the feedback has a form in which one shows
_UNLIKELY = 0.1  # times those where it has no such form, and at the longest scale; twice if none of its packets is hit
_USUAL_HARM = 0.15  # the mean share that a reaction costs, beforehand. Larger ones are exponentially rarer
_LEAST_RISK = 0.015  # of the risk beforehand always remains, since a primary may change its ways
_CLEARLY = 10.0  # odds that make a finding
_TOLERATED = 0.15  # of what the primary may lose: so much recovery is passed over, and twice more is a finding
_PRIOR_RESTS = 2.0  # that the noise of the shared blocks counts for, beside the rests' own
_FAR = 25.0  # standard errors, beyond which the arithmetic would overflow and nothing would change


@kernel
def weigh(state: State, channel: int) -> int:
    """Bring the risks up to date; return the scale of a reaction that is now clear, or NO_SCALE."""
    audit, ledger = state.audits[channel], state.ledgers[channel]
    usual, fallen = max(ledger.usual, 1e-9), _has_fallen(audit, ledger, state.scales[(channel + 1) * SCALES - 2])
    precision, pooled = 1 / (_FAR * _USUAL_HARM) ** 2, 0.0
    likeliest, most, total, harms, squares = NO_SCALE, 0.0, 0.0, 0.0, 0.0
    for scale in range(SCALES - 1, audit.reach, -1):
        row = state.scales[channel * SCALES + scale]
        weight = row.rests * usual / variance(row)
        precision += weight * row.rests * usual
        pooled += weight * (row.gain - _TOLERATED * ledger.share * usual * row.rests)
        evidence, harm, square = _posterior(pooled / precision, 1 / math.sqrt(precision))
        odds = _prior_odds(audit, scale, fallen) * evidence
        row.risk, total, harms, squares = odds * harm, total + odds, harms + odds * harm, squares + odds * square
        if odds > most:
            likeliest, most = scale, odds
    for scale in range(SCALES):
        row = state.scales[channel * SCALES + scale]
        least = _LEAST_RISK * _prior_odds(audit, scale, fallen) * _USUAL_HARM
        row.risk = max(row.risk / (1 + total), least) if scale > audit.reach else 0.0
    audit.suspected = harms / (1 + total)
    audit.doubt = math.sqrt(max(squares / (1 + total) - audit.suspected**2, 0.0))
    return likeliest if total > _CLEARLY and audit.suspected > 2 * _TOLERATED * ledger.share else NO_SCALE


@step
def _posterior(seen: float, error: float) -> tuple[float, float, float]:
    """Given a reaction: how much likelier what was seen becomes, and the mean and the mean square of the harm."""
    centre = min(max(seen / error - error / _USUAL_HARM, -_FAR), _FAR)
    mills = math.sqrt(math.pi / 2) * math.exp(centre**2 / 2) * math.erfc(-centre / math.sqrt(2))
    mean = error * (centre + 1 / mills)
    return mills * error / _USUAL_HARM, mean, error**2 + error * centre * mean


@step
def _prior_odds(audit: Audit, scale: int, fallen: bool) -> float:
    """Long pauses that are heard as NACKs look like fades, and to seek them on every link would cost too much."""
    unseen = 0 if audit.can_react else min(scale, 1 if audit.reach != NO_SCALE else 2)
    remote = 0 if fallen else 2 * (audit.exposed == 0) + (scale == SCALES - 1)
    return _ODDS * _UNLIKELY ** (unseen + remote)


@step
def _has_fallen(audit: Audit, ledger: Ledger, long: Scale) -> bool:
    """Whether it delivers far less than it did in silence. That proves nothing, but makes no reaction far-fetched."""
    error = math.sqrt(long.noise * block_length(SCALES - 2) / 2 / max(audit.quiet_slots, 1))
    return ledger.usual < (1 - 2 * ledger.share) * audit.quiet - 2 * error


@step
def may_suffer(audit: Audit) -> bool:
    return (audit.can_react and audit.exposed > 0) or audit.reach != NO_SCALE


@step
def variance(row: Scale) -> float:
    """Of the summed gain. A primary that reacts is noisier when shared, so the rests' own scatter counts too."""
    scatter = max(row.squares - row.gain**2 / max(row.rests, 1e-9), 0.0)
    return (row.rests * scatter + _PRIOR_RESTS * row.noises) / (row.rests + _PRIOR_RESTS) + 1e-30
