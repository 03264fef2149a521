"""Arguments and options that several commands share."""

import atexit
import signal
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from crmac.base.errors import InputError

if TYPE_CHECKING:
    from crmac.model.scenario import Scenario

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or the name of a shipped one.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, help="The seed of all random numbers.")]
Slots = Annotated[int | None, Option(min=1, help="Stop after this many slots.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, with the same results.")]
Jobs = Annotated[int | None, Option(min=1, max=256, help="Processes to use. The default is one a core.")]
PolicyName = Annotated[
    str,
    Option(
        "--policy", help="optimal, greedy, genie, silent, always, random, burst:LENGTH, a policy file, or MODULE:NAME."
    ),
]
Weight = Annotated[float | None, Option(help="Maximise this x primary + (1 - this) x secondary, with no promise.")]
Keep = Annotated[float | None, Option(help="Leave the primary this share of its packets.")]
Delay = Annotated[
    str | None,
    Option(metavar="TIMES|none", help="Hold the primary's delay to so many times its own (2)."),
]
Floor = Annotated[float | None, Option(help="Leave the primary this many ACKs for each packet that it sends.")]
Deaf = Annotated[
    int | None, Option(min=0, max=1000, help="The radio hears nothing during a burst, and for this many slots after.")
]
Backoff = Annotated[int, Option(min=0, max=1000, help="The primary pauses for this many slots after a collision.")]


@dataclass(frozen=True)
class Goal:
    """The flags that change a scenario's objective."""

    weight: Weight = None
    keep: Keep = None
    floor: Floor = None
    delay: Delay = None

    def load(self, name: str) -> "Scenario":
        from crmac.storage.scenario_file import load_scenario

        return self.applied_to(load_scenario(name))

    def applied_to(self, scenario: "Scenario") -> "Scenario":
        changes: dict[str, Any] = {}
        if (self.weight, self.keep, self.floor) != (None, None, None):
            changes = {"weight": self.weight, "keep": self.keep, "floor": self.floor}
        if self.delay is not None:
            changes["delay"] = self.delay.lower()
            with suppress(ValueError):
                changes["delay"] = float(self.delay)
        try:
            objective = replace(scenario.objective, **changes)
            if self.delay is not None and objective.keep is None:
                raise InputError("delay: is promised under keep alone; give --keep too")
        except InputError as error:
            raise InputError(f"--{error}") from None
        return replace(scenario, objective=objective)


def with_faults(scenario: "Scenario", deaf: int | None, backoff: int) -> "Scenario":
    """`--deaf` and `--backoff` are short for a behaviour."""
    from crmac.model.behaviour import PLAIN

    pause = {"reaction": "pause", "settings": {"slots": backoff}, "cause": "collision", "pause_heard_as": "unheard"}
    changes: dict[str, Any] = ({} if deaf is None else {"deaf": deaf}) | (pause if backoff else {})
    given = scenario.behaviours or (PLAIN,) * len(scenario.channels)
    return replace(scenario, behaviours=tuple(replace(each, **changes) for each in given))


def check_output(path: Path | None, *inputs: str | None) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is one of the inputs."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"{path}: is {'a folder' if path.is_dir() else 'in no folder that exists'}; name a file to write"
        )
    if path.exists() and any(name and Path(name).exists() and path.samefile(name) for name in inputs):
        raise InputError(f"{path}: is also the input, which would be lost; write to another file")


class _Flag(Event):
    """A handler runs in the main thread, which may hold an Event's lock at that moment. So a wait needs a time-out."""

    def set(self) -> None:
        self._flag = True


def signalled(*numbers: int) -> Event:
    """An event that these signals set."""
    event = _Flag()
    for number in numbers:
        signal.signal(number, lambda *_: event.set())
        atexit.register(signal.signal, number, signal.SIG_IGN)  # Python would restore the deadly default as it ends
    signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
    return event
