"""Counting what a run delivered."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crmac.model.hearing import ACK
from crmac.model.objective import Objective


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
        self.unknown = np.zeros(len(rewards))  # slots left out of the primary's rates

    def add(self, delivered: np.ndarray, granted: np.ndarray) -> None:
        """Count slots from their outcomes [transmit, slot, channel] and the channel transmitted on in each."""
        self.slots += len(granted)
        self.sent += int(np.count_nonzero(granted >= 0))
        for channel in range(len(self.acks)):
            alone, hit = delivered[0, :, channel] == ACK, granted == channel
            self.acks_alone[channel] += np.count_nonzero(alone)
            self.acks[channel] += np.count_nonzero((alone & ~hit) | ((delivered[1, :, channel] == ACK) & hit))

    def by_channel(self) -> dict[str, list[float]]:
        """Each channel's kept share, where there are several."""
        kept = np.divide(self.acks, self.acks_alone, out=np.ones_like(self.acks), where=self.acks_alone > 0)
        return {"kept_by_channel": kept.tolist()} if len(kept) > 1 else {}

    def rates(self) -> Rates:
        known = np.maximum(self.slots - self.unknown, 1)
        acks, alone = self.acks / known, float((self.acks_alone / known).sum())
        secondary = self.sent / max(self.slots, 1)
        weighted = float(self._ack_rewards @ acks) + self._objective.send_reward * secondary
        return Rates(float(acks.sum()), secondary, weighted, alone, float(acks.sum()) / alone if alone else 1.0)
