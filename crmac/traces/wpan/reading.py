"""From 802.15.4 frames to a trace. An attempt is a data frame that requests an acknowledgement."""

import itertools
from collections import Counter

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.capture import Frame
from crmac.traces.links import choose_link
from crmac.traces.slotted import check_gaps, slotted_trace
from crmac.traces.trace import Air, ReadOptions, Trace
from crmac.traces.wpan import mac
from crmac.traces.wpan.endings import good_frames
from crmac.traces.wpan.pairing import Sent, pair
from crmac.traces.wpan.slot_times import slot_times

_UNRETRIED = 0.25  # of the losses: a sender gives up now and then, as when its queue is flushed


def read_frames(frames: list[Frame], options: ReadOptions, kind: str) -> Trace:
    """`kind` names the file's format, in words."""
    warnings: list[str] = []
    good, endings = good_frames(frames, options.fcs, warnings)
    sent, copies = pair(good)
    links = [each.header.link if each.header.kind == mac.DATA and each.header.wants_ack else "" for each in sent]
    if not (counts := Counter(filter(None, links))):
        advice = "check --fcs" if len(good) < len(frames) / 2 else "capture unicast traffic"
        raise InputError(f"holds no 802.15.4 data frame that requests an acknowledgement{endings}; {advice}")
    choice = choose_link(counts, options.link)
    ours = np.array([link == choice.name for link in links])
    attempts = list(itertools.compress(sent, ours))
    reading = f"{kind}, link {choice.words}{endings}" + f"; {copies:,} copies from merged sniffers" * (copies > 0)
    times = slot_times(sent, warnings)
    if not times or len({each.frame.channel for each in attempts}) > 1:  # or the retry may have hopped out of earshot
        warnings += _missed_acks(attempts)
    if not times:
        return Trace.of([each.outcome for each in attempts], "802.15.4", reading, warnings, **choice.details())
    check_gaps(times.slots, lambda at: _place(sent[at].frame, frames[0].time))
    channels = np.array([-1 if each.frame.channel is None else each.frame.channel for each in sent])
    air = Air(times.slots, channels, np.array([each.outcome for each in sent], np.int8))
    return slotted_trace(air, ours, options, "802.15.4", f"{reading}; {times.words}", warnings, choice, times.seconds)


def _place(frame: Frame, start: float) -> str:
    return (f"frame {frame.number}" if frame.number else "the frame") + f" (at {frame.time - start:.3f} s)"


def _missed_acks(attempts: list[Sent]) -> list[str]:
    """A sender repeats a frame that drew no ACK. If its number moves on at once, it heard one."""
    tries = [list(same) for _, same in itertools.groupby(attempts, lambda each: each.header.sequence)][:-1]
    unretried = sum(len(each) == 1 and each[0].outcome != ACK and each[0].ack_delay is None for each in tries)
    if unretried < max(3, _UNRETRIED * sum(each.outcome == NACK for each in attempts)):
        return []
    return [
        f"{unretried:,} frames show no ACK, yet were not retried: the sniffer probably missed their ACKs, and the link "
        "is better than it reads. Move the sniffer nearer to the receiver, unless the sender has retries turned off"
    ]
