"""The rule: what a primary does worse in shared time than in its baseline is taken out of the secondary's income.

    deliveries = answers a slot * successes an answer * size of a success

Each factor has its own holdout, so the swings of one hide no gap in another. A primary that backs off gives fewer
*answers*, and one that lowers its rate has smaller *sizes*. Fades move neither much, so there the error is *doubt*, and
goes against the secondary. A pause that sounds like a fade shows in *successes*, whose error does not.

    income = (allowed - the sum of the gaps) * the weight of the doubt
"""

import math
from typing import NamedTuple

from crmac.base.compiled import step
from crmac.base.records import Amount, Count
from crmac.control.guard import holdout
from crmac.control.guard.estimator import MEMORY, Estimate
from crmac.control.guard.holdout import Gap, Holdout
from crmac.control.guard.rests import BLOCK, Silence

STATISTICS = 3
REACTS = 3.5  # standard errors of gap, which chance all but never gives
LEAST_ERROR = 0.005  # a gap this small is not worth calling a reaction, however sure

_SLOTS_FOR_EVIDENCE = 8 * BLOCK  # with fewer blocks the error is itself a guess, and one fade looks like a reaction
_EXPECTED_HIDDEN = 0.5  # allowances: the gap to expect where few primaries react
_EXPECTED_IN_ANSWERS = 1.5  # where many do: less lets a primary that backs off in spells lose twice its share
_LEAST_WEIGHT = 0.15  # so that doubt alone leaves the secondary the few hits that using a pause costs
_UNPAIRED = 2.0  # times the error, where rests are long: the primary then swings between them more than blocks show
_ROOM = 0.17  # the spread of a primary that leaves 3% of its slots unanswered, in which it could hide a slow recovery


class Holdouts(NamedTuple):
    successes: Holdout
    answers: Holdout
    sizes: Holdout


class Audit:
    slots: Count  # of the present block
    quiet_acks: Count  # since the secondary last sent
    evidence: Amount  # the largest gap lately, in standard errors
    needs_long_rests: bool
    gap: Amount  # the sum, with the next
    variance: Amount
    taken: Amount  # in allowances
    faded_loss: Amount  # with the next, in packets: what the reaction cost in the slots that have faded
    faded_error: Amount


@step
def hear(audit: Audit, holdouts: Holdouts, estimate: Estimate, silence: Silence, is_shared: bool) -> None:
    """A rate recovers packet by packet, so a size waits for a count of ACKs as well."""
    audit.quiet_acks = audit.quiet_acks + (estimate.delivered > 0) if silence.slots else 0
    has_recovered = audit.quiet_acks > silence.acks_needed or not is_shared
    unharmed = estimate.delivered + estimate.harm
    holdout.add(holdouts.answers, estimate.answers, 1.0, is_shared, silence.weight)
    holdout.add(holdouts.successes, estimate.acks, estimate.answers, is_shared, silence.weight)
    holdout.add(holdouts.sizes, unharmed, estimate.acks, is_shared, silence.weight if has_recovered else 0.0)
    audit.slots += 1
    if audit.slots >= BLOCK:
        _end_block(audit, holdouts)


@step
def judge(audit: Audit, holdouts: Holdouts, allowed: float, recovery: int, keeps_clear: bool) -> None:
    """`allowed` is the share that the primary may lose. A secondary that `keeps_clear` of its packets hits none."""
    has_reacted = reacts(audit)
    rests_are_long = recovery > BLOCK or (recovery < 0 and audit.needs_long_rests)
    audit.needs_long_rests = has_reacted
    audit.gap = audit.variance = audit.taken = 0.0
    if not (recovery and allowed and has_baseline(holdouts)):
        return
    widening = _UNPAIRED if rests_are_long else 1.0
    successes = holdout.compare(holdouts.successes, 1.0)  # most fades are shorter than a block
    answers = holdout.compare(holdouts.answers, widening)
    sizes = holdout.compare(holdouts.sizes, widening)
    hidden = math.inf if has_reacted else _EXPECTED_HIDDEN * allowed
    in_answers = math.inf if has_reacted or rests_are_long else _EXPECTED_IN_ANSWERS * allowed
    _charge(audit, successes, hidden)
    _charge(audit, answers, hidden if keeps_clear else in_answers)
    _charge(audit, sizes, math.inf)
    doubt = sizes.error if keeps_clear else math.sqrt(sizes.error**2 + answers.error**2)
    audit.taken = 1 - max(1 - audit.gap / allowed, 0.0) * max(weight(doubt, allowed), _LEAST_WEIGHT)
    if has_reacted:  # a rate can stay low through a long silence, so the excess is a debt
        audit.taken = max(audit.taken, sizes.size / allowed)

    audit.needs_long_rests |= sizes.spread > _ROOM or (answers.spread > _ROOM and not keeps_clear)
    if holdouts.answers.shared.count >= _SLOTS_FOR_EVIDENCE:
        for gap in (successes, answers, sizes):
            audit.evidence = max(audit.evidence, gap.size / (gap.error + LEAST_ERROR))


@step
def _charge(audit: Audit, gap: Gap, expected: float) -> None:
    """Add a gap's posterior mean, or its excess over the error: some gaps are far larger than is `expected`."""
    share = weight(gap.error, expected)
    audit.gap += max(share * gap.size, gap.size - gap.error, 0.0)  # a factor that does better pays for no other
    audit.variance += (share * gap.error) ** 2


@step
def weight(error: float, expected: float) -> float:
    """Of a measurement with that error, against a normal prior of that spread."""
    return 1 / (1 + (error / expected) ** 2)


@step
def reacts(audit: Audit) -> bool:
    return audit.evidence > REACTS


@step
def has_baseline(holdouts: Holdouts) -> bool:
    return holdouts.answers.alone.count >= BLOCK and holdouts.answers.shared.count >= BLOCK


@step
def _end_block(audit: Audit, holdouts: Holdouts) -> None:
    kept = 1 - BLOCK / MEMORY
    fading = (1 - kept) * max(holdouts.sizes.shared.total, 0.0)
    audit.faded_loss += fading * lost_for_each_kept(audit.gap)
    audit.faded_error += fading * math.sqrt(audit.variance)
    audit.evidence *= kept
    audit.slots = 0
    for statistic in range(STATISTICS):
        holdout.end_block(holdouts[statistic].shared, kept)
        holdout.end_block(holdouts[statistic].alone, kept)


@step
def lost_for_each_kept(gap: float) -> float:
    return gap / max(1 - gap, 0.1)
