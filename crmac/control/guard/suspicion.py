"""How likely a reaction is before the rests are weighed: the prior odds.

A primary can lose by pausing no more than the share of its slots that have no feedback, and by a lower rate no more
than its packets lie under their size in silence. Where the two add up to little, a reaction would have to be
*hidden*: a pause that is heard as NACKs. That is rare, so there is little to audit, unless the primary is *hushed*: it
hardly ever has an ACK in the slot after a lone transmission, where its model expects one.
"""

from crmac.control.guard.rests import LONG
from crmac.control.heard import Heard
from crmac.model.compiled import step
from crmac.model.hearing import ACK, IDLE
from crmac.model.records import Amount, Balance, Count, Share

_LATELY = 2048  # slots: about a window, so that an outage is soon forgotten
_LITTLE = 0.03  # of its deliveries: a third of what the default promise lets a primary lose
_UNLIKELY = 0.03  # times the odds, for a short scale, where a reaction soon shows anyway; and again if it is hidden
_ALARMING = 20.0  # times the odds, for each recent alarm: two undo the whole benefit of being hidden
_KNOWN = 0.3  # the least odds, for a primary that has been found to react
_CHEAP = 0.15  # and for the shortest rests on any link that is hit, since they cost so little
_HUSHED = 10.0  # ACKs that were expected in vain. One that comes makes up for half of them, as models are rough
_PAIRS = 256  # of sizes in a row, over which their likeness is taken: listening hears a few times as many
_SLOW = 0.8  # of their size in silence. Fading alone moves an LTE link's mean size by about half as much


class Suspicion:
    unanswered: Balance  # the share of the slots lately in which a silent secondary would have heard no feedback
    size_lately: Amount  # of its packets
    size_alone: Amount  # the same, at the end of listening or of a long rest
    size_change: Share  # by how much they have lately strayed from that
    last_size: Amount  # in the feedback's unit
    likeness: Share  # of each size to the one before it, lately: the smaller over the larger
    exposed: Count  # shared slots for which the last hit on a packet still counts
    hits: Count  # the last slots, in a row, that were in trials which went to the secondary
    hush: Amount  # the ACKs that were expected in the slot after a single such, and did not come: a CUSUM


@step
def watch(suspicion: Suspicion, heard: Heard, audible: float) -> None:
    """Slots that the radio's `miss` explains do not count, nor do a schedule's free cells."""
    if heard.in_trial and (heard.answered or not heard.free):
        suspicion.exposed = 2 * _LATELY
    if not (heard.absent or heard.free or heard.outcome > IDLE or (heard.in_trial and not heard.withheld)):
        weight = (1 + heard.odds * heard.withheld) * (1 / _LATELY)
        suspicion.unanswered += (1 - heard.answered / audible - suspicion.unanswered) * weight
    if heard.outcome == ACK and heard.size > 0:
        likeness = min(heard.size, suspicion.last_size) / max(heard.size, suspicion.last_size)
        suspicion.likeness += (likeness - suspicion.likeness) * (1 / _PAIRS)
        suspicion.last_size = heard.size


@step
def watch_after_hits(suspicion: Suspicion, heard: Heard, most: float) -> None:
    """A longer burst may cover the pause. `most` caps the chance of an ACK, since real fades outlast their models."""
    is_hit = heard.in_trial and not heard.withheld
    if suspicion.hits == 1 and heard.answered and not is_hit:
        change = -_HUSHED / 2 if heard.outcome == ACK else min(heard.ack_chance, most)
        suspicion.hush = min(max(suspicion.hush + change, 0.0), 2 * _HUSHED)
    suspicion.hits = (suspicion.hits + 1) * is_hit


@step
def follow_size(suspicion: Suspicion, packet: float, slots: int) -> None:
    suspicion.size_lately += (packet - suspicion.size_lately) * (2 * slots / _LATELY if suspicion.size_lately else 1.0)


@step
def shared(suspicion: Suspicion, packet: float, slots: int) -> None:
    alone = suspicion.size_alone or packet  # a state file of an earlier release has none
    change = 1 - min(alone, packet) / max(alone, packet, 1e-9)
    suspicion.size_alone, suspicion.exposed = alone, max(suspicion.exposed - slots, 0)
    suspicion.size_change += (change - suspicion.size_change) * (slots / _LATELY)


@step
def left_alone(suspicion: Suspicion, has_recovered: bool) -> None:
    """At the end of a silence. Unless the primary has surely recovered, it may do better still."""
    suspicion.size_alone = max(suspicion.size_lately, 0.0 if has_recovered else suspicion.size_alone)


@step
def is_hushed(suspicion: Suspicion) -> bool:
    return suspicion.hush > _HUSHED


@step
def is_slow(suspicion: Suspicion) -> bool:
    return suspicion.size_lately < _SLOW * suspicion.size_alone


@step
def adapts(suspicion: Suspicion) -> bool:
    return suspicion.size_change > _LITTLE


@step
def drifts(suspicion: Suspicion) -> bool:
    """Whether the size moves far and by small steps, as a rate does. A mix of long and short packets jumps."""
    return suspicion.size_change > max(_LITTLE, 1 - suspicion.likeness)


@step
def shows_in_size(suspicion: Suspicion) -> bool:
    """Whether a reaction is more likely there than in missing feedback."""
    return suspicion.size_change > suspicion.unanswered


@step
def is_visible(suspicion: Suspicion) -> bool:
    """Whether the feedback leaves room for a reaction. Few primaries pause for a secondary that hits nothing."""
    return max(suspicion.unanswered, 0.0) * (suspicion.exposed > 0) + suspicion.size_change > _LITTLE


@step
def prior_odds(suspicion: Suspicion, alarms: float, scale: int, top: int, is_known: bool) -> float:
    """Of a reaction that first shows at this scale. A short `top` scale was declared by a user who expects one."""
    if scale == top < LONG:
        return 1.0
    odds = 1.0 if is_visible(suspicion) else _UNLIKELY**2 if scale == LONG else _UNLIKELY
    odds = min(odds * _ALARMING ** min(alarms, 10.0), 1.0) * (1.0 if scale == LONG else _UNLIKELY)
    return max(odds, _KNOWN * is_known, _CHEAP * (scale == 0 and suspicion.exposed > 0))
