"""The controller against simulated channels, in process."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from crmac.base.errors import InputError, whole
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.setup import make_controller, with_fixed_power
from crmac.model.actions import channels_of
from crmac.model.delays import Delays
from crmac.model.rates import Rates, Tally
from crmac.model.scenario import Scenario
from crmac.runs.fixed_burst import best_length
from crmac.runs.in_turn import play_in_turn
from crmac.runs.per_slot import PerSlot, joined, slots_of, slots_played
from crmac.storage.scenario_file import as_scenario
from crmac.world.markov import KnownErasures, World
from crmac.world.queues import SecondaryQueue
from crmac.world.reacting import ALONE, SHARED, Played, ReactingWorld

_TUNING_SEED, _TUNING_SLOTS = 2**64, 200_000  # past any seed of the command line; enough to tell the lengths apart


@dataclass(frozen=True)
class Run(Rates):
    """A run of `slots` slots. The rates cover those after the listening phase; `details` holds the rest."""

    slots: int
    details: dict[str, Any] = field(default_factory=dict)
    per_slot: PerSlot | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, rates: Rates, slots: int, details: dict[str, Any], per_slot: PerSlot | None = None) -> "Run":
        return cls(**asdict(rates), slots=slots, details=details, per_slot=per_slot)

    @property
    def rates(self) -> Rates:
        return Rates(self.primary, self.secondary, self.weighted, self.primary_alone, self.kept)

    @property
    def worst_window(self) -> float | None:
        return self.details.get("worst_window")

    @property
    def duty(self) -> float:
        """The share of the slots sent in. `secondary` counts each by its worth, and by whether it arrives."""
        return float(self.details.get("duty", self.secondary))

    @property
    def primary_delay(self) -> dict[str, float | None] | None:
        """`mean` and `p99`, in slots, like the next two. None without a queue."""
        return self.details.get("primary_delay")

    @property
    def primary_delay_alone(self) -> dict[str, float | None] | None:
        return self.details.get("primary_delay_alone")

    @property
    def delay_ratio(self) -> float | None:
        """The primary's mean delay over that alone. One that delivers nothing waits for ever."""
        if not (self.primary_delay and self.primary_delay_alone and self.primary_delay_alone["mean"]):
            return None
        return (self.primary_delay["mean"] or np.inf) / self.primary_delay_alone["mean"]

    @property
    def secondary_delay(self) -> dict[str, float | None] | None:
        return self.details.get("secondary_delay")

    def to_dict(self) -> dict[str, Any]:
        return {"slots": self.slots, **asdict(self.rates), **self.details}


def simulate(scenario: Any, slots: int, *, seed: int = 0, policy: Any = "optimal", record: bool = False) -> Run:
    """Run a policy: "optimal", a baseline's name, a file, a plan or code. The seed alone fixes the channel states."""
    return simulated(as_scenario(scenario), whole("slots", slots, 0), seed, policy, record)


def simulated(scenario: Scenario, slots: int, seed: int, policy: Any, record: bool, guarded: bool = False) -> Run:
    """With `guarded`, a baseline too runs under the guard."""
    scenario, policy = with_fixed_power(scenario, policy)
    if isinstance(policy, str) and policy == "burst":  # tuned on other slots than it is run on
        drawn = World(scenario.problem.channels[:1], scenario.hearing, _TUNING_SEED).draw(_TUNING_SLOTS)
        policy = f"burst:{best_length(drawn.heard[0], drawn.delivered[:2], scenario, guarded)}"
    listen = listening_slots(scenario, slots)
    if isinstance(policy, str) and policy == "genie":  # it is told the state, so it is told the model too
        scenario = replace(scenario, learning=None)
    controller = make_controller(scenario, seed, policy, simulated=True, guarded=guarded)
    if scenario.behaviours or scenario.secondary_load:
        return drive_reacting(controller, seed, slots, listen, record)
    return drive(controller, World(scenario.problem.channels, scenario.hearing, seed), slots, listen, record)


def listening_slots(scenario: Scenario, slots: int) -> int:
    listen = scenario.learning.listen if scenario.learning else 0
    if slots <= listen:
        raise InputError(f"slots: {slots} leaves none after the {listen} of listening; give more")
    return listen


def drive(controller: Controller, world: World | KnownErasures, slots: int, listen: int, record: bool = False) -> Run:
    parts = []
    tally = Tally(controller.scenario)
    for first in range(0, slots, world.block):
        drawn = world.draw(min(world.block, slots - first))
        block = Block.of(drawn.heard, states=drawn.states)
        controller.run(block)
        if record:
            parts.append(
                slots_of(drawn.heard, drawn.delivered, block.granted, controller.scenario.hearing, state=drawn.states)
            )
        skip = max(listen - first, 0)
        tally.add(drawn.delivered[:, skip:], block.granted[skip:], states=drawn.states[skip:])
    return _result(controller, tally, slots, listen, parts)


def drive_reacting(controller: Controller, seed: int, slots: int, listen: int, record: bool = False) -> Run:
    scenario, parts, delays = controller.scenario, [], defaultdict[str, Delays](Delays)
    world, queue, tally = ReactingWorld(scenario, seed), SecondaryQueue(scenario, seed, listen), Tally(scenario)
    for first in range(0, slots, world.block):
        backlog, own_delays = queue.draw(count := min(world.block, slots - first))
        played, granted = play_in_turn(controller, world, np.ones(count, bool), backlog)
        waited, skip = _delays(scenario, played, granted, own_delays()), max(listen - first, 0)
        if record:
            parts.append(slots_played(played, granted, scenario.hearing) | waited)
        tally.add_runs(played.delivered[:, skip:], granted[skip:], played.sizes[:, skip:], played.states[skip:])
        for key, values in waited.items():
            delays[key].add(values[skip:])
    more: dict[str, Any] = {key: each.summary() for key, each in delays.items()}
    more |= {"secondary_waiting": queue.waiting} if scenario.secondary_load else {}
    return _result(controller, tally, slots, listen, parts, **more)


def _delays(scenario: Scenario, played: Played, granted: np.ndarray, own: np.ndarray | None) -> PerSlot:
    """Of whoever has a queue."""
    found: PerSlot = {}
    if any(each.capacity for each in scenario.behaviours):
        found |= {"primary_delay": played.delays[SHARED], "primary_delay_alone": played.delays[ALONE]}
    if own is not None:
        found["secondary_delay"] = own[:, None] * (channels_of(granted)[:, None] == np.arange(scenario.channel_count))
    return found


def _result(controller: Controller, tally: Tally, slots: int, listen: int, parts: list[PerSlot], **more: Any) -> Run:
    details = {"listened": listen, **tally.details(), **more, **controller.summary()}
    return Run.of(tally.rates(), slots, details, joined(parts))
