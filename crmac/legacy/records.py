"""Reading the numbers of a journal's record, each within its range."""

import base64
import zlib
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

LARGEST = 2**62
RANGES = {  # a kind of field: least, most, whether it is whole
    "flag": (0, 1, True),
    "count": (0, LARGEST, True),
    "index": (-1, LARGEST, True),
    "bits": (0, 2**64 - 1, True),
    "share": (0, 1, False),
    "amount": (0, 1e60, False),
    "balance": (-LARGEST, LARGEST, False),
}
Row = SimpleNamespace


def checked(value: Any, name: str, least: float, most: float, whole: bool) -> Any:
    if not isinstance(value, int | float) or not least <= value <= most or (whole and value != int(value)):
        raise ValueError(
            f"{name} is {value!r:.30}, and should be a {'whole ' * whole}number from {least:g} to {most:g}"
        )
    return int(value) if whole else float(value)


def read_rows(stored: dict[str, Any], place: str, count: int, fields: dict[str, str]) -> list[Row]:
    """`fields` has the names of each kind; `stored` has a list of `count` values under each name."""
    rows = [Row() for _ in range(count)]
    for kind, names in fields.items():
        for name in names.split():
            if not isinstance(values := stored.get(name), list) or len(values) != count:
                raise ValueError(f"{place}.{name} should be a list of {count} value(s)")
            for row, value in zip(rows, values, strict=True):
                setattr(row, name, checked(value, f"{place}.{name}", *RANGES[kind]))
    return rows


class Rule(NamedTuple):
    vectors: np.ndarray
    starts: list[int]
    offset: float
    harm: float


def padded(values: Any, states: int, axes: int = 1) -> np.ndarray:
    """With states that never occur, up to the number that the largest channel has."""
    array = np.array(values, float)
    return np.pad(array, [(0, 0)] * (array.ndim - axes) + [(0, states - array.shape[-1])] * axes)


def read_ladders(policy: dict[str, Any], states: int) -> list[list[Rule]]:
    rules = [
        Rule(padded(rule["vectors"], states), [int(each) for each in rule["starts"]], rule["offset"], rule["harm"])
        for rule in policy.get("rules", ())
    ]
    return [[rules[int(index)] for index in ladder] for ladder in policy.get("ladders", ())]


def read_tables(packed: dict[str, Any]) -> np.ndarray:
    shape = [int(length) for length in packed["shape"]]
    data = zlib.decompressobj().decompress(base64.b64decode(packed["zlib"]), int(np.prod(shape)))
    return np.frombuffer(data, np.int8).reshape(shape)


class Model:
    """One channel: its belief update for each symbol, and what is expected in each state."""

    def __init__(self, channel: dict[str, Any], hearing: dict[str, Any], states: int) -> None:
        transition, traffic = np.array(channel["transition"], float), channel.get("traffic") or {}
        load, idle_states = traffic.get("load", 1.0), channel.get("idle_states", 0)
        miss, nacks_heard = hearing["miss"], channel.get("collisions_heard", 1.0)
        busy = (np.arange(len(transition)) >= idle_states) * load
        self.busy = padded(busy, states)
        self.next_acks = padded(transition @ np.array(channel["ack_silent"], float) * load, states)
        self.period, self.active = traffic.get("period", 0), sorted(traffic.get("active", ()))
        self.places = {cell: place for place, cell in enumerate(self.active)}
        silent, transmit = load * np.array([channel["ack_silent"], channel["ack_transmit"]], float)
        ones, audible = np.ones(len(transition)), 1 - miss
        if hearing["silence"] == "nack":
            silent, transmit = silent * audible, transmit * audible
            chances = [1 - silent, silent, ones, 1 - transmit, transmit, ones, 1 - silent]
        else:
            unseen, idle = audible * (1 - busy + (busy - transmit) * (1 - nacks_heard)) + miss, audible * (1 - busy)
            chances = [audible * (busy - silent), audible * silent, ones]
            chances += [audible * ((busy - transmit) * nacks_heard), audible * transmit]
            chances += [unseen if idle_states and unseen.any() else ones, idle if idle.any() else chances[0]]
        self.updates = padded([transition * each for each in chances], states, axes=2)
