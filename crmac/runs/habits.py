"""What a recorded primary does after its own losses. It would do the same after a collision, which no replay shows."""

from dataclasses import dataclass, replace

import numpy as np

from crmac.control.guard.delay import LEAST_IDLE
from crmac.model.hearing import ABSENT, ACK, IDLE, NACK
from crmac.model.objective import Objective
from crmac.traces.trace import Trace

_SPANS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)  # slots after a loss, in which a pause is looked for
_PARTS = 16  # of the trace, between which the error is taken
_SURE = 5.0  # standard errors: many spans are tried, and an error from so few parts is rough
_LEAST_LOSSES = 30
_LEAST_PAUSE = 0.3  # packets: less changes no verdict
_LATEST = 1_000_000  # slots are enough to tell


@dataclass(frozen=True)
class Habits:
    pause: float | None  # the packets that it leaves unsent after a loss; None if the trace cannot tell
    idle: float | None  # its share of idle slots, if it may be a queue that repeats what it loses

    @property
    def reacts(self) -> bool | None:
        return None if self.pause is None else self.pause > 0

    def applied_to(self, objective: Objective) -> Objective:
        """With the `keep` that the recorded packets need, for the primary itself to get what was promised."""
        if objective.keep is None or not objective.guard:
            return objective
        hits = (1 - objective.keep) / (1 + (self.pause or 0))
        if self.idle is not None and objective.delay_bound:
            hits = min(hits, self.idle * (1 - 1 / objective.delay_bound))
        return replace(objective, keep=max(round(1 - hits, 6), objective.keep))


def habits_of(trace: Trace) -> Habits:
    """Of several channels, the most demanding."""
    channels = list(np.where(trace.sent[-_LATEST:], ABSENT, trace.outcomes[-_LATEST:]).T)
    pauses = [pause for pause in map(_pause, channels) if pause is not None]
    idles = [float(np.mean(each == IDLE)) for each in channels if _may_repeat(each)]
    return Habits(pause=max(pauses, default=None), idle=min(idles, default=None))


def _pause(outcomes: np.ndarray) -> float | None:
    """The packets that follow an ACK, less those that follow a loss. Both come after an ACK, so that they are alike."""
    is_packet = outcomes <= ACK
    if is_packet.all():
        return None
    packets = np.flatnonzero(is_packet)
    starts = packets[1:][outcomes[packets[:-1]] == ACK]
    is_lost = outcomes[starts] == NACK
    if min(is_lost.sum(), (~is_lost).sum()) < _LEAST_LOSSES:
        return None
    so_far = np.cumsum(is_packet)
    found = [(0.0, 0.0)]
    for span in _SPANS:
        following = so_far[np.minimum(starts + span, len(so_far) - 1)] - so_far[starts]
        parts = zip(np.array_split(following, _PARTS), np.array_split(is_lost, _PARTS), strict=True)
        gaps = [sent[~lost].mean() - sent[lost].mean() for sent, lost in parts if 0 < lost.sum() < len(lost)]
        if len(gaps) < _PARTS / 2:
            return None
        gap = float(np.mean(gaps))
        found.append((gap - _SURE * float(np.std(gaps, ddof=1)) / len(gaps) ** 0.5, gap))
    surely, gap = max(found)
    return gap if surely >= _LEAST_PAUSE else 0.0


def _may_repeat(outcomes: np.ndarray) -> bool:
    """A queue falls idle after an ACK, and seldom after a loss."""
    if np.mean(outcomes == IDLE) < LEAST_IDLE:
        return False
    before_idle = outcomes[:-1][outcomes[1:] == IDLE]
    losses_an_ack = np.sum(outcomes == NACK) / max(np.sum(outcomes == ACK), 1)
    expected = np.sum(before_idle == ACK) * losses_an_ack
    return bool(np.sum(before_idle == NACK) <= expected / 2)
