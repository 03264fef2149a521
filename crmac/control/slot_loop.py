"""What the controller does in a slot, compiled. The daemon calls it for one slot, and simulation for thousands."""

from crmac.control import choosing, guard, listening
from crmac.control.block import Block
from crmac.control.program import Lookup
from crmac.control.state import State
from crmac.model.compiled import kernel
from crmac.model.hearing import SILENT


@kernel
def run_slots(state: State, lookup: Lookup, block: Block, first: int) -> tuple[int, bool]:
    """Hear slots from `first` on, until they end or a fit is due; return where it stopped, and whether one is."""
    core = state.cores[0]
    for slot in range(max(first, 0), len(block.granted)):  # an index known not to be negative needs no check
        block.granted[slot] = listening.grant_of(listening.decided(state, 0))
        in_use, reported = SILENT, False
        for channel in range(len(state.links)):
            heard = listening.hear(state, block, slot, channel)
            expected = listening.forecast(state, lookup, block, slot, channel)
            listening.update_belief(state, lookup, heard)
            guard.account(state, heard, expected)
            listening.count(state, heard)
            in_use, reported = channel if heard.sent else in_use, reported or not heard.absent
        if core.told_state:
            listening.tell_genie(state, block, slot)
        listening.tick(state, in_use, reported)

        if core.until_review <= 0:
            guard.review(state, lookup)
        choice = choosing.choose(state, lookup, len(block.allowed) == 0 or block.allowed[slot] != 0)
        block.decisions[slot] = guard.hold_back(state, choosing.rest_now_and_then(core, choice))

        if core.probing:
            choosing.end_probing_when_spent(state)
        if core.reported >= core.wake:
            return slot + 1, True
    return len(block.granted), False
