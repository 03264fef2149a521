"""The plain baseline: a secondary that sends at a constant rate, at random, and hears nothing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crmac.model.actions import SILENT
from crmac.model.rates import Rates, Tally
from crmac.model.scenario import Scenario
from crmac.world.reacting import ReactingWorld

_HALVINGS = 9  # which find a duty within 0.002


@dataclass(frozen=True)
class Blind:
    rates: Rates
    delay_ratio: float  # the primary's mean delay over that alone; 1 without a queue


def send_blindly(scenario: Scenario, duty: float, slots: int, seed: int, skip: int = 0) -> Blind:
    """At full power. The first `skip` slots are not counted."""
    random = np.random.default_rng([seed, 9])
    granted = np.where(random.random(slots) < duty, random.integers(scenario.channel_count, size=slots), SILENT)
    played, play = ReactingWorld(scenario, seed).draw(slots)
    for slot, grant in enumerate(granted.tolist()):
        play(slot, grant)
    tally = Tally(scenario)
    used = granted[skip:].astype(np.int8)
    tally.add_runs(played.delivered[:, skip:], used, played.sizes[:, skip:], played.states[skip:])
    alone, shared = (each[each > 0].mean() if each.any() else np.inf for each in played.delays[:, skip:])
    return Blind(rates=tally.rates(), delay_ratio=float(shared / alone) if alone < np.inf else 1.0)


def most_duty(is_allowed: Callable[[float], bool]) -> float:
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        duty = (low + high) / 2
        low, high = (duty, high) if is_allowed(duty) else (low, duty)
    return low


def blind_rate(scenario: Scenario, slots: int, seed: int) -> float | None:
    """The most that it gets under the scenario's `keep` and `delay`, in hindsight. None without a `keep`."""
    objective = scenario.objective
    if (keep := objective.keep) is None:
        return None

    def keeps_the_promise(duty: float) -> bool:
        blind = send_blindly(scenario, duty, slots, seed)
        return blind.rates.kept >= keep and blind.delay_ratio <= (objective.delay_bound or np.inf)

    return send_blindly(scenario, most_duty(keeps_the_promise), slots, seed).rates.secondary
