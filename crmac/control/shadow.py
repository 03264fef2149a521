"""The *shadow* of a burst: the slots after it in which a sniffer is still deaf.

Withheld slots lie among bursts. If a blank there passed for a NACK or a chance miss, they would show no harm at all.
"""

from crmac.base.compiled import step
from crmac.base.records import Amount, Count

_MISSED_ACKS = 3.0  # that were expected, and none came: a sniffer that hears has such luck once in 20 times


class Shadow:
    nearest: Count  # the fewest slots after a burst at which anything has been heard; 0 is during one
    missed: Amount  # the ACKs that were expected any nearer


@step
def watch(shadow: Shadow, since_burst: int, is_heard: bool, ack_chance: float) -> None:
    """A slot of a channel that was not sent on."""
    if since_burst >= shadow.nearest:
        return
    if is_heard:
        shadow.nearest = since_burst
        shadow.missed = 0.0
    else:
        shadow.missed += ack_chance


@step
def covers(shadow: Shadow, since_burst: int) -> bool:
    return since_burst < shadow.nearest and shadow.missed > _MISSED_ACKS
