"""What rests say of harm that the ledger does not see, by Bayes' rule. Harm is a share of the primary's deliveries.

The *risk* is the chance that there is such harm, times how much it then is.
"""

import math

from crmac.control.state import Audit
from crmac.model.compiled import step

USUAL_HARM = 0.25  # the mean share that a reaction costs, beforehand. Larger ones are exponentially rarer
UNLIKELY = 0.1  # times the odds of a reaction, for each sign against it
TOLERATED = 0.15  # of what the primary may lose: so much recovery is passed over, and twice more is a finding
BLOCKS = 16  # over which noise is taken: enough for a variance, and few enough to follow a channel
_WARY = 3.0  # times the risk is allowed for, since the harm may well be several times its mean
_LEAST_RISK = 0.02  # of the risk beforehand always remains, since a primary may change its ways
_FAR = 25.0  # standard errors, beyond which the arithmetic would overflow and nothing would change


@step
def reach_odds(audit: Audit) -> float:
    """Few primaries mind a secondary that hits none of their packets."""
    return 1.0 if audit.exposed else UNLIKELY**3


@step
def posterior(seen: float, error: float) -> tuple[float, float, float]:
    """Given a reaction: how much likelier what was seen becomes, and the mean and the mean square of the harm."""
    centre = min(max(seen / error - error / USUAL_HARM, -_FAR), _FAR)
    mills = math.sqrt(math.pi / 2) * math.exp(centre**2 / 2) * math.erfc(-centre / math.sqrt(2))
    mean = error * (centre + 1 / mills)
    return mills * error / USUAL_HARM, mean, error**2 + error * centre * mean


@step
def resting_for(risk: float, prior_odds: float, share: float) -> float:
    """The share of the time to rest, so that the primary loses its `share` in all, were the risk to come true."""
    feared = _WARY * max(risk, _LEAST_RISK * prior_odds * USUAL_HARM)
    return feared / (feared + share) if share > 0 else 0.0


@step
def is_clear(odds: float, risk: float, share: float) -> bool:
    return odds > 1 / UNLIKELY and risk > 2 * TOLERATED * share
