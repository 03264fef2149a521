"""Everything that a run is told: channels, objective, learning, radio and daemon settings."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.model.actions import SILENT, channels_of, powers_of
from crmac.model.behaviour import PLAIN, Behaviour
from crmac.model.belief import padded
from crmac.model.channel import MAX_CHANNELS, MAX_STATES, Channel
from crmac.model.deployment import Network, Sdr
from crmac.model.hearing import Hearing
from crmac.model.objective import Objective
from crmac.model.schedule import Schedule

NAMED_MODELS = {"erasure": 2, "gilbert-elliott": 2, "three-state": 3, "auto": 3}
MAX_MEMORY = 2_000_000
DEFAULT_PROBES = 300


def model_name(model: str | int) -> str | int:
    """A learning model in its one spelling: a name, or a number of states."""
    name = str(model).strip().lower().replace("_", "-")
    if name in NAMED_MODELS:
        return name
    if name in {str(states) for states in range(1, MAX_STATES + 1)}:
        return int(name)
    raise InputError(f"model: {model!r} is unknown; give {', '.join(NAMED_MODELS)} or 1 to {MAX_STATES} states")


@dataclass(frozen=True, kw_only=True)
class Learning:
    """How a controller that is not told the channels finds them out."""

    model: str | int = "erasure"
    listen: int = 1000
    probe: int | None = None
    track: bool = True
    memory: int | None = None
    prior: float = 0.5
    channels: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", model_name(self.model))
        ranges = {
            "listen": (1, MAX_MEMORY),
            "probe": (0, MAX_MEMORY),
            "memory": (100, MAX_MEMORY),
            "prior": (0, 1000),
            "channels": (1, MAX_CHANNELS),
        }
        for key, (low, high) in ranges.items():
            if (value := getattr(self, key)) is not None and not low <= value <= high:
                raise InputError(f"{key}: {value} is out of range; give {low} to {high}")

    @property
    def probes(self) -> int:
        """The probing budget, in transmissions a channel. The erasure model has nothing to probe."""
        if self.model == "erasure":
            return 0
        return DEFAULT_PROBES if self.probe is None else self.probe

    @property
    def window(self) -> int:
        """How many slots a fit looks back over. More states need more data."""
        states = self.model if isinstance(self.model, int) else NAMED_MODELS[self.model]
        return self.memory or max(min(5000 * states**2, 200_000), self.listen + min(2 * self.probes, MAX_MEMORY))


@dataclass(frozen=True, kw_only=True)
class Radio:
    """Where the radio is, how decisions are written, and which slots it must leave alone."""

    feedback: str = "tcp://127.0.0.1:5555"
    decisions: str = "tcp://127.0.0.1:5556"
    encoding: str = "pmt"
    allow_remote: bool = False
    reserved: tuple[Schedule, ...] = ()  # slots, by the radio's numbers, that are never granted

    def __post_init__(self) -> None:
        if self.encoding not in ("pmt", "json"):
            raise InputError(f"encoding: {self.encoding!r} is unknown; give pmt or json")
        for key in ("feedback", "decisions"):
            scheme, _, place = getattr(self, key).partition("://")
            port = place.rpartition(":")[2]
            good_port = port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 65536
            if not ((scheme == "ipc" and place) or (scheme == "tcp" and ":" in place and good_port)):
                raise InputError(f"{key}: {getattr(self, key)!r} is no endpoint; write tcp://HOST:PORT or ipc://PATH")
        if self.feedback == self.decisions:
            raise InputError("decisions: is the same endpoint as feedback; give each its own port")


def _with_rows(channels: Sequence[Channel], hearing: Hearing) -> tuple[Channel, ...]:
    return tuple(channel.for_powers(len(hearing.powers)) for channel in channels)


@dataclass(frozen=True)
class Problem:
    """What a planner needs, and so what a policy is good for."""

    channels: tuple[Channel, ...]
    objective: Objective
    hearing: Hearing = field(default_factory=Hearing)

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", _with_rows(self.channels, self.hearing))
        if not self.objective.average and any(channel.schedule for channel in self.channels):
            raise InputError("objective: a schedule is planned for the long-run average; remove discount and horizon")

    def groups(self, channel: Channel, stages: int = 1) -> tuple[int, ...]:
        """How many groups of vectors a rule for that channel may have."""
        if channel.schedule:
            return (len(channel.schedule.active) + 1,)
        return stages * self.hearing.queues, stages * self.hearing.plain_queues

    @property
    def prices(self) -> np.ndarray:
        """What each channel's ACK, and then a secondary packet, adds to the objective."""
        return np.array([*(self.objective.ack_reward(c.reward) for c in self.channels), self.objective.send_reward])

    def to_dict(self) -> dict[str, Any]:
        channels = [channel.to_dict() for channel in self.channels]
        return {"channels": channels, "objective": self.objective.to_dict(), "hearing": self.hearing.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Problem":
        channels = tuple(Channel(**channel) for channel in stored["channels"])
        if not 1 <= len(channels) <= MAX_CHANNELS:
            raise InputError(f"channels: should hold 1 to {MAX_CHANNELS} channels")
        return cls(channels, Objective(**stored["objective"]), Hearing(**stored["hearing"]))


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A scenario file's contents. `source` names it in error messages."""

    channels: tuple[Channel, ...] = ()
    behaviours: tuple[Behaviour, ...] = ()  # one for each channel, or none if all are plain
    objective: Objective = field(default_factory=Objective)
    learning: Learning | None = None
    hearing: Hearing = field(default_factory=Hearing)
    radio: Radio = field(default_factory=Radio)
    sdr: Sdr = field(default_factory=Sdr)
    network: Network = field(default_factory=Network)
    secondary_load: float | None = None  # packets a slot, in a simulation; None for a queue that is always full
    source: str = field(default="scenario", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", _with_rows(self.channels, self.hearing))
        if not self.channels or all(each == PLAIN for each in self.behaviours):
            object.__setattr__(self, "behaviours", ())
        if not self.channels and self.learning is None:
            raise InputError("channels: missing; give channels, or a learning section to have them learned")
        if self.secondary_load is not None and not 0 < self.secondary_load <= 1:
            raise InputError(f"secondary.load: {self.secondary_load:g} is out of range; give over 0, up to 1")
        if len(self.channels) > MAX_CHANNELS:
            raise InputError(f"channels: has {len(self.channels)} channels; give at most {MAX_CHANNELS}")
        if self.channels and self.learning and self.learning.channels not in (None, len(self.channels)):
            raise InputError(f"learning.channels: differs from the {len(self.channels)} under channels; leave it out")
        if len(self.sdr.frequency) not in (0, self.channel_count):
            raise InputError(
                f"sdr.frequency: has {len(self.sdr.frequency)} for {self.channel_count} channel(s); give one each"
            )

    @property
    def channel_count(self) -> int:
        return len(self.channels) or (self.learning and self.learning.channels) or len(self.sdr.frequency) or 1

    @property
    def rewards(self) -> tuple[float, ...]:
        """Each primary's reward. A reward is the user's choice, so even a learning controller is told it."""
        return tuple(channel.reward for channel in self.channels) or (1.0,) * self.channel_count

    @property
    def ack_prices(self) -> np.ndarray:
        """What each channel's ACK adds to the objective."""
        return np.array([self.objective.ack_reward(reward) for reward in self.rewards])

    @property
    def successes(self) -> tuple[float, ...]:
        """Each channel's mean `secondary_success`. No feedback shows it, so a learning controller is told it."""
        return tuple(channel.mean_success for channel in self.channels) or (1.0,) * self.channel_count

    def at_power(self, power: int) -> "Scenario":
        """With a radio that has only that one of its powers."""
        channels = tuple(channel.changed(ack_transmit=channel.ack_by_power[power]) for channel in self.channels)
        return replace(self, channels=channels, hearing=replace(self.hearing, powers=(self.hearing.powers[power],)))

    def got_through(self, granted: np.ndarray, states: np.ndarray | None = None) -> np.ndarray:
        """What each slot's grant earns: its worth, times the chance that it arrives.

        That chance goes by the true `states` [slot, channel], where those are known.
        """
        earned = granted != SILENT
        if self.hearing.has_powers:
            earned, granted = earned * self.hearing.worths[powers_of(granted)], channels_of(granted)
        if not any(channel.loses_secondary for channel in self.channels):
            return earned
        if states is None:
            return np.take(self.successes, granted) * earned
        by_state = padded([channel.secondary_success for channel in self.channels])
        return by_state[granted, states[np.arange(len(granted)), granted]] * earned

    def require_channels(self) -> tuple[Channel, ...]:
        if not self.channels:
            raise InputError(f"{self.source}: channels: missing; this job needs the channels, so add them")
        return self.channels

    @property
    def problem(self) -> Problem:
        """The planning problem on the true channels."""
        return Problem(self.require_channels(), self.objective, self.hearing)

    def to_dict(self) -> dict[str, Any]:
        """The scenario as its file spells it."""
        spelled: dict[str, Any] = {}
        if self.channels:
            spelled["channels"] = [channel.to_dict() for channel in self.channels]
        for channel, behaviour in zip(spelled.get("channels", ()), self.behaviours, strict=False):
            channel["behaviour"] = behaviour.to_dict()
        spelled["objective"] = self.objective.to_dict()
        if self.learning:
            spelled["learning"] = {key: value for key, value in asdict(self.learning).items() if value is not None}
        spelled["radio"] = asdict(self.radio) | self.hearing.to_dict()
        del spelled["radio"]["reserved"]
        if self.radio.reserved:
            spelled["radio"]["reserved"] = [each.as_cells() for each in self.radio.reserved]
        for name, section in (("sdr", self.sdr), ("network", self.network)):
            if section != type(section)():
                given = {key: value for key, value in asdict(section).items() if value not in (None, ())}
                spelled[name] = {key: list(value) if type(value) is tuple else value for key, value in given.items()}
        return spelled | ({"secondary": {"load": self.secondary_load}} if self.secondary_load else {})
