"""The controller against simulated channels, in process."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.setup import make_controller
from crmac.model.errors import InputError
from crmac.model.rates import Rates, Tally
from crmac.model.scenario import Scenario
from crmac.model.world import KnownErasures, World
from crmac.planning.policies.policy import Plan


@dataclass(frozen=True)
class Run(Rates):
    """A run of `slots` slots. The rates cover those after the listening phase; `details` holds the rest."""

    slots: int
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, rates: Rates, slots: int, details: dict[str, Any]) -> "Run":
        return cls(**asdict(rates), slots=slots, details=details)

    @property
    def rates(self) -> Rates:
        return Rates(self.primary, self.secondary, self.weighted, self.primary_alone, self.kept)

    @property
    def worst_window(self) -> float | None:
        return self.details.get("worst_window")

    def to_dict(self) -> dict[str, Any]:
        return {"slots": self.slots, **asdict(self.rates), **self.details}


def simulate(scenario: Scenario, slots: int, *, seed: int = 0, policy: str | Path | Plan = "optimal") -> Run:
    """Run a policy: "optimal", a baseline's name, a policy file or a plan. The seed alone fixes the channel states."""
    listen = listening_slots(scenario, slots)
    if policy == "genie":  # it is told the state, so it is told the model too
        scenario = replace(scenario, learning=None)
    controller = make_controller(scenario, seed, policy, simulated=True)
    return drive(controller, World(scenario.problem.channels, scenario.hearing, seed), slots, listen)


def listening_slots(scenario: Scenario, slots: int) -> int:
    listen = scenario.learning.listen if scenario.learning else 0
    if slots <= listen:
        raise InputError(f"slots: {slots} leaves none after the {listen} of listening; give more")
    return listen


def drive(controller: Controller, world: World | KnownErasures, slots: int, listen: int) -> Run:
    tally = Tally(controller.objective, controller.scenario.rewards)
    for first in range(0, slots, world.block):
        drawn = world.draw(min(world.block, slots - first))
        block = Block.of(drawn.heard, states=drawn.states)
        controller.run(block)
        skip = max(listen - first, 0)
        tally.add(drawn.delivered[:, skip:], block.granted[skip:])
    return Run.of(tally.rates(), slots, {"listened": listen, **tally.details(), **controller.summary()})
