"""When the secondary *rests*: it stays silent on every channel, to see whether a primary then does better.

Rests come in several *scales*. The short ones last 8 to 128 slots. The long one grows with the run, up to twice the
primary's recovery. Shared time makes rests owed, and a lot decides just when they come.
"""

from typing import Annotated

import numpy as np

from crmac.model.compiled import step
from crmac.model.records import Between, Count

SHORTEST = 8  # slots. Each short scale's rests are twice as long as the last's
LONG, SCALES = 5, 6  # the long scale comes after the short ones
NO_REST = -1
BY_SIZE, TESTS = 6, 7  # a primary is tested at each scale, and in the long rests once more, by its packets' size alone
LONGEST_TAIL = (SHORTEST << (LONG - 1)) // 2  # that a short rest can show
LONGEST_WAIT = 2 * LONGEST_TAIL  # a declared recovery of so many slots can serve as a tail
_RESTS_A_RUN = 8  # long ones, at least, that fit in the run so far, so that a short run is not one long rest

ScaleOrNone = Annotated[int, Between(NO_REST, LONG)]


class Rests:
    recovery: Count  # the slots that they are sized for
    run: Count  # slots for which there has been an audit
    scale: ScaleOrNone  # of the rest that the slot being decided lies in
    length: Count
    left: Count  # its slots after that one
    earlier: Count  # slots of the long rests that it follows without a break


@step
def size_for(rests: Rests, owed: np.ndarray, recovery: int) -> None:
    """A rest that was sized for another recovery ends."""
    rests.recovery, rests.scale, rests.left = recovery, NO_REST, 0
    for scale in range(SCALES):
        owed[scale] = 0.0


@step
def top_scale(rests: Rests) -> int:
    """The first at which the primary has forgotten when half of a rest is over."""
    scale = 0
    while scale < LONG and (SHORTEST << scale) // 2 < rests.recovery:
        scale += 1
    return scale


@step
def tests(rests: Rests) -> int:
    """How many are made."""
    top = top_scale(rests)
    return TESTS if top == LONG else top + 1


@step
def may_be_slow(rests: Rests) -> bool:
    """Whether the recovery leaves room for the stall of a link, which takes longer than any short rest."""
    return rests.recovery > LONGEST_WAIT


@step
def tail_of(rests: Rests, scale: int) -> int:
    """That covers a reaction which shows at this scale; 0 for the long one."""
    return min((SHORTEST << scale) // 2, rests.recovery) if scale < LONG else 0


@step
def length_of(rests: Rests, scale: int) -> int:
    if scale < LONG:
        return SHORTEST << scale
    return min(max(rests.run // _RESTS_A_RUN, SHORTEST << LONG), 2 * rests.recovery)


@step
def move_on(rests: Rests) -> bool:
    """To the next slot. Return whether a long rest has just ended."""
    ended = rests.scale == LONG and not rests.left
    rests.run += 1
    rests.earlier = rests.earlier + rests.length if ended else rests.earlier * (rests.scale == LONG)
    rests.scale, rests.left = rests.scale if rests.left else NO_REST, max(rests.left - 1, 0)
    return ended


@step
def is_late(rests: Rests) -> bool:
    """Whether the slot is in the second half of its rest."""
    return rests.scale != NO_REST and 2 * rests.left < rests.length


@step
def trust(rests: Rests) -> float:
    """How much of the primary's recovery the silence covers that is now ending."""
    return min((rests.earlier + rests.length) / (2 * rests.recovery), 1.0)


@step
def begin(rests: Rests, scale: int, length: int) -> None:
    rests.scale, rests.length, rests.left = scale, length, length - 1


@step
def is_due(owed: np.ndarray, scale: int, slots: float, length: int) -> bool:
    """Owe so many more slots of rest at that scale; return whether that makes a whole one."""
    owed[scale] = min(owed[scale] + slots, length)
    return owed[scale] >= length


@step
def pay(owed: np.ndarray, scale: int, length: int, lot: float) -> None:
    """A rest counts for half to one and a half times its length, so that none keeps step with a primary."""
    owed[scale] -= length * (0.5 + lot)
