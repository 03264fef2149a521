"""One rest beside the shared time before and after it: an A-B-A design. There is one for each channel and scale.

Only the rest's second half counts, since the primary needs the first to recover. Its *gain* is what the primary
delivered there, a slot, over what the estimator has it deliver alone in the blocks of shared time on either side:

    gain = rest - (before + after) / 2

A drift of the link cancels out of that. A rest that an alarm called for was chosen because `before` was low, so it is
compared with `after` alone. A brief one is compared with `before` alone.
"""

import math
from typing import NamedTuple

from crmac.model.compiled import step
from crmac.model.records import Amount, Balance, Count

_BLOCKS = 8  # over which noise is taken: few, since long blocks are rare
_BRIEF = 32  # slots: in a block of so few, the secondary has not yet got going again after the rest


class Comparison:
    before: Balance  # the mean of the last block
    before_slots: Count
    rest: Balance  # the sum over the second half of a rest that awaits the block after it
    rest_slots: Count
    alarmed: bool  # whether an alarm called for that rest
    block: Balance  # the sum over the shared time since
    block_slots: Count
    noise: Amount  # the mean difference between one block and the next
    blocks: Count  # behind that


class Outcome(NamedTuple):
    slots: int  # of the rest that count; 0 if no comparison has ended
    rest: float
    gain: float
    noise: float  # about how far the gain would stray by chance


@step
def share(comparison: Comparison, amount: float, slots: int) -> None:
    comparison.block, comparison.block_slots = comparison.block + amount, comparison.block_slots + slots


@step
def rest(comparison: Comparison, amount: float, slots: int, is_late: bool, alarmed: bool) -> None:
    """Of several rests in a row, only the last counts."""
    comparison.rest = comparison.rest + amount if is_late else 0.0
    comparison.rest_slots = comparison.rest_slots + slots if is_late else 0
    comparison.alarmed |= alarmed


@step
def end_block(comparison: Comparison, length: int) -> Outcome:
    """When it has that length, or a rest begins. A shorter one is filled up from the block before."""
    before, after, slots = comparison.before, comparison.block / comparison.block_slots, comparison.rest_slots
    if comparison.before_slots and (slots or 2 * comparison.block_slots >= length):
        comparison.blocks += 1
        comparison.noise += (abs(after - before) - comparison.noise) / min(comparison.blocks, _BLOCKS)
    rested = comparison.rest / max(slots, 1)
    noise = comparison.noise * math.sqrt(max(length / max(slots, 1), 2.0))  # a mean of fewer slots strays further
    beside = after if comparison.alarmed else before if length <= _BRIEF else (before + after) / 2
    outcome = Outcome(slots * (comparison.before_slots > 0), rested, rested - beside, noise)
    filled = 0 if slots else min(max(length - comparison.block_slots, 0), comparison.before_slots)
    comparison.before_slots = filled + comparison.block_slots
    comparison.before = (filled * before + comparison.block) / comparison.before_slots
    comparison.rest, comparison.rest_slots, comparison.block, comparison.block_slots = 0.0, 0, 0.0, 0
    comparison.alarmed = False
    return outcome


@step
def start_afresh(comparison: Comparison) -> None:
    """The secondary now shares in another way. The link's noise still holds."""
    comparison.before_slots = comparison.rest_slots = comparison.block_slots = 0
    comparison.rest = comparison.block = 0.0
    comparison.alarmed = False
