"""When the primary is left alone. In a *rest* the secondary is silent on every channel.

A rest first waits out the recovery, and what follows goes into the baseline. Rests are drawn by lot: the policy's own
silences come when the link is good, and would raise the baseline. A silence counts without a lot once it is too long
for that choice to matter.
"""

from typing import NamedTuple

from crmac.base.compiled import step
from crmac.base.records import Amount, Balance, Count
from crmac.control.guard.estimator import MEMORY

BLOCK = 256  # slots: longer than most fades and pauses, and listening holds several. Noise is taken between blocks
USUAL_RECOVERY = 2048  # slots or ACKs, where none is declared: more than TCP needs after a stall

_LEAST_RECOVERY = 16  # slots: a shorter rest would be little more than the lead
LEAST_SHARE = 0.04  # of the time goes to rests while the audit takes nothing
MOST_SHARE = 0.25  # and while it takes the whole allowance: a better baseline may then give some back


class Rests:
    recovery: Count  # slots that the last rest waits out. As many then go into the baseline
    weight: Amount  # of each of those
    left: Count  # slots of it, from the one being decided on
    owed: Balance  # slots of rest
    quiet: Count  # slots heard since the secondary last sent


class Silence(NamedTuple):
    """That a slot lies in."""

    slots: int  # so far
    weight: float  # of the slot in the baseline; 0 if it is no part of that
    acks_needed: int  # before a packet's size is


@step
def silence(rests: Rests, sent: bool, by_lot: float, declared: int) -> Silence:
    """`by_lot` is what `weight_ahead` gave this slot. `declared` is the scenario's recovery, or negative."""
    slots = 0 if sent else rests.quiet + 1
    weight = 0.0
    if slots > max(declared, USUAL_RECOVERY):
        weight = 1.0
    elif slots > rests.recovery:
        weight = by_lot
    return Silence(slots, weight, USUAL_RECOVERY if declared < 0 else 0)


@step
def count(rests: Rests, sent: bool) -> None:
    rests.quiet = 0 if sent else rests.quiet + 1


@step
def weight_ahead(rests: Rests) -> float:
    """That a rest gives the slot being decided."""
    return rests.weight if 0 < rests.left <= rests.recovery else 0.0


@step
def move_on(rests: Rests) -> bool:
    """Return whether the slot being decided lies in a rest."""
    in_rest = rests.left > 0
    rests.left = max(rests.left - 1, 0)
    return in_rest


@step
def plan(rests: Rests, slots: int, declared: int, needs_long_rests: bool, taken: float, lot: float) -> None:
    """After that many slots. The time to the next rest is half to one and a half times its mean, by the lot."""
    if rests.left:
        return
    recovery = USUAL_RECOVERY if needs_long_rests else BLOCK
    if declared >= 0:
        recovery = max(declared, _LEAST_RECOVERY)
    length = 2 * recovery
    share = LEAST_SHARE + (MOST_SHARE - LEAST_SHARE) * taken
    share = max(share, min(2 * length / MEMORY, MOST_SHARE))  # so that the memory holds two
    rests.owed += slots * share / (1 - share)
    if rests.owed >= length:
        rests.recovery = recovery
        # A short rest stands for the time around it, so that the primary's slow swings cancel.
        rests.weight = max(min(length / share, USUAL_RECOVERY) / recovery, 1.0)
        rests.left = length
        rests.owed = (lot - 0.5) * length
