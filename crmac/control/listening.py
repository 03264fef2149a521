"""The first half of a slot: hear each channel, update its belief, and move the clocks on."""

import numpy as np

from crmac.base.compiled import as_int64, step
from crmac.control import shadow
from crmac.control.block import Block
from crmac.control.heard import Heard
from crmac.control.program import Lookup
from crmac.control.state import State, Trial
from crmac.control.traffic import cells
from crmac.model.action_steps import grant_for, symbol_of
from crmac.model.actions import SILENT
from crmac.model.belief import expect, observe
from crmac.model.hearing import ABSENT, ACK, AS_DECIDED, IDLE, IDLE_SYMBOL, MAX_LEAD, NACK, UNHEARD
from crmac.planning.policies.policy import BY_TABLES


@step
def decided(state: State, ahead: int) -> Trial:
    """The decision for the slot so many after the next to be heard."""
    return state.decided[(state.cores[0].slot + ahead) & (MAX_LEAD - 1)]


@step
def grant_of(trial: Trial) -> int:
    return grant_for(trial.channel, trial.power) if trial.granted else SILENT


@step
def _was_sent(trial: Trial, block: Block, slot: int, channel: int) -> bool:
    """The radio's word on whether it transmitted counts for more than the grant."""
    if len(block.reported) and block.reported[slot, channel] != AS_DECIDED:
        return block.reported[slot, channel] != 0
    return channel == trial.channel and trial.granted


@step
def hear(state: State, lookup: Lookup, block: Block, slot: int, channel: int) -> Heard:
    core = state.cores[0]
    trial = decided(state, 0)
    ours = channel == trial.channel
    sent = _was_sent(trial, block, slot, channel)
    power = trial.power if ours else 0
    outcome = as_int64(block.heard[min((1 + power) * sent, len(block.heard) - 1), slot, channel])
    absent = outcome == ABSENT
    size = block.sizes[slot, channel] if len(block.sizes) else -1.0

    free = cells.is_free(state, channel)
    ack_chance = 0.0 if free else expect(state.posteriors, channel, lookup.next_acks, channel)
    packet_chance = 0.0 if free else expect(state.posteriors, channel, lookup.busy, channel)

    is_blank = outcome == UNHEARD or (outcome == NACK and core.acks_only)
    in_shadow = False
    if not (sent or absent):
        is_under_burst = trial.granted and _was_sent(trial, block, slot, trial.channel)
        since_burst = 0 if is_under_burst else state.rests[0].quiet + 1
        shadow.watch(state.shadows[0], since_burst, not is_blank, ack_chance * core.audible)
        in_shadow = shadow.covers(state.shadows[0], since_burst)
    if absent or in_shadow:
        outcome = UNHEARD
    elif is_blank and core.acks_only:
        outcome = NACK
    answered = outcome == ACK or (outcome == NACK and not core.acks_only)
    packets = 1.0 if answered else 0.0 if outcome >= IDLE else packet_chance
    if len(block.forecasts):
        block.forecasts[slot, channel] = ack_chance if core.operating else np.nan

    return Heard(
        channel,  # Numba takes 14 keywords at most beside these
        outcome,
        absent=absent,
        answered=answered,
        in_shadow=in_shadow,
        sent=sent,
        size=size,
        free=free,
        ack_chance=ack_chance,
        packet_chance=packet_chance,
        packets=packets,
        in_trial=ours or sent,
        withheld=ours and trial.withheld and not sent,
        odds=trial.odds,
        weight=trial.weight,
        power=power,
    )


@step
def update_belief(state: State, lookup: Lookup, heard: Heard) -> None:
    core, link, channel = state.cores[0], state.links[heard.channel], heard.channel
    symbol = UNHEARD if heard.absent else symbol_of((1 + heard.power) * heard.sent, heard.outcome)
    if heard.outcome >= IDLE:
        symbol = IDLE_SYMBOL + heard.outcome - IDLE
    state.history[core.cursor, channel] = symbol
    says_nothing = heard.free or heard.outcome > IDLE
    possible = observe(state.posteriors, lookup.matrices, channel, UNHEARD if says_nothing else symbol)
    core.impossible += not possible
    expected_nothing = heard.sent and cells.hides_packets(state, channel)
    link.unheard_run = link.unheard_run + (not expected_nothing) if heard.outcome == UNHEARD else 0
    link.doubtful = heard.absent or not possible or link.unheard_run >= core.deaf_after
    if core.kind == BY_TABLES and not heard.sent:  # their belief is a bit a channel, and unheard is taken for clear
        core.outcomes = core.outcomes & ~(1 << channel) | ((heard.outcome != NACK and heard.outcome != IDLE) << channel)


@step
def tell_genie(state: State, block: Block, slot: int) -> None:
    for channel in range(len(state.links)):
        for level in range(state.posteriors.shape[1]):
            state.posteriors[channel, level] = level == block.states[slot, channel]


@step
def count(state: State, lookup: Lookup, heard: Heard) -> None:
    core, link = state.cores[0], state.links[heard.channel]
    link.acks += heard.outcome == ACK
    if heard.sent:
        core.sent, core.worth, core.power = core.sent + 1, core.worth + lookup.worths[heard.power], heard.power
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
