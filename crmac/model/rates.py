"""Counting what a run delivered."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.base.compiled import kernel
from crmac.model.actions import channels_of, joined, powers_of
from crmac.model.hearing import ACK, FRAME_KINDS, IDLE
from crmac.model.scenario import Scenario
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

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, objective, rewards = scenario, scenario.objective, scenario.rewards
        self.slots = self.sent = 0
        self._through = 0.0
        self._by_power = np.zeros(len(scenario.hearing.powers), np.int64)  # transmissions
        self._silence = np.zeros(2, np.int64)  # the present one, and the longest
        self.acks = np.zeros(len(rewards))
        self.acks_alone = np.zeros(len(rewards))
        self.amounts = np.zeros((2, len(rewards)))  # delivered alone and with the secondary, in the unit of `keep`
        self._windows = [Windows(objective.measured_window) for _ in rewards]
        self.packets = self._idle = self._idle_used = 0
        self._frames = {name: np.zeros(2, int) for name in FRAME_KINDS}  # sent, and hit
        self.unknown = np.zeros(len(rewards))  # slots left out of the primary's rates

    def add(
        self,
        delivered: np.ndarray,
        granted: np.ndarray,
        sizes: np.ndarray | None = None,
        states: np.ndarray | None = None,
    ) -> None:
        """Count slots from their outcomes [level, slot, channel] and the grant that was used in each.

        With `sizes` [slot, channel], the kept share is in their unit.
        """
        self._add_sent(granted, states)
        for channel in range(len(self._windows)):
            alone, (hit, kept) = delivered[0, :, channel], np.zeros((2, len(granted)), bool)
            for power, outcomes in enumerate(delivered[1:, :, channel]):
                used = granted == joined(channel, power)
                hit, kept = hit | used, kept | ((outcomes == ACK) & used)
            kept |= (alone == ACK) & ~hit
            self._add_channel(channel, alone, kept, hit, None if sizes is None else np.stack([sizes[:, channel]] * 2))

    def add_runs(self, delivered: np.ndarray, granted: np.ndarray, sizes: np.ndarray, states: np.ndarray) -> None:
        """The same for primaries that were run twice: `delivered` and `sizes` are [alone or shared, slot, channel]."""
        self._add_sent(granted, states)
        for channel in range(len(self._windows)):
            alone, shared = delivered[..., channel]
            size = sizes[..., channel] if (sizes[..., channel] >= 0).all() else None
            self._add_channel(channel, alone, shared == ACK, channels_of(granted) == channel, size)

    def _add_sent(self, granted: np.ndarray, states: np.ndarray | None) -> None:
        through = self._scenario.got_through(granted, states)
        sent = _count_grants(granted >= 0, self._silence)
        self.slots, self.sent = self.slots + len(granted), self.sent + sent
        if self._scenario.hearing.has_powers:
            self._by_power += np.bincount(powers_of(granted[granted >= 0]), minlength=len(self._by_power))
        self._through += sent if through.dtype == bool else float(through.sum())

    def _add_channel(
        self, channel: int, outcomes_alone: np.ndarray, kept: np.ndarray, hit: np.ndarray, sizes: np.ndarray | None
    ) -> None:
        alone, idle = outcomes_alone == ACK, outcomes_alone == IDLE
        counts = np.count_nonzero(alone), np.count_nonzero(kept)
        self.acks_alone[channel] += counts[0]
        self.acks[channel] += counts[1]
        self.amounts[:, channel] += counts if sizes is None else (sizes[0] @ alone, sizes[1] @ kept)
        self._windows[channel].add(alone, kept, sizes)
        for name, kind in FRAME_KINDS.items() if outcomes_alone.max(initial=0) > IDLE else ():
            self._frames[name] += (
                np.count_nonzero(outcomes_alone == kind),
                np.count_nonzero(outcomes_alone[hit] == kind),
            )
        self.packets += int(np.count_nonzero(outcomes_alone <= ACK))
        self._idle += int(np.count_nonzero(idle))
        self._idle_used += int(np.count_nonzero(idle & hit))

    @property
    def worst_window(self) -> float | None:
        return min((windows.worst for windows in self._windows if windows.worst is not None), default=None)

    @property
    def longest_silence(self) -> int:
        return int(self._silence[1])

    def details(self) -> dict[str, Any]:
        """The worst window and the longest silence; each of several channels' kept share; the idle slots used."""
        alone, kept = self.amounts
        found: dict[str, Any] = {"worst_window": self.worst_window, "longest_silence": self.longest_silence}
        hearing, slots = self._scenario.hearing, max(self.slots, 1)
        if self._through < self.sent or hearing.has_powers:
            found["duty"] = self.sent / slots
        if hearing.has_powers:
            pairs = zip(hearing.powers, self._by_power.tolist(), strict=True)
            found["duty_by_power"] = [{"db": power.db, "duty": sent / slots} for power, sent in pairs]
        if len(kept) > 1:
            found["kept_by_channel"] = np.divide(kept, alone, out=np.ones_like(kept), where=alone > 0).tolist()
        if labelled := {name: float(1 - hit / sent) for name, (sent, hit) in self._frames.items() if sent}:
            found["kept_by_frame"] = {"unicast": self.rates().kept} | labelled
        return found | ({"idle_used": self._idle_used / self._idle} if self._idle else {})

    def counts(self) -> dict[str, Any]:
        """The primary's ACKs, alone and with the secondary; its packets of known fate; its frames, by kind."""
        found: dict[str, Any] = {
            "acks_alone": int(self.acks_alone.sum()),
            "acks": int(self.acks.sum()),
            "packets": self.packets,
        }
        labelled = {name: int(sent) for name, (sent, _) in self._frames.items() if sent}
        return found | ({"frames": {"unicast": found["acks_alone"]} | labelled} if labelled else {})

    def rates(self) -> Rates:
        known = np.maximum(self.slots - self.unknown, 1)
        acks, alone = self.acks / known, float((self.acks_alone / known).sum())
        secondary = self._through / max(self.slots, 1)
        weighted = float(self._scenario.ack_prices @ acks) + self._scenario.objective.send_reward * secondary
        possible, kept = (self.amounts / known).sum(axis=1).tolist()
        return Rates(float(acks.sum()), secondary, weighted, alone, kept / possible if possible else 1.0)


@kernel
def _count_grants(granted: np.ndarray, silence: np.ndarray) -> int:
    grants, present, longest = 0, silence[0], silence[1]
    for each in granted:
        grants, present = grants + each, (present + 1) * (not each)
        longest = max(longest, present)
    silence[0], silence[1] = present, longest
    return grants
