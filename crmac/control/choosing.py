"""The second half of a slot: look up what the policy wants for the slot `lead` on."""

import numpy as np

from crmac.control import traffic
from crmac.control.chance import evenly, uniform
from crmac.control.core import LONG_SILENCE, UNGUARDED, Core
from crmac.control.listening import decided, grant_of
from crmac.control.program import Lookup
from crmac.control.state import State
from crmac.model.compiled import as_int64, step
from crmac.model.hearing import SILENT
from crmac.planning.policies.lookup import TIE, position, score
from crmac.planning.policies.policy import BY_RULES, BY_TABLES

RUNG_TURN = 64  # slots that the guard gives to one of two rungs that it mixes: short, so that it steers promptly
SHARING_TURN = 1024  # slots that a time-shared policy has the air for: long, so that changing over costs little
LONGEST_RUN = 256  # wanted transmissions in a row after which a learning controller rests
REST = 4  # slots: enough to see a transition or two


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
    """The channel to transmit on, or SILENT."""
    core = state.cores[0]
    if len(wish):
        choice = as_int64(wish[0]) if core.operating else SILENT
    elif core.kind == BY_RULES:
        choice = _by_rules(state, lookup)
    elif core.kind == BY_TABLES:
        choice = _by_tables(core, lookup)
    else:
        choice = _at_random(state)
    return choice if choice != SILENT and allowed and not _is_barred(state, choice) else SILENT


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
    """A long trial keeps the secondary to its channel, and goes on whatever the credit does meanwhile."""
    link, trial = state.links[channel], decided(state, state.cores[0].lead - 2)
    closed = trial.channel != channel if trial.left else state.gates[channel].blocked
    return closed or link.doubtful or traffic.is_off_limits(state, channel, 0)


@step
def _by_rules(state: State, lookup: Lookup) -> int:
    core, choice, best = state.cores[0], SILENT, TIE
    for channel in range(len(state.links)):
        if _is_barred(state, channel):
            continue
        queue = 0
        for ahead in range(core.lead - 1):
            queue |= (grant_of(decided(state, ahead)) == channel) << ahead
        scheduled = traffic.has_schedule(state, channel)
        place = traffic.place(state, lookup, channel) if scheduled else (core.stage << (core.lead - 1)) + queue
        if place < 0:
            continue
        # Once a burst has begun, its tail is paid for, so the boldest policy fills it.
        in_burst = decided(state, core.lead - 2).left > 0
        rung = lookup.rungs[
            channel, int(position(lookup.rungs, channel, 1.0)) if in_burst else state.links[channel].rung
        ]
        group = rung["base"] + 2 * place
        advantage = score(lookup.vectors, lookup.starts, group, state.posteriors, channel) + rung["offset"]
        if advantage > best:
            choice, best = channel, advantage
    return choice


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
