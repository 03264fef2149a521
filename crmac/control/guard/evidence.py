"""What the comparisons of one scale say of harm that the estimator does not see, by Bayes' rule.

The *gap* is their summed gain, over what the primary delivered in the rests. Without a reaction it is 0. With one, it
is drawn from an exponential distribution. Either way it is seen with a normal error.
"""

import math

from crmac.control.guard.comparison import Outcome
from crmac.model.compiled import step
from crmac.model.records import Amount, Balance, Square

USUAL_GAP = 0.25  # the mean of that distribution: most reactions cost little, and some cost nearly all
_PRIOR_RESTS = 2.0  # that the expected noise counts for, beside the gains' own scatter
_FAR = 10.0  # standard errors, beyond which the arithmetic would overflow and nothing would change


class Evidence:
    """Sums over the comparisons, which fade. All but the first are weighted by each one's slots."""

    rests: Amount
    slots: Amount
    alone: Amount  # what the primary delivered in them
    gain: Balance
    squares: Square  # of the gain
    noises: Square  # the variance that was expected of it


@step
def add(evidence: Evidence, outcome: Outcome, packet: float) -> None:
    """Fades are heavy-tailed, so no rest counts for over two standard errors. A count of few packets is noisy too."""
    mean = outcome.rest - outcome.gain / 2
    counting = max(mean * (packet - mean), packet**2 / outcome.slots / (1 + evidence.rests)) / outcome.slots
    noise = max(outcome.noise**2, (outcome.gain / 2) ** 2, counting)
    evidence.rests, evidence.slots = evidence.rests + 1, evidence.slots + outcome.slots
    evidence.alone += outcome.slots * max(outcome.rest, 0.0)
    evidence.gain += outcome.slots * outcome.gain
    evidence.squares += outcome.slots * outcome.gain**2
    evidence.noises += outcome.slots * noise


@step
def fade(evidence: Evidence, kept: float) -> None:
    evidence.rests, evidence.slots, evidence.alone = evidence.rests * kept, evidence.slots * kept, evidence.alone * kept
    evidence.gain, evidence.squares = evidence.gain * kept, evidence.squares * kept
    evidence.noises *= kept


@step
def gap(evidence: Evidence, covered: float) -> tuple[float, float]:
    """Beyond a loss a slot that is `covered` already, and its standard error. That is infinite without evidence."""
    if min(evidence.alone, evidence.slots, evidence.rests) < 1e-9:
        return 0.0, math.inf
    scatter = max(evidence.squares - evidence.gain**2 / evidence.slots, 0.0)
    expected = _PRIOR_RESTS * evidence.noises / evidence.rests
    variance = evidence.slots * (scatter + expected) / (max(evidence.rests - 1, 0.0) + _PRIOR_RESTS)
    return (evidence.gain - covered * evidence.slots) / evidence.alone, max(math.sqrt(variance) / evidence.alone, 1e-4)


@step
def posterior(seen: float, error: float) -> tuple[float, float]:
    """The Bayes factor for a reaction, and the mean gap if there is one."""
    if error >= 1:  # which says nothing of a share
        return 1.0, USUAL_GAP
    centre = min(max(seen / error - error / USUAL_GAP, -_FAR), _FAR)
    mills = math.sqrt(math.pi / 2) * math.exp(centre**2 / 2) * math.erfc(-centre / math.sqrt(2))
    return mills * error / USUAL_GAP, seen if centre == _FAR else error * (centre + 1 / mills)
