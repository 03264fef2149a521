"""The second half of a slot: look up what the policy wants for the slot `lead` on."""

import numpy as np

from crmac.base.compiled import as_int64, step
from crmac.control.chance import evenly, uniform
from crmac.control.core import LONG_SILENCE, UNGUARDED, Core
from crmac.control.listening import decided, grant_of
from crmac.control.program import Lookup
from crmac.control.state import State
from crmac.control.traffic import cells, layers
from crmac.model.action_steps import channel_of, grant_for, level_on, power_of
from crmac.model.actions import SILENT
from crmac.planning.policies.lookup import TIE, group_of, position, score
from crmac.planning.policies.policy import BY_RULES, BY_TABLES

RUNG_TURN = 64  # slots that the guard gives to one of two rungs that it mixes: short, so that it steers promptly
SHARING_TURN = 1024  # slots that a time-shared policy has the air for: long, so that changing over costs little
LONGEST_RUN = 256  # wanted transmissions in a row after which a learning controller rests
REST = 4  # slots: enough to see a transition or two
_LEAST_WITHHELD, _MOST_WITHHELD = 0.01, 0.25  # of an unguarded learner's transmissions: most at first
_WITHHELD = 2.0  # over the root of the slots so far, in between
_LEAST_DITHER, _MOST_DITHER = 0.03, 0.3  # of a learner's transmissions try another power: most at first
_DITHERED = 4.0  # over the root of the transmissions so far, in between
_IN_SILENCE = 0.2  # times as often, the quietest power is tried in a slot that the policy would leave


@step
def aim(state: State, lookup: Lookup, channel: int, harm: float) -> None:
    """Put a channel on the rung of its ladder that does that much harm a slot, taking turns between the nearest two."""
    core = state.cores[0]
    turn = core.slot // SHARING_TURN if core.guard == UNGUARDED else core.slot // RUNG_TURN
    state.links[channel].rung = int(position(lookup.rungs, channel, harm) + evenly(turn))


@step
def share_tables(core: Core, lookup: Lookup) -> None:
    share, core.table = evenly(core.slot // SHARING_TURN), 0
    while core.table < len(lookup.shares) - 1 and share >= lookup.shares[core.table]:
        core.table += 1


@step
def choose(state: State, lookup: Lookup, wish: np.ndarray, allowed: bool) -> int:
    """The grant that is wished for, or SILENT."""
    core = state.cores[0]
    if len(wish):
        choice = as_int64(wish[0]) if core.operating else SILENT
    elif core.kind == BY_RULES:
        choice = _by_rules(state, lookup)
        if core.powers > 1 and core.protected:
            choice = _with_power_tried(state, lookup, choice)
    elif core.kind == BY_TABLES:
        choice = _by_tables(core, lookup)
    else:
        choice = _at_random(state)
    return choice if choice != SILENT and allowed and not _is_barred(state, channel_of(choice)) else SILENT


@step
def rest_now_and_then(core: Core, choice: int) -> int:
    """A learner that never listened could not find out that its model is wrong."""
    core.wanted_run = core.wanted_run + 1 if choice != SILENT else 0
    if core.explore and core.wanted_run >= LONGEST_RUN:
        core.wanted_run, core.rest = 0, REST
    if core.rest:
        core.rest -= 1
        return SILENT
    return choice


@step
def learners_odds(state: State, channel: int) -> float:
    """Against withholding a transmission where there is no promise, so that the learner hears what it would hide."""
    share = _WITHHELD / np.sqrt(state.totals[channel].slots + 1)
    return 1 / min(max(share, _LEAST_WITHHELD), _MOST_WITHHELD) - 1 if state.cores[0].explore else np.inf


@step
def count_silence(core: Core, granted: bool) -> None:
    if granted and core.ungranted >= LONG_SILENCE:
        core.last_silence = core.ungranted
    core.ungranted = 0 if granted else core.ungranted + core.operating
    core.longest_silence = max(core.longest_silence, core.ungranted)


@step
def end_probing_when_spent(state: State) -> None:
    core, left = state.cores[0], 0
    for channel in range(len(state.links)):
        left += state.links[channel].probes_left
    if left == 0:
        core.probing, core.duty, core.wake = False, 0.0, 0


@step
def _is_barred(state: State, channel: int) -> bool:
    is_shut = state.links[channel].blocked or state.links[channel].doubtful
    return is_shut or layers.is_off_limits(state, channel)


@step
def _by_rules(state: State, lookup: Lookup) -> int:
    core, choice, best = state.cores[0], SILENT, TIE
    for channel in range(len(state.links)):
        if _is_barred(state, channel):
            continue
        queue = 0
        for ahead in range(core.lead - 2, -1, -1):
            queue = queue * (1 + core.powers) + level_on(channel, grant_of(decided(state, ahead)))
        scheduled = cells.has_schedule(state, channel)
        place = cells.place(state, lookup, channel) if scheduled else 0
        if place < 0:
            continue
        rung = lookup.rungs[channel, state.links[channel].rung]
        group = place if scheduled else group_of(rung, core.stage, queue)
        advantage, power = score(lookup.vectors, lookup.starts, rung, group, state.posteriors, channel)
        if advantage > best:
            choice, best = grant_for(channel, power), advantage
    return choice


@step
def _with_power_tried(state: State, lookup: Lookup, choice: int) -> int:
    """Only a power that is tried can be learned."""
    core, channel, power = state.cores[0], channel_of(choice), power_of(choice)
    chance = min(max(_DITHERED / np.sqrt(core.sent + 1), _LEAST_DITHER), _MOST_DITHER) * core.explore
    if choice == SILENT:
        if uniform(core) >= chance * _IN_SILENCE:
            return SILENT
        channel, power = int(uniform(core) * len(state.links)), core.powers - 1
        is_barred = state.links[channel].budget <= 0 and core.guard != UNGUARDED
        return SILENT if is_barred else grant_for(channel, power)
    if cells.is_free_ahead(state, channel) or uniform(core) >= chance:
        return choice
    # One louder or any quieter, since the rate may have a second peak, and a much louder one would cost the primary.
    louder = power > 0 and uniform(core) < 1 / 2
    return grant_for(
        channel, power - 1 if louder else core.powers - 1 - int(uniform(core) * max(core.powers - 1 - power, 1))
    )


@step
def _by_tables(core: Core, lookup: Lookup) -> int:
    rows = lookup.tables.shape[3]
    row = rows - 1 if core.in_use == SILENT else min(core.age, rows - 2)
    return as_int64(lookup.tables[core.table, core.stage, max(core.in_use, 0), row, core.outcomes])


@step
def _at_random(state: State) -> int:
    core = state.cores[0]
    if core.duty <= 0 or uniform(core) >= core.duty:
        return SILENT
    choice = int(uniform(core) * len(state.links))
    return SILENT if core.probing and state.links[choice].probes_left <= 0 else choice
