"""The first half of a slot: hear each channel, update its belief, and move the clocks on."""

from typing import NamedTuple

import numpy as np

from crmac.control.block import Block
from crmac.control.program import Lookup
from crmac.control.state import Decided, State
from crmac.model.belief import expect, observe
from crmac.model.compiled import as_int64, step
from crmac.model.hearing import ABSENT, ACK, AS_DECIDED, MAX_LEAD, NACK, SILENT, UNHEARD
from crmac.planning.policies.policy import BY_TABLES


class Heard(NamedTuple):
    """One channel in one slot."""

    channel: int
    outcome: int  # NACK, ACK or UNHEARD, as the scenario's `silence` reads it
    absent: bool  # whether the radio gave no report at all
    sent: bool  # whether the secondary really transmitted


@step
def decided(state: State, ahead: int) -> Decided:
    """The decision for the slot so many after the next to be heard."""
    return state.decided[(state.cores[0].slot + ahead) & (MAX_LEAD - 1)]


@step
def grant_of(decision: Decided) -> int:
    return SILENT if decision.withheld else decision.planned


@step
def hear(state: State, block: Block, slot: int, channel: int) -> Heard:
    """The radio's word on whether it transmitted counts for more than the grant."""
    sent = channel == grant_of(decided(state, 0))
    if len(block.reported) and block.reported[slot, channel] != AS_DECIDED:
        sent = block.reported[slot, channel] != 0
    outcome = as_int64(block.heard[as_int64(sent), slot, channel])
    absent = outcome == ABSENT
    if outcome >= UNHEARD:
        outcome = NACK if state.cores[0].acks_only and not absent else UNHEARD
    return Heard(channel, outcome, absent, sent)


@step
def forecast(state: State, lookup: Lookup, block: Block, slot: int, channel: int) -> float:
    """The model's chance of an ACK in this slot, had the secondary been silent."""
    chance = expect(state.posteriors, channel, lookup.next_acks, channel)
    if len(block.forecasts):
        block.forecasts[slot, channel] = chance if state.cores[0].operating else np.nan
    return chance


@step
def update_belief(state: State, lookup: Lookup, heard: Heard) -> None:
    core, link, channel = state.cores[0], state.links[heard.channel], heard.channel
    symbol = 3 * heard.sent + heard.outcome
    state.history[core.cursor, channel] = symbol
    possible = observe(state.posteriors, lookup.matrices, channel, symbol)
    core.impossible += not possible
    link.unheard_run = link.unheard_run + 1 if heard.outcome == UNHEARD else 0
    link.doubtful = heard.absent or not possible or link.unheard_run >= core.deaf_after
    if core.kind == BY_TABLES and not heard.sent:  # their belief is a bit a channel, and unheard is taken for clear
        core.outcomes = core.outcomes & ~(1 << channel) | ((heard.outcome != NACK) << channel)


@step
def tell_genie(state: State, block: Block, slot: int) -> None:
    for channel in range(len(state.links)):
        for level in range(state.posteriors.shape[1]):
            state.posteriors[channel, level] = level == block.states[slot, channel]


@step
def count(state: State, heard: Heard) -> None:
    core, link = state.cores[0], state.links[heard.channel]
    link.acks += heard.outcome == ACK
    if heard.sent:
        core.sent += 1
        link.probes_left -= core.probing and link.probes_left > 0


@step
def tick(state: State, in_use: int, reported: bool) -> None:
    """End a slot in which the secondary was on channel `in_use`."""
    core = state.cores[0]
    core.age = core.age + 1 if in_use == core.in_use else 0
    core.in_use = in_use
    core.cursor = core.cursor + 1 if core.cursor + 1 < len(state.history) else 0
    core.reported += reported
    core.slot += 1
    core.stage = core.stage + 1 if core.stage + 1 < core.stages else 0
    core.until_review -= 1
