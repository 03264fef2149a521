"""Counting what a run delivered."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.model.hearing import ACK, IDLE
from crmac.model.objective import Objective
from crmac.model.windows import Windows


@dataclass(frozen=True)
class Rates:
    """Packets a slot, the primary's summed over channels. `weighted` is the objective's value a slot."""

    primary: float
    secondary: float
    weighted: float
    primary_alone: float
    kept: float


class Tally:
    """Running counts for each channel, in constant memory."""

    def __init__(self, objective: Objective, rewards: Sequence[float]) -> None:
        self._objective = objective
        self._ack_rewards = np.array([objective.ack_reward(reward) for reward in rewards])
        self.slots = 0
        self.sent = 0
        self.acks = np.zeros(len(rewards))
        self.acks_alone = np.zeros(len(rewards))
        self.amounts = np.zeros((2, len(rewards)))  # delivered alone and with the secondary, in the unit of `keep`
        self._windows = [Windows(objective.measured_window) for _ in rewards]
        self._idle = self._idle_used = 0
        self.unknown = np.zeros(len(rewards))  # slots left out of the primary's rates

    def add(
        self,
        delivered: np.ndarray,
        granted: np.ndarray,
        sizes: np.ndarray | None = None,
        paused: np.ndarray | None = None,
    ) -> None:
        """Count slots from their outcomes [transmit, slot, channel] and the channel transmitted on in each.

        With `sizes` [slot, channel], the kept share is in their unit. In `paused` slots the primary had backed off.
        """
        self.slots += len(granted)
        self.sent += int(np.count_nonzero(granted >= 0))
        for channel, windows in enumerate(self._windows):
            alone, hit = delivered[0, :, channel] == ACK, granted == channel
            kept = (alone & ~hit) | ((delivered[1, :, channel] == ACK) & hit)
            if paused is not None:
                kept &= ~paused[:, channel]
            size, counts = (
                None if sizes is None else sizes[:, channel],
                (np.count_nonzero(alone), np.count_nonzero(kept)),
            )
            self.acks_alone[channel] += counts[0]
            self.acks[channel] += counts[1]
            self.amounts[:, channel] += counts if size is None else (size @ alone, size @ kept)
            windows.add(alone, kept, size)
            self._idle += int(np.count_nonzero(idle := delivered[0, :, channel] == IDLE))
            self._idle_used += int(np.count_nonzero(idle & hit))

    @property
    def worst_window(self) -> float | None:
        return min((windows.worst for windows in self._windows if windows.worst is not None), default=None)

    def details(self) -> dict[str, Any]:
        """The worst window; each channel's kept share, where there are several; and the share of idle slots used."""
        alone, kept = self.amounts
        found: dict[str, Any] = {"worst_window": self.worst_window}
        if len(kept) > 1:
            found["kept_by_channel"] = np.divide(kept, alone, out=np.ones_like(kept), where=alone > 0).tolist()
        return found | ({"idle_used": self._idle_used / self._idle} if self._idle else {})

    def rates(self) -> Rates:
        known = np.maximum(self.slots - self.unknown, 1)
        acks, alone = self.acks / known, float((self.acks_alone / known).sum())
        secondary = self.sent / max(self.slots, 1)
        weighted = float(self._ack_rewards @ acks) + self._objective.send_reward * secondary
        possible, kept = (self.amounts / known).sum(axis=1).tolist()
        return Rates(float(acks.sum()), secondary, weighted, alone, kept / possible if possible else 1.0)
