"""The controller on a recording.

A recording shows what happened under the action that was really taken. Where it was silent and the policy transmits,
the primary's packet counts as lost. Where it was transmitting and the policy is silent, the outcome is unknown.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.base.shipped import shipped_scenarios
from crmac.control.block import Block
from crmac.control.guard import rests
from crmac.control.setup import make_controller, with_fixed_power
from crmac.model.actions import SILENT, channels_of
from crmac.model.hearing import ABSENT, ACK, BROADCAST, IDLE, NACK, UNHEARD
from crmac.model.objective import Objective
from crmac.model.rates import Tally
from crmac.model.scenario import Learning, Scenario
from crmac.runs.fixed_burst import MOST_BURST_SLOTS, best_length
from crmac.runs.habits import habits_of
from crmac.runs.per_slot import joined, slots_of
from crmac.runs.simulation import Run
from crmac.storage.scenario_file import as_scenario, load_scenario
from crmac.traces.reader import as_trace
from crmac.traces.slotted import radio_channels, whole_air
from crmac.traces.trace import Trace

COLLISION_NOTE = "in a slot where the policy transmits, the primary's packet counts as lost"
POWER_NOTE = (
    "a recording cannot tell what a lower power would have done, so every power counts as fatal to the packet; "
    "simulate or a live run shows what power gains"
)
REST_NOTE = (
    "a recording cannot react, so no rests were taken; "
    f"on the air they take {rests.LEAST_SHARE:.0%} to {rests.MOST_SHARE:.0%} of the time"
)
_BLOCK = 65_536
_PARTS = 8
_SUMMED = ("primary", "secondary", "weighted", "primary_alone", "slots")
_FRAME_BYTES = 116  # the most that an 802.15.4 burst carries
_UNDER_A_BURST = np.array([NACK, NACK, UNHEARD, ABSENT, *[UNHEARD] * (BROADCAST + 1 - IDLE)], np.int8)


def replay(
    trace: Any,
    scenario: Any = None,
    *,
    seed: int = 0,
    policy: Any = "optimal",
    record: bool = False,
    channel: int | None = None,
) -> Run:
    """Run the controller on a trace, a slot at a time. Without a scenario, it learns an erasure model for keep 0.9.

    Of a capture with slot times, it protects every frame on one radio `channel`: by default, the busiest.
    """
    trace = one_channel(as_trace(trace), channel)
    return play(trace, learning_scenario(trace) if scenario is None else as_scenario(scenario), seed, policy, record)


def one_channel(trace: Trace, channel: int | None) -> Trace:
    return whole_air(trace, next(iter(radio_channels(trace)), None) if channel is None else channel)


def learning_scenario(trace: Trace) -> Scenario:
    """The default learning, or that of `tsch` for a TSCH network. It listens for at most a quarter of the trace."""
    is_tsch = trace.frames is not None or trace.is_of_a_network
    usual = load_scenario(shipped_scenarios()["tsch"]) if is_tsch else Scenario(learning=Learning())
    assert usual.learning
    listen = min(usual.learning.listen, max(trace.slots // 4, 1))
    return replace(usual, learning=replace(usual.learning, listen=listen, channels=trace.channels), source=trace.name)


def play(trace: Trace, scenario: Scenario, seed: int, policy: Any, record: bool = False, guarded: bool = False) -> Run:
    scenario, policy = with_fixed_power(_fitted_to(trace, scenario), policy)
    scenario = replace(scenario, objective=_on_a_recording(scenario.objective, trace))
    trace = trace.with_whole_sizes()
    listen, recorded = scenario.learning.listen if scenario.learning else 0, trace.heard
    if isinstance(policy, str) and policy == "burst":  # the best in hindsight
        part = recorded[listen:][:MOST_BURST_SLOTS]
        policy = f"burst:{best_length(part, at_each_level(part), scenario, guarded)}"
    controller, slots = make_controller(scenario, seed, policy, guarded=guarded), []
    controller.renumber(trace.first_slot, restarted=False)
    grants = []
    tally, unknown, repeats = Tally(scenario), 0, np.zeros(2, int)
    part_ends = np.linspace(listen, trace.slots, _PARTS + 1).astype(int)[1:].tolist()
    sums = [np.zeros(len(_SUMMED))]
    for first, end in pairwise(sorted({*range(0, trace.slots, _BLOCK), *part_ends})):
        outcomes, active = recorded[first:end], trace.sent[first:end]
        sizes = None if trace.sizes is None else trace.sizes[first:end]
        heard = at_each_level(outcomes, scenario.hearing.levels)
        if touched := active.any():
            heard[0][active], heard[1:, active] = ABSENT, outcomes[active]
        block = Block.of(heard, forecast=record, sizes=sizes)
        controller.run(block)
        if record:
            slots.append(slots_of(heard, heard, block.granted, scenario.hearing, forecast=block.forecasts))

        skip = max(listen - first, 0)
        delivered, granted, active = heard[:, skip:], block.granted[skip:], active[skip:]
        if touched:
            sending = channels_of(granted)[:, None] == np.arange(trace.channels)
            unknown += int(np.count_nonzero(active & ~sending))
            repeats += np.count_nonzero(active & sending & (delivered[1] == ACK)), np.count_nonzero(active & sending)
            tally.unknown += active.sum(axis=0)
            delivered = np.where(active, ABSENT, delivered)
        grants += [granted != SILENT] if trace.slot_seconds else []
        tally.add(delivered, granted, None if sizes is None else sizes[skip:])
        if end in part_ends and tally.slots:
            sums.append(np.array([getattr(tally.rates(), key) * tally.slots for key in _SUMMED[:-1]] + [tally.slots]))

    details = {"listened": listen, **tally.details(), **tally.counts(), **controller.summary()}
    details["parts"] = _rates_by_part(np.diff(sums, axis=0))
    details["notes"] = [COLLISION_NOTE, REST_NOTE, *[POWER_NOTE] * scenario.hearing.has_powers]
    if trace.slot_seconds:
        details |= _goodput(np.concatenate(grants), trace.slot_seconds)
        details["notes"].append(
            f"goodput and delay are for {_FRAME_BYTES} bytes a burst, and a wait for the next grant"
        )
    if trace.sizes is not None:
        details["notes"].append(
            "kept and the worst window count the recording's sizes, and the other rates its packets"
        )
    if tally.unknown.any():
        details |= _about_unknown(tally, unknown, int(repeats[0]), int(repeats[1]), details["notes"])
    return Run.of(tally.rates(), trace.slots, details | trace.provenance(), joined(slots))


def _on_a_recording(objective: Objective, trace: Trace) -> Objective:
    """It cannot react, so rests could only find noise. What it shows of a reaction tightens the promise instead."""
    return replace(habits_of(trace).applied_to(objective), recovery=0)


def _rates_by_part(sums: np.ndarray) -> dict[str, list[float]]:
    parts = dict(zip(_SUMMED[:-1], sums.T[:-1] / sums.T[-1], strict=True))
    has_acks = parts["primary_alone"] > 0
    parts["kept"] = np.divide(parts["primary"], parts["primary_alone"], out=np.ones(len(sums)), where=has_acks)
    return {key: values.round(6).clip(0).tolist() for key, values in parts.items()}


def _goodput(granted: np.ndarray, slot_seconds: float) -> dict[str, float]:
    """The delay is that of a lone datagram, which comes at a random time."""
    gaps = np.diff(np.flatnonzero(np.concatenate([[True], granted, [True]]))) * slot_seconds
    goodput = 8 * _FRAME_BYTES * float(granted.mean()) / slot_seconds
    return {"goodput": goodput, "delay": float(gaps @ gaps / gaps.sum() / 2), "longest_delay": float(gaps.max())}


def under_a_burst(outcomes: np.ndarray) -> np.ndarray:
    """An ACK becomes a NACK, and a radio that is transmitting hears no frame, nor sees that the primary is idle."""
    return outcomes * (outcomes != ACK) if outcomes.max(initial=0) < IDLE else _UNDER_A_BURST[outcomes]


def at_each_level(outcomes: np.ndarray, levels: int = 2) -> np.ndarray:
    return np.stack([outcomes, *[under_a_burst(outcomes)] * (levels - 1)])


def _fitted_to(trace: Trace, scenario: Scenario) -> Scenario:
    learning = scenario.learning
    if learning and not scenario.channels and learning.channels is None:
        learning = replace(learning, channels=trace.channels)
    elif scenario.channel_count != trace.channels:
        raise InputError(
            f"{scenario.source}: has {scenario.channel_count} channel(s), and {trace.name} has {trace.channels}; "
            "give a scenario with as many"
        )
    if learning and learning.listen >= trace.slots:
        raise InputError(
            f"{trace.name}: its {trace.slots} slots leave none after {learning.listen} of listening; "
            "give a longer trace or a smaller --listen"
        )
    # A probe would only be told that the collision killed the packet.
    return replace(scenario, learning=learning and replace(learning, probe=0))


def _about_unknown(tally: Tally, unknown: int, survived: int, repeated: int, notes: list[str]) -> dict[str, Any]:
    """`repeated` slots had the secondary active in both the recording and the replay, and `survived` of them an ACK."""
    acks, alone, touched = float(tally.acks.sum()) + survived, float(tally.acks_alone.sum()), int(tally.unknown.sum())
    worst, best = acks / max(alone + repeated, 1), (acks + unknown) / max(alone + survived + unknown, 1)
    note = (
        f"{touched} slots were recorded with the secondary active, so what the primary would have delivered there is "
        f"unknown: they are left out of primary, primary_alone and kept. In {unknown} of them the policy is silent, "
        f"and the controller was given no feedback. Over all slots, kept lies between {worst:.3f} and {best:.3f}"
    )
    return {"touched": touched, "kept_range": [worst, best], "notes": [*notes, note]}
