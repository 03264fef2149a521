"""Recordings that give each frame's slot, and so show the idle slots too."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crmac.base.errors import InputError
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
    check_size(int(np.ptp(air.slots)) + 1)
    first, last = int(air.slots[ours].min()), int(air.slots[ours].max())
    others = np.where(air.outcomes > IDLE, air.outcomes, UNHEARD)
    outcomes = _by_slot(air._replace(outcomes=others), first, last)
    outcomes[air.slots[ours] - first] = air.outcomes[ours]
    numbers, counts = np.unique(air.channels[air.channels >= 0], return_counts=True)
    details = choice.details() | (
        {"radio_channels": dict(zip(map(str, numbers), counts.tolist(), strict=True))} if len(numbers) else {}
    )
    trace = Trace.of(outcomes, format, reading, warnings, **details)
    return replace(
        trace, first_slot=first, slot_seconds=seconds, is_of_a_network=True, air=None if options.link else air
    )


def check_gaps(slots: np.ndarray, place: Callable[[int], str]) -> None:
    """`place` says in words where in the file a frame is."""
    if len(slots) > 1:
        at = int(np.abs(np.diff(slots)).argmax())
        check_gap(int(np.diff(np.sort(slots)).max()), f"between {place(at)} and {place(at + 1)}, slots")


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
    chosen = slice(None) if channel is None else trace.air.channels == channel
    air = trace.air._replace(slots=trace.air.slots[chosen], outcomes=trace.air.outcomes[chosen])
    first = int(air.slots.min())
    made = Trace.of(_by_slot(air, first, int(air.slots.max())), trace.format, "")
    where = "every frame" + f" on channel {channel}" * (channel is not None)
    reading = re.sub("link [^;]*", where, trace.reading, count=1)
    return replace(
        trace, outcomes=made.outcomes, sent=made.sent, frames=made.frames, first_slot=first, reading=reading, air=None
    )


def _by_slot(air: Air, first: int, last: int) -> np.ndarray:
    found, inside = np.full(last - first + 1, IDLE, np.int8), (air.slots >= first) & (air.slots <= last)
    for start, end in air.unlogged:
        found[max(start - first, 0) : max(end + 1 - first, 0)] = UNHEARD
    for outcome in _BY_RANK:
        found[air.slots[inside & (air.outcomes == outcome)] - first] = outcome
    return found
