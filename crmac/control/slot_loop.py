"""What the controller does in a slot, compiled. The daemon calls it for one slot, and simulation for thousands."""

from crmac.base.compiled import kernel, step
from crmac.control import choosing, listening
from crmac.control.block import Block
from crmac.control.core import UNGUARDED
from crmac.control.guard import accounting, gate, rests, sniffer
from crmac.control.program import Lookup
from crmac.control.state import State
from crmac.control.traffic import cells
from crmac.model.actions import SILENT


@kernel
def run_slots(state: State, lookup: Lookup, block: Block, first: int) -> tuple[int, bool]:
    """Hear slots from `first` on, until they end or a fit is due; return where it stopped, and whether one is."""
    if len(state.links) == 1:  # the compiler makes a copy without the loops over channels, which is a third faster
        return _run(state, lookup, block, first)
    return _run(state, lookup, block, first)


@step
def _run(state: State, lookup: Lookup, block: Block, first: int) -> tuple[int, bool]:
    core = state.cores[0]
    for slot in range(max(first, 0), len(block.granted)):  # an index known not to be negative needs no check
        block.granted[slot] = listening.grant_of(listening.decided(state, 0))
        _hear_slot(state, lookup, block, slot)
        if core.until_review <= 0:
            _review(state, lookup)
        allowed = len(block.allowed) == 0 or block.allowed[slot] != 0
        wish = choosing.choose(state, lookup, block.wish, allowed)
        if core.guard == UNGUARDED:  # the guard withholds enough as it is
            wish = choosing.rest_now_and_then(core, wish)
        block.decisions[slot] = gate.may_send(state, wish, allowed)
        choosing.count_silence(core, block.decisions[slot] != SILENT)
        if core.probing:
            choosing.end_probing_when_spent(state)
        if core.reported >= core.wake or len(block.wish):
            return slot + 1, core.reported >= core.wake
    return len(block.granted), False


@step
def _hear_slot(state: State, lookup: Lookup, block: Block, slot: int) -> None:
    in_use, reported = SILENT, False
    for channel in range(len(state.links)):
        heard = listening.hear(state, lookup, block, slot, channel)
        listening.update_belief(state, lookup, heard)
        accounting.hear(state, heard)
        undisturbed = not (heard.sent or sniffer.seems_dead(state.sniffers[channel]))
        cells.watch(state, channel, heard.outcome, undisturbed, 1 + heard.odds * heard.withheld)
        listening.count(state, lookup, heard)
        in_use, reported = channel if heard.sent else in_use, reported or not heard.absent
    if state.cores[0].told_state:
        listening.tell_genie(state, block, slot)
    rests.count(state.rests[0], in_use != SILENT)
    listening.tick(state, in_use, reported)


@step
def _review(state: State, lookup: Lookup) -> None:
    state.cores[0].until_review = gate.TURN
    for channel in range(len(state.links)):
        choosing.aim(state, lookup, channel, state.links[channel].budget * gate.review(state, channel))
    gate.plan_rests(state)
    choosing.share_tables(state.cores[0], lookup)
