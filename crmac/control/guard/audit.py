"""The rule: the gap between shared time and the baseline is a *loss*, which is taken out of the secondary's income.

It is applied to three statistics, and the largest loss counts. A primary that backs off gives fewer *answers* a slot,
and one that lowers its rate has smaller *sizes*. Fading moves neither much, so doubt about them goes against the
secondary. Any other reaction shows in *deliveries* alone. Those swing with every fade, so there the secondary has the
benefit of the doubt until a reaction has been seen.
"""

from typing import NamedTuple

from crmac.base.compiled import step
from crmac.base.records import Amount, Balance, Count
from crmac.control.guard import holdout
from crmac.control.guard.estimator import Estimate
from crmac.control.guard.holdout import Holdout
from crmac.control.guard.rests import BLOCK, Silence

DELIVERIES, ANSWERS, SIZES = range(3)
STATISTICS = 3
REACTS = 3.5  # standard errors of gap, which chance all but never gives
LEAST_ERROR = 0.005  # a gap this small is not worth calling a reaction, however sure

_KEPT = 1 - BLOCK / 50_000  # of each sum after a block: the memory holds several long rests
_SLOTS_FOR_EVIDENCE = 8 * BLOCK  # with fewer blocks the error is itself a guess, and one fade looks like a reaction
_MARGIN = 0.1  # of the allowance is the most that is added to a gap for its error
_DOUBT = 0.85  # of the allowance is the most that doubt takes. The rest keeps the secondary on the air
_UNPAIRED = 2.0  # times the error, where rests are long: the primary then swings between them more than blocks show
_ROOM = 0.17  # the spread of a primary that leaves 3% of its slots unanswered, in which it could hide a slow recovery


class Holdouts(NamedTuple):
    deliveries: Holdout
    answers: Holdout
    sizes: Holdout


class Audit:
    slots: Count  # of the present block
    quiet_acks: Count  # since the secondary last sent
    evidence: Amount  # the largest gap lately, in standard errors
    needs_long_rests: bool
    doubt: Amount  # the largest share that more rests might give back to the secondary
    loss: Amount  # the share of its deliveries that is charged to a reaction
    gap: Balance  # with the next, of the statistic that it comes from
    error: Amount
    faded_loss: Balance  # with the next, in packets: what the reaction cost in the slots that have faded
    faded_error: Amount


@step
def hear(audit: Audit, holdouts: Holdouts, estimate: Estimate, silence: Silence, is_shared: bool) -> None:
    """A rate recovers packet by packet, so a size waits for a count of ACKs as well."""
    audit.quiet_acks = audit.quiet_acks + (estimate.delivered > 0) if silence.slots else 0
    has_recovered = audit.quiet_acks > silence.acks_needed or not is_shared
    unharmed = estimate.delivered + estimate.harm
    holdout.add(holdouts.deliveries, unharmed, 1.0, is_shared, silence.weight)
    holdout.add(holdouts.answers, estimate.answers, 1.0, is_shared, silence.weight)
    holdout.add(holdouts.sizes, unharmed, estimate.acks, is_shared, silence.weight if has_recovered else 0.0)
    audit.slots += 1
    if audit.slots >= BLOCK:
        _end_block(audit, holdouts)


@step
def judge(audit: Audit, holdouts: Holdouts, allowed: float, recovery: int, keeps_clear: bool) -> None:
    """`allowed` is the share that the primary may lose. A secondary that `keeps_clear` of its packets hits none."""
    is_paired = 0 < recovery <= BLOCK or (recovery < 0 and not audit.needs_long_rests)
    has_reacted = reacts(audit)
    audit.needs_long_rests = has_reacted
    audit.doubt = 0.0 if has_baseline(holdouts) else 1.0
    loss = -1.0
    for statistic in range(STATISTICS if has_baseline(holdouts) else 0):
        gap, error, spread = holdout.compare(holdouts[statistic])
        error *= 1.0 if is_paired else _UNPAIRED
        is_telling = statistic == SIZES or (statistic == ANSWERS and not keeps_clear)
        audit.needs_long_rests |= is_telling and spread > _ROOM
        if holdouts.deliveries.shared.count >= _SLOTS_FOR_EVIDENCE:
            audit.evidence = max(audit.evidence, gap / (error + LEAST_ERROR))
        if is_telling or has_reacted:
            audit.doubt = max(audit.doubt, error)
            charge = wary_charge(gap, error, allowed, is_paired and not has_reacted and statistic != SIZES)
        else:  # most of such a gap is noise, so only what is charged is reported
            charge = lenient_charge(gap, error, allowed)
            gap = error = max(charge, 0.0)
            audit.doubt = max(audit.doubt, charge)
        if statistic == SIZES and has_reacted:  # a rate can stay low through a long silence, so the excess is a debt
            charge = max(charge, gap)
        if charge > loss:
            loss = charge
            audit.gap = gap
            audit.error = error
    audit.loss = max(loss, 0.0)


@step
def switch_off(audit: Audit) -> None:
    audit.loss = 0.0
    audit.gap = 0.0
    audit.error = 0.0


@step
def wary_charge(gap: float, error: float, allowed: float, can_wait: bool) -> float:
    """Doubt cuts the income, and a gap ends it. With frequent rests it `can_wait` for the gap to pass its error.

    A gap in sizes cannot: a quiet burst may lower a rate without a hit, and then no income is needed to go on.
    """
    margin = -error if can_wait else min(error, _MARGIN * allowed)
    return min(max(gap + margin, min(gap + error, _DOUBT * allowed)), allowed)


@step
def lenient_charge(gap: float, error: float, allowed: float) -> float:
    """The posterior mean of a gap that was expected to be within half the allowance, or more if that is certain."""
    expected = allowed / 2
    shrunk = gap * expected**2 / max(expected**2 + error**2, 1e-12)
    return min(max(gap - 2 * error, min(shrunk, _DOUBT * allowed)), allowed)


@step
def reacts(audit: Audit) -> bool:
    return audit.evidence > REACTS


@step
def has_baseline(holdouts: Holdouts) -> bool:
    return holdouts.deliveries.alone.count >= BLOCK and holdouts.deliveries.shared.count >= BLOCK


@step
def _end_block(audit: Audit, holdouts: Holdouts) -> None:
    fading = (1 - _KEPT) * max(holdouts.deliveries.shared.total, 0.0)
    audit.faded_loss += fading * lost_for_each_kept(audit.gap)
    audit.faded_error += fading * audit.error
    audit.evidence *= (1 + _KEPT) / 2  # it outlasts the gap, which the rule itself closes
    audit.slots = 0
    for statistic in range(STATISTICS):
        holdout.end_block(holdouts[statistic].shared, _KEPT)
        holdout.end_block(holdouts[statistic].alone, _KEPT)


@step
def lost_for_each_kept(gap: float) -> float:
    return gap / max(1 - gap, 0.1)
