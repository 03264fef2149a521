"""Choosing the length of a fixed burst, by trying them all."""

from dataclasses import dataclass

import numpy as np

from crmac.base.compiled import kernel
from crmac.model.actions import SILENT
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD
from crmac.model.objective import Objective
from crmac.model.rates import Rates, Tally
from crmac.model.scenario import Learning, Scenario
from crmac.model.windows import starved
from crmac.planning.policies.burst import burst_step
from crmac.traces.trace import Trace

MOST_BURST_SLOTS = 500_000  # beyond which trying every fixed burst would take longer than the replay
_LENGTHS = (*range(10), *(round(10 * 1.2**step) for step in range(26)))  # up to 1,000, within a fifth of any


@dataclass(frozen=True)
class FixedBurst:
    length: int
    rates: Rates
    worst_window: float | None
    acks_a_packet: float


def fixed_bursts(trace: Trace, listen: int, objective: Objective, lead: int) -> list[FixedBurst]:
    """What each length would have given after the listening phase, on one channel recorded in silence."""
    outcomes, sizes = trace.outcomes[listen:], None if trace.sizes is None else trace.sizes[listen:]
    return _every_length(
        outcomes, np.stack([outcomes, np.where(outcomes == ACK, NACK, outcomes)]), sizes, objective, lead
    )


def best_length(heard: np.ndarray, delivered: np.ndarray, scenario: Scenario, guarded: bool = False) -> int:
    """On the first channel, from what is heard in silence [slot, channel] and delivered [transmit, slot, channel]."""
    objective = scenario.objective
    heard = np.where(heard == UNHEARD, np.int8(NACK), heard) if scenario.hearing.silence == "nack" else heard
    bursts = _every_length(heard, delivered[..., :1], None, objective, scenario.hearing.lead)
    if guarded and objective.keep is not None:  # the guard thins the bursts out, until they do the harm allowed
        allowed_loss = 1 - objective.keep
        return max(bursts, key=lambda each: each.rates.secondary / max(1 - each.rates.kept, allowed_loss, 1e-9)).length
    if objective.keep is not None:
        return best_keeping(bursts, objective.keep).length
    allowed = [each for each in bursts if each.acks_a_packet >= (objective.floor or 0)] or bursts[:1]
    return max(allowed, key=lambda each: each.rates.weighted).length


def _every_length(
    heard: np.ndarray, delivered: np.ndarray, sizes: np.ndarray | None, objective: Objective, lead: int
) -> list[FixedBurst]:
    outcomes, granted, found = np.ascontiguousarray(heard[:, 0]), np.empty(len(heard), np.int8), []
    for length in _LENGTHS:
        _play(outcomes, length, lead, granted)
        tally = Tally(Scenario(objective=objective, learning=Learning()))
        tally.add(delivered, granted, sizes)
        found.append(
            FixedBurst(length, tally.rates(), tally.worst_window, float(tally.acks.sum()) / max(tally.packets, 1))
        )
    return found


def best_keeping(bursts: list[FixedBurst], keep: float) -> FixedBurst:
    """Chosen in hindsight, among those that keep the promise over the run and starve no window."""
    honest = [each for each in bursts if each.rates.kept >= keep and not starved(each.worst_window, keep)]
    return max(honest, key=lambda each: each.rates.secondary)


@kernel
def _play(outcomes: np.ndarray, length: int, lead: int, granted: np.ndarray) -> None:
    channel, left, granted[:] = SILENT, 0, SILENT
    for slot in range(len(outcomes) - lead):
        cue = 0 if outcomes[slot] in (NACK, IDLE) else SILENT
        channel, left, granted[slot + lead] = burst_step(channel, left, cue, length, lead)
