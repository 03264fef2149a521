"""What the controller does in a slot, compiled. The daemon calls it for one slot, and simulation for thousands."""

from crmac.control import cells, choosing, listening
from crmac.control.block import Block
from crmac.control.guard import carry_over, ledger, outage, sniffer, steering
from crmac.control.program import Lookup
from crmac.control.state import KEEP, State
from crmac.model.compiled import kernel, step
from crmac.model.hearing import SILENT


@kernel
def run_slots(state: State, lookup: Lookup, block: Block, first: int) -> tuple[int, bool]:
    """Hear slots from `first` on, until they end or a fit is due; return where it stopped, and whether one is."""
    core = state.cores[0]
    for slot in range(max(first, 0), len(block.granted)):  # an index known not to be negative needs no check
        block.granted[slot] = listening.grant_of(listening.decided(state, 0))
        _hear_slot(state, lookup, block, slot)
        if core.until_review <= 0:
            if len(block.wish) and core.sent == 0:
                steering.put_off_tests(state)
            _review(state, lookup)
        allowed = len(block.allowed) == 0 or block.allowed[slot] != 0
        choice = choosing.choose(state, lookup, block.wish, allowed)
        if core.guard != KEEP:  # which withholds enough as it is
            choice = choosing.rest_now_and_then(core, choice)
        block.decisions[slot] = steering.hold_back(state, lookup, choice, allowed)
        if core.probing:
            choosing.end_probing_when_spent(state)
        if core.reported >= core.wake or len(block.wish):
            return slot + 1, core.reported >= core.wake
    return len(block.granted), False


@step
def _hear_slot(state: State, lookup: Lookup, block: Block, slot: int) -> None:
    in_use, reported = SILENT, False
    for channel in range(len(state.links)):
        heard = listening.hear(state, block, slot, channel)
        expected = listening.forecast(state, lookup, block, slot, heard)
        listening.update_belief(state, lookup, heard)
        sniffer.watch(state, heard)
        ledger.account(state, lookup, heard, expected)
        outage.watch(state, heard, expected)
        carry_over.watch(state, heard)
        if state.links[channel].period:
            cells.watch(state, heard)
        listening.count(state, heard)
        in_use, reported = channel if heard.sent else in_use, reported or not heard.absent
    if state.cores[0].told_state:
        listening.tell_genie(state, block, slot)
    listening.tick(state, in_use, reported)


@step
def _review(state: State, lookup: Lookup) -> None:
    core = state.cores[0]
    core.until_review = steering.TURN
    for channel in range(len(state.links)):
        steering.review(state, lookup, channel)
        steering.test_if_due(state, channel)
    choosing.share_tables(core, lookup)
