"""Pairing frames with their acknowledgements.

An acknowledgement answers the latest unanswered frame with its sequence number, on the same channel or interface where
that is known, within the ACK wait. Copies of one frame from merged sniffers count once.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from crmac.model.hearing import ACK, BEACON, BROADCAST, NACK
from crmac.traces.capture import Frame
from crmac.traces.wpan import mac

_ACK_WAIT = 0.02  # seconds: an ACK starts within 6 ms of its frame, but a host's time stamps can lag by 16
_BYTE_SECONDS, _OVERHEAD_BYTES = 32e-6, 8  # the preamble, the length and the FCS
_RETRY_WAIT = 0.00086  # seconds after a frame's end, before which no retry can begin
_MERGED = 0.1  # of the ACKs have a copy, where sniffers were merged into one interface. An ACK is never retried


@dataclass(slots=True)
class Sent:
    """A frame that is no acknowledgement. `outcome` is ACK or NACK where it asks for one, else BEACON or BROADCAST."""

    frame: Frame
    header: mac.Header
    outcome: int
    ack_delay: float | None = None  # seconds from its end


def pair(frames: list[Frame]) -> tuple[list[Sent], int]:
    """And how many copies were left out."""
    if len({frame.interface for frame in frames}) > 1:  # they may have been written one after the other
        frames = sorted(frames, key=lambda frame: frame.time)
    single, same_air = _without_copies(frames)
    wait, sent = _wait(single), []
    waiting: dict[tuple[object, int | None], list[Sent]] = {}
    for frame in single:
        if (header := mac.parse(frame.data)) is None:
            continue
        air = frame.channel if frame.channel is not None else (same_air.get(frame.interface, frame.interface),)
        if header.kind != mac.ACK:
            sent.append(
                Sent(frame, header, NACK if header.wants_ack else BEACON if header.kind == mac.BEACON else BROADCAST)
            )
            if header.wants_ack:
                waiting.setdefault((air, header.sequence), []).append(sent[-1])
        elif (unanswered := waiting.get((air, header.sequence))) and abs(
            frame.time - unanswered[-1].frame.time
        ) <= wait:
            answered = unanswered.pop()
            answered.outcome = NACK if header.refuses else ACK
            answered.ack_delay = frame.time - answered.frame.time - _on_air(answered.frame)
    return sent, len(frames) - len(single)


def _on_air(frame: Frame) -> float:
    return (len(frame.data) + _OVERHEAD_BYTES) * _BYTE_SECONDS


def _wait(frames: list[Frame]) -> float:
    """Longer where the time stamps are so coarse that many frames share one."""
    gaps = np.diff([frame.time for frame in frames])
    coarse = np.count_nonzero(gaps == 0) > len(gaps) / 4 and (gaps > 0).any()
    return max(_ACK_WAIT, 1.5 * float(gaps[gaps > 0].min())) if coarse else _ACK_WAIT


def _without_copies(frames: list[Frame]) -> tuple[list[Frame], dict[int, int]]:
    """And for each interface that has copies of another's frames, that other."""
    latest: dict[tuple[bytes, int | None], Frame] = {}
    originals: list[Frame | None] = []
    for frame in frames:
        earlier = latest.get((frame.data, frame.channel))
        if earlier and abs(frame.time - earlier.time) >= _on_air(frame) + _RETRY_WAIT:
            earlier = None
        originals.append(earlier)
        latest[frame.data, frame.channel] = earlier or frame
    # Frames that are equal and close can also be retries with bunched time stamps, or ACKs on two unknown channels.
    pairs = [(frame, original) for frame, original in zip(frames, originals, strict=True) if original]
    acks = [(frame, original) for frame, original in pairs if _is_ack(frame)]
    inside = sum(frame.interface == original.interface and frame.time != original.time for frame, original in acks)
    merged = Counter((frame.interface, original.interface) for frame, original in pairs if not _is_ack(frame))
    is_one_merged = inside > _MERGED * sum(map(_is_ack, frames))
    same_air: dict[int, int] = {}
    for interfaces in sorted(map(sorted, merged)):
        same_air[interfaces[1]] = same_air.get(interfaces[0], interfaces[0])

    def is_copy(frame: Frame, original: Frame) -> bool:
        one, other = frame.interface, original.interface
        return is_one_merged if one == other else same_air.get(one, one) == same_air.get(other, other)

    return [
        frame for frame, first in zip(frames, originals, strict=True) if not (first and is_copy(frame, first))
    ], same_air


def _is_ack(frame: Frame) -> bool:
    return bool(frame.data) and frame.data[0] & 7 == mac.ACK
