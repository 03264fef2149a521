"""What a simulated primary does beyond its Markov channel. The controller is never told."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from crmac.base.errors import InputError
from crmac.model.hearing import MAX_SIZE

MAX_DELAY = 1000  # slots from a loss to the pause that it sets off
MAX_QUEUE, _USUAL_QUEUE = 100_000, 1000  # packets
CAUSES = ("loss", "collision", "carrier")
PAUSES_HEARD_AS = ("idle", "unheard", "nack")

# Each reaction's settings: (default, least, most). docs/primaries.md says what they mean.
REACTIONS: dict[str, dict[str, tuple[float, float, float]]] = {
    "none": {},
    "pause": {"slots": (5, 1, 100_000), "delay": (0, 0, MAX_DELAY)},
    "backoff": {"slots": (2, 1, 100_000), "longest": (256, 1, 100_000)},
    "window": {"slots": (300, 1, 100_000)},
    "rate_table": {"slots": (50, 1, 100_000), "threshold": (0.15, 0, 1)},
    "outer_loop": {"slots": (100, 1, 100_000), "steps": (10, 1, 1000)},
    "drop": {"slots": (300, 1, 100_000), "losses": (8, 1, 100_000)},
}
ADAPTING = ("rate_table", "outer_loop")  # the reactions that change a packet's size
_WORDS = {"reaction": REACTIONS, "cause": CAUSES, "pause_heard_as": PAUSES_HEARD_AS, "outage_heard_as": PAUSES_HEARD_AS}
_RANGES = {
    "deaf": (0, 1000),
    "fade_tail": (0.5, 10),
    "fade_every": (1, 1e7),
    "load": (1e-6, 1),
    "every": (1, 1e7),
    "moves_every": (1, 1e9),
    "unheard": (0, 1),
    "size": (1, MAX_SIZE),
    "retries": (0, 1e6),
    "queue": (1, MAX_QUEUE),
    "batch": (1, MAX_QUEUE),
}


@dataclass(frozen=True, kw_only=True)
class Behaviour:
    reaction: str = "none"
    settings: Mapping[str, float] = field(default_factory=dict, hash=False)  # of the reaction
    cause: str = "loss"
    pause_heard_as: str = "idle"
    deaf: int | None = None  # slots after a burst, on any channel, in which the radio hears nothing; nor during it
    fade_tail: float | None = None  # the Pareto exponent of the lengths of further fades
    fade_every: float = 50  # slots between those, on average
    load: float = 1  # the chance that a packet is there to send
    every: float | None = None  # it sends once in so many slots, which need not be whole
    periods: tuple[int, ...] = ()  # or once in each of these
    moves_every: int | None = None  # slots after which those cells are drawn anew
    outages: tuple[tuple[int, int], ...] = ()  # the first slot and the length of each time that the link is down
    outage_heard_as: str = "nack"
    unheard: float = 0  # the chance that the radio misses a slot, beyond the `miss` that the controller is told of
    size: float | None = None  # of every packet, where the rate does not adapt
    retries: int | None = None  # of a lost packet. With this or the next, packets wait in a queue
    queue: int | None = None  # the packets that it holds, the one being sent among them
    batch: int = 1  # packets that come to the queue together. `load` is still the packets a slot

    def __post_init__(self) -> None:
        for key, known in _WORDS.items():
            if getattr(self, key) not in known:
                raise InputError(f"{key}: {getattr(self, key)!r:.30} is unknown; give {', '.join(known)}")
        allowed = REACTIONS[self.reaction]
        if extra := self.settings.keys() - allowed.keys():
            raise InputError(f"{min(extra)}: means nothing to the reaction {self.reaction}; remove it")
        object.__setattr__(self, "settings", {key: self.settings.get(key, each[0]) for key, each in allowed.items()})
        object.__setattr__(self, "periods", tuple(self.periods))
        object.__setattr__(self, "outages", tuple(map(tuple, self.outages)))
        if not all(len(outage) == 2 and min(outage) >= 0 for outage in self.outages):
            raise InputError("outages: give each as its first slot and its length, such as [[0, 3000]]")
        if self.size and self.reaction in ADAPTING:
            raise InputError(f"size: cannot go with the reaction {self.reaction}, which sets the size; remove it")
        values = [(key, getattr(self, key), *limits) for key, limits in _RANGES.items()]
        values += [(key, self.settings[key], *limits[1:]) for key, limits in allowed.items()]
        for key, value, least, most in (*values, *(("periods", period, 1, 1e6) for period in self.periods)):
            if value is not None and not least <= value <= most:
                raise InputError(f"{key}: {value:g} is out of range; give {least:g} to {most:g}")
        if self.every and self.periods:
            raise InputError("every: cannot go with periods; give one of them")
        if self.batch > 1 and not self.capacity:
            raise InputError("batch: needs a queue to wait in; give queue or retries too")
        if self.moves_every and not self.periods:
            raise InputError("moves_every: moves the cells of periods; give those too")

    @property
    def capacity(self) -> int:
        """Of its queue, or 0."""
        return self.queue or _USUAL_QUEUE * (self.retries is not None)

    @classmethod
    def spelled(cls, keys: dict[str, Any]) -> "Behaviour":
        """From a scenario file, where the reaction's settings stand among the other keys."""
        settings = {key: value for key, value in keys.items() if key not in cls.__dataclass_fields__}
        return cls(**{key: value for key, value in keys.items() if key not in settings}, settings=settings)

    def to_dict(self) -> dict[str, Any]:
        plain = asdict(PLAIN)
        changed = {key: value for key, value in asdict(self).items() if value != plain[key] and key != "settings"}
        lists = {"periods": list(self.periods), "outages": list(map(list, self.outages))}
        return changed | dict(self.settings) | {key: values for key, values in lists.items() if values}


PLAIN = Behaviour()
