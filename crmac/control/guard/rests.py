"""When the primary is left alone. In a *rest* the secondary is silent on every channel.

A rest first waits out the recovery, and what follows goes into the baseline. Rests are drawn by lot: the policy's own
silences come when the link is good, and would raise the baseline. A silence counts without a lot once it is too long
for that choice to matter.
"""

from typing import NamedTuple

from crmac.base.compiled import step
from crmac.base.records import Amount, Balance, Count

BLOCK = 256  # slots over which noise is taken: longer than most fades, and listening holds several
USUAL_RECOVERY = 2048  # slots or ACKs, where none is declared: more than TCP needs after a stall

_BRIEF_RECOVERY = 128  # slots, for a primary that answers in every slot. It can hide a pause only as a run of NACKs
_LEAST_RECOVERY = 16  # slots: a shorter rest would be little more than the lead
_LEAST_SHARE = 0.06  # of the time goes to rests where there is no doubt
_MOST_SHARE = 0.4  # and at first, when there is most
_SHARE_PER_ERROR = 0.75  # in between: an error as large as the default allowance doubles the rests
_SPARE_SHARE_PER_ERROR = 5.0  # where they cost little: they are short, and the secondary is mostly silent anyway
_LOW_DUTY = 0.15  # about what credit alone pays for, where the policy finds no free slots
_DUTY_MEMORY = 20_000  # slots


class Rests:
    recovery: Count  # slots, that the last rest waits out
    counted: Count  # slots of it after that
    weight: Amount  # of each of those in the baseline
    left: Count  # slots of it, from the one being decided on
    owed: Balance  # slots of rest
    quiet: Count  # slots heard since the secondary last sent
    duty: Amount  # the share that it has sent in lately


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
    rests.duty += (sent - rests.duty) * (1 / _DUTY_MEMORY)


@step
def weight_ahead(rests: Rests) -> float:
    """That a rest gives the slot being decided."""
    return rests.weight if 0 < rests.left <= rests.counted else 0.0


@step
def move_on(rests: Rests) -> bool:
    """Return whether the slot being decided lies in a rest."""
    in_rest = rests.left > 0
    rests.left = max(rests.left - 1, 0)
    return in_rest


@step
def plan(rests: Rests, slots: int, declared: int, needs_long_rests: bool, doubt: float, lot: float) -> None:
    """After that many slots. The time to the next rest is half to one and a half times its mean, by the lot."""
    if rests.left:
        return
    recovery = USUAL_RECOVERY if needs_long_rests else _BRIEF_RECOVERY
    counted = max(recovery, 3 * _BRIEF_RECOVERY)
    if declared >= 0:
        recovery = counted = max(declared, _LEAST_RECOVERY)
    length = recovery + counted
    per_error = _SHARE_PER_ERROR
    if 0 <= declared <= BLOCK and rests.duty < _LOW_DUTY:
        per_error = _SPARE_SHARE_PER_ERROR
    share = min(_LEAST_SHARE + per_error * doubt, _MOST_SHARE)
    rests.owed += slots * share / (1 - share)
    if rests.owed >= length:
        rests.recovery = recovery
        rests.counted = counted
        # A short rest stands for the time around it, so that the primary's slow swings cancel.
        rests.weight = max(min(length / share, USUAL_RECOVERY) / counted, 1.0)
        rests.left = length
        rests.owed = (lot - 0.5) * length
