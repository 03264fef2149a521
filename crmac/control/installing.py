"""Setting the slot loop's state up: for a scenario at the start, and for each new program."""

import math

import numpy as np

from crmac.control.core import FLOOR, KEEP, UNGUARDED
from crmac.control.program import Program
from crmac.control.replanning import OWN
from crmac.control.state import State
from crmac.control.traffic import maps
from crmac.learning.fitted import Track
from crmac.model.belief import observe_all
from crmac.model.hearing import BEACON_SYMBOL, BROADCAST_SYMBOL, NACK, UNHEARD
from crmac.model.scenario import Learning, Scenario

_RECALL = 512  # slots run through a new model to find its belief
_LEAST_DEAF_AFTER = 10  # unheard slots in a row
_IMPLAUSIBLE = 1e-6  # the chance of a run of misses after which a channel is not granted
_LONGEST_SPAN = 8000  # slots: steering over more would take too long to build up its credit


def new_state(scenario: Scenario, seed: int, may_probe: bool) -> State:
    learning = scenario.learning
    hearing = scenario.hearing
    state = State.new(scenario.channel_count, learning.window if learning else _RECALL)
    core = state.cores[0]
    core.lead = hearing.lead
    core.powers = len(hearing.powers)
    core.acks_only = hearing.silence == "nack"
    core.audible = 1 - hearing.miss
    core.false_ack = hearing.false_ack
    core.false_nack = hearing.false_nack
    core.deaf_after = max(_LEAST_DEAF_AFTER, math.ceil(math.log(_IMPLAUSIBLE, hearing.miss or _IMPLAUSIBLE)))
    core.random = np.random.SeedSequence([seed, 1]).generate_state(1, np.uint64)[0]
    core.wake = learning.listen if learning else 0
    core.recovery = scenario.objective.audited_recovery  # listening shows what the primary does alone
    core.delay = scenario.objective.delay_bound
    if learning and may_probe and core.powers == 1:  # several powers are tried all along instead
        for link in state.links:
            link.probes_left = learning.probes
    maps.reserve(state, scenario.radio.reserved)
    return state


def loaded(state: State, program: Program) -> State:
    """Pointed at the program's policy, with the belief at its start."""
    core = state.cores[0]
    core.kind = program.policy.kind
    core.duty = program.policy.duty
    core.told_state = program.policy.told_state
    core.stages = program.policy.stages
    core.stage = core.until_review = core.table = core.outcomes = 0
    for link, budget in zip(state.links, program.budgets, strict=True):
        link.budget = budget
        link.rung = 0
    return state._replace(posteriors=program.start.copy())


def catch_up(state: State, program: Program, tracks: tuple[Track, ...] | None, next_number: int) -> None:
    """Find the new model's belief, and its schedules' phases, from the last slots heard."""
    symbols = recent(state, _RECALL)
    symbols[(symbols == BEACON_SYMBOL) | (symbols == BROADCAST_SYMBOL)] = UNHEARD
    for index, channel in enumerate(program.problem.channels):
        maps.install(state, index, channel, tracks[index] if tracks else None, next_number)
        if channel.schedule:
            symbols[~channel.schedule.is_active(next_number - len(symbols), len(symbols)), index] = UNHEARD
    observe_all(state.posteriors, program.lookup.matrices, symbols)
    if len(symbols) and program.policy.tables.size:
        state.cores[0].outcomes = sum(int(symbol % 3 != NACK) << index for index, symbol in enumerate(symbols[-1]))


def operate(state: State, program: Program, learning: Learning | None) -> None:
    """Under the program's promise, if it makes one."""
    core = state.cores[0]
    objective = program.objective
    core.operating = True
    core.probing = program.origin == "probe"
    core.protected = program.protected
    core.guard = UNGUARDED
    core.recovery = 0
    core.delay = 0
    if program.protected and objective.constrained and objective.guard:
        core.guard = KEEP if objective.floor is None else FLOOR
        core.recovery = objective.audited_recovery
        core.delay = objective.delay_bound
    core.promise = objective.keep or objective.floor or 0
    core.window = objective.window_slots
    core.span = min(objective.window_slots or _LONGEST_SPAN, _LONGEST_SPAN)
    for link, channel in zip(state.links, program.problem.channels, strict=True):
        link.share = objective.share_allowed(channel)
    needs_model = program.origin != OWN or core.guard != UNGUARDED
    core.explore = program.protected and learning is not None and learning.track and needs_model


def recent(state: State, slots: int) -> np.ndarray:
    """The last symbols heard, oldest first."""
    cursor = int(state.cores[0].cursor)
    slots = min(slots, int(state.cores[0].slot), len(state.history))
    wrapped = state.history[len(state.history) - max(slots - cursor, 0) :]
    return np.concatenate([wrapped, state.history[max(cursor - slots, 0) : cursor]])
