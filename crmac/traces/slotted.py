"""Recordings that give each frame's slot, and so show the idle slots too."""

import re
from dataclasses import replace

import numpy as np

from crmac.model.errors import InputError
from crmac.model.hearing import ACK, BEACON, BROADCAST, IDLE, NACK, UNHEARD
from crmac.traces.links import Choice
from crmac.traces.trace import Air, ReadOptions, Trace, check_gap, check_size

_BY_RANK = (UNHEARD, NACK, ACK, BROADCAST, BEACON)  # frames that share a slot: the rarest kind stands for them


def slotted_trace(
    air: Air,
    ours: np.ndarray,
    options: ReadOptions,
    format: str,
    reading: str,
    warnings: list[str],
    choice: Choice,
    seconds: float | None = None,
) -> Trace:
    """One link, whose attempts `ours` marks, from its first to its last. A slot with any other frame is unheard."""
    ordered = np.sort(air.slots)
    check_gap(int(np.diff(ordered).max(initial=0)), "between two frames, slots")
    check_size(int(ordered[-1] - ordered[0]) + 1)
    first, last = int(air.slots[ours].min()), int(air.slots[ours].max())
    others = np.where(air.outcomes > IDLE, air.outcomes, UNHEARD)
    outcomes = _by_slot(air.slots, others, first, last)
    outcomes[air.slots[ours] - first] = air.outcomes[ours]
    numbers, counts = np.unique(air.channels[air.channels >= 0], return_counts=True)
    details = choice.details() | (
        {"radio_channels": dict(zip(map(str, numbers), counts.tolist(), strict=True))} if len(numbers) else {}
    )
    trace = Trace.of(outcomes, format, reading, warnings, **details)
    return replace(
        trace, first_slot=first, slot_seconds=seconds, is_of_a_network=True, air=None if options.link else air
    )


def radio_channels(trace: Trace) -> list[int]:
    """Those on which the recording has frames, where it names them, the busiest first."""
    counts = trace.details.get("radio_channels", {}) if trace.air else {}
    return [int(channel) for channel in sorted(counts, key=lambda channel: -counts[channel])]


def whole_air(trace: Trace, channel: int | None = None) -> Trace:
    """Every link's frames as one primary, on one radio channel or on all. Other recordings stay as they are."""
    if channel is not None and channel not in (known := radio_channels(trace)):
        advice = (
            f"give one of {', '.join(map(str, known))}" if known else "it needs slot times, channels, and no --link"
        )
        raise InputError(f"--channel: {trace.name} has no frames on channel {channel}; {advice}")
    if trace.air is None:
        return trace
    slots, _, outcomes = (each[trace.air.channels == channel] if channel is not None else each for each in trace.air)
    first = int(slots.min())
    made = Trace.of(_by_slot(slots, outcomes, first, int(slots.max())), trace.format, "")
    where = "every frame" + f" on channel {channel}" * (channel is not None)
    reading = re.sub("link [^;]*", where, trace.reading, count=1)
    return replace(
        trace, outcomes=made.outcomes, sent=made.sent, frames=made.frames, first_slot=first, reading=reading, air=None
    )


def _by_slot(slots: np.ndarray, outcomes: np.ndarray, first: int, last: int) -> np.ndarray:
    found, inside = np.full(last - first + 1, IDLE, np.int8), (slots >= first) & (slots <= last)
    for outcome in _BY_RANK:
        found[slots[inside & (outcomes == outcome)] - first] = outcome
    return found
