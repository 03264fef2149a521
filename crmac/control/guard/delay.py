"""The rule on a second statistic: the share of slots that the primary leaves idle.

A primary that repeats a lost packet pays for a hit with an idle slot. Its mean delay goes as one over its idle share:

    ratio = idle share alone / idle share now

So a bound on the ratio is a bound on the share of its packets that may be hit. That holds only if the hits are spread
evenly, so it is put on each slot's coin, and no credit is saved.
"""

import numpy as np

from crmac.base.compiled import step
from crmac.base.records import Amount, Balance, Share
from crmac.control.guard import holdout
from crmac.control.guard.audit import REACTS
from crmac.control.guard.estimator import MEMORY, Estimate
from crmac.control.guard.holdout import Holdout
from crmac.control.heard import Heard
from crmac.model.hearing import ACK, IDLE

LEAST_IDLE = 0.01  # of the slots. A primary with fewer idle ones counts as always busy
_FIRST_HITS = 20.0  # packets that count as hit by as many bursts, until more is known
_TINY = 1e-9


class Delay:
    slots: Amount  # these eight fade
    idle: Balance
    acks: Balance
    alone: Balance  # what it would have delivered
    harm: Balance
    exposed: Amount  # what the model expected it to deliver in the slots that were sent in
    heard_busy: Amount
    busy_runs: Amount

    was_idle: bool  # when last heard
    ack_chance: Share  # of late, with the next
    clear_chance: Share  # that a packet would get through, if there is one

    is_measured: bool
    most_hits: Amount  # the share of its packets


@step
def hear(delay: Delay, heard: Heard, estimate: Estimate, packet: float) -> None:
    kept = 1 - 1 / MEMORY
    is_busy = heard.answered and not heard.sent
    delay.slots = kept * delay.slots + 1
    delay.idle = kept * delay.idle + estimate.idle
    delay.acks = kept * delay.acks + estimate.acks
    delay.alone = kept * delay.alone + estimate.delivered + estimate.harm
    delay.harm = kept * delay.harm + estimate.harm
    delay.exposed = kept * delay.exposed + heard.sent * heard.ack_chance * packet
    delay.heard_busy = kept * delay.heard_busy + is_busy
    delay.busy_runs = kept * delay.busy_runs + (is_busy and delay.was_idle)
    if is_busy or heard.outcome == IDLE:
        delay.was_idle = not is_busy
    delay.ack_chance = min(heard.ack_chance, 1.0)
    delay.clear_chance = min(heard.ack_chance / max(heard.packet_chance, _TINY), 1.0)
    if heard.outcome == ACK:  # which the forecast did not know yet
        delay.ack_chance = delay.clear_chance = 1.0


@step
def judge(delay: Delay, answers: Holdout, bound: float) -> None:
    """A `bound` of 0 is none. Every hit counts as repeated, as far as the rests have not shown otherwise."""
    idle = idle_share(delay)
    hits = hit_share(delay)
    idle_in_rests = 1 - answers.alone.total / answers.alone.count if answers.alone.count >= 1 else 0.0
    delay.is_measured = bound > 0 and max(idle, idle_in_rests) >= LEAST_IDLE
    if not delay.is_measured:
        return
    gap, error, _ = holdout.compare(answers, 1.0)
    repeated = min(max((REACTS * error - gap) / max(hits, _TINY), _TINY), 1.0) if error else 1.0
    idle_alone = idle + (1 - idle) * repeated * hits
    allowed = (1 - 1 / bound) * idle_alone / repeated
    delay.most_hits = max(allowed - max(hits - allowed, 0.0), 0.0)  # an excess is paid back


@step
def most_odds(delay: Delay) -> float:
    """Against withholding, so that the chance of a hit is within `most_hits` of what a busy slot delivers.

    An idle primary counts as busy in one slot of a run's length, since its return is not heard under a burst.
    """
    if not delay.is_measured:
        return np.inf
    run = max(delay.heard_busy / (delay.busy_runs + 1), 1.0)
    fatal = max(delay.harm + _FIRST_HITS, 0.0) / (delay.exposed + _FIRST_HITS)
    at_stake = fatal * max(delay.ack_chance, delay.clear_chance / run)
    allowed = delay.most_hits * max(delay.acks, 0.0) / max(delay.slots - delay.idle, 1.0)
    return allowed / (at_stake - allowed) if at_stake > allowed else np.inf


@step
def idle_share(delay: Delay) -> float:
    return min(max(delay.idle / max(delay.slots, 1.0), 0.0), 1.0)


@step
def hit_share(delay: Delay) -> float:
    return min(max(delay.harm / max(delay.alone, 1.0), 0.0), 1.0)
