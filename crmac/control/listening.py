"""The first half of a slot: hear each channel, update its belief, and move the clocks on."""

from typing import NamedTuple

import numpy as np

from crmac.control.block import Block
from crmac.control.program import Lookup
from crmac.control.state import Decided, State
from crmac.model.belief import expect, observe
from crmac.model.compiled import as_int64, step
from crmac.model.hearing import ABSENT, ACK, AS_DECIDED, IDLE, IDLE_SYMBOL, MAX_LEAD, NACK, SILENT, UNHEARD
from crmac.planning.policies.policy import BY_TABLES


class Heard(NamedTuple):
    """One channel in one slot."""

    channel: int
    outcome: int  # NACK, ACK, UNHEARD or IDLE, as the scenario's `silence` reads it
    absent: bool  # whether the radio gave no report at all
    sent: bool  # whether the secondary really transmitted
    size: float  # what an ACK delivered; negative if the radio did not say
    free: bool  # whether the schedule has no packet for it
    granted: bool
    disturbed: bool  # whether the secondary transmitted, or the slot is in the tail of a transmission
    spared: bool  # whether it would have been disturbed, had a burst not been withheld
    in_burst: bool  # whether it is in a long burst or a tail, withheld or not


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
    decision = decided(state, 0)
    sent = granted = channel == grant_of(decision)
    if len(block.reported) and block.reported[slot, channel] != AS_DECIDED:
        sent = block.reported[slot, channel] != 0
    outcome = as_int64(block.heard[as_int64(sent), slot, channel])
    absent = outcome == ABSENT
    if outcome == UNHEARD or absent:
        outcome = NACK if state.cores[0].acks_only and not absent else UNHEARD
    size = block.sizes[slot, channel] if len(block.sizes) else -1.0
    link = state.links[channel]
    free = link.period > 0 and state.waits[channel, link.phase] == 0
    return Heard(channel, outcome, absent, sent, size, free, granted, *_place_in_burst(state, decision, channel, sent))


@step
def _place_in_burst(state: State, decision: Decided, channel: int, sent: bool) -> tuple[bool, bool, bool]:
    """The last three fields of Heard."""
    link, planned = state.links[channel], channel == decision.planned
    if sent or (planned and decision.withheld):
        link.trial_withheld = not sent
        link.trial_chance = decision.chance if planned else 0.0
        link.tail_left = state.ledgers[channel].tail if planned and decision.long else 0
        return sent, not sent, planned and decision.long
    if link.tail_left:
        link.tail_left -= 1
        return not link.trial_withheld, link.trial_withheld, True
    return False, False, planned and decision.long


@step
def forecast(state: State, lookup: Lookup, block: Block, slot: int, heard: Heard) -> float:
    """The model's chance of an ACK in this slot, had the secondary been silent."""
    channel = heard.channel
    chance = 0.0 if heard.free else expect(state.posteriors, channel, lookup.next_acks, channel)
    if len(block.forecasts):
        block.forecasts[slot, channel] = chance if state.cores[0].operating else np.nan
    return chance


@step
def update_belief(state: State, lookup: Lookup, heard: Heard) -> None:
    """A tail says nothing about the channel. Nor is a long burst heard, so that withholding it changes no forecast."""
    core, link, channel = state.cores[0], state.links[heard.channel], heard.channel
    symbol = IDLE_SYMBOL if heard.outcome == IDLE else UNHEARD if heard.absent else 3 * heard.sent + heard.outcome
    state.history[core.cursor, channel] = UNHEARD if heard.disturbed and not heard.sent else symbol
    possible = observe(state.posteriors, lookup.matrices, channel, UNHEARD if heard.in_burst or heard.free else symbol)
    core.impossible += not possible
    expected_nothing = heard.in_burst or (heard.sent and link.pauses)
    link.unheard_run = link.unheard_run + (not expected_nothing) if heard.outcome == UNHEARD else 0
    link.doubtful = heard.absent or not possible or link.unheard_run >= core.deaf_after
    if core.kind == BY_TABLES and not heard.sent:  # their belief is a bit a channel, and unheard is taken for clear
        core.outcomes = core.outcomes & ~(1 << channel) | (
            (heard.outcome == ACK or heard.outcome == UNHEARD) << channel
        )


@step
def tell_genie(state: State, block: Block, slot: int) -> None:
    for channel in range(len(state.links)):
        for level in range(state.posteriors.shape[1]):
            state.posteriors[channel, level] = level == block.states[slot, channel]


@step
def count(state: State, heard: Heard) -> None:
    core, link = state.cores[0], state.links[heard.channel]
    link.acked = heard.outcome == ACK
    link.acks += link.acked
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
