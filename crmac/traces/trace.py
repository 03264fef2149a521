"""A recording of ARQ feedback, and how a reader is asked to read one."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from crmac.model.channel import MAX_CHANNELS
from crmac.model.errors import InputError
from crmac.model.hearing import ABSENT, ACK, IDLE, NACK

MAX_SLOTS = 100_000_000  # times channels
MAX_GAP = 1_000_000  # slots or sequence numbers missing in a row


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """`columns` maps a role, such as ack or slot, to a column's name or its number from 1."""

    invert: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)
    link: str | None = None
    rnti: str | None = None
    direction: str | None = None  # the uplink, where a log has both
    wrap: int | None = None

    def __post_init__(self) -> None:
        if self.direction not in (None, "uplink", "downlink"):
            raise InputError(f"--direction: {self.direction!r} is unknown; give uplink or downlink")
        if self.wrap is not None and not 2 <= self.wrap <= 2**62:
            raise InputError(f"--wrap: {self.wrap} is out of range; give the number at which counting starts over")


@dataclass(frozen=True, eq=False)
class Trace:
    """`outcomes[slot, channel]` is 0 for NACK, 1 for ACK, 2 or 3 for nothing heard, and 4 for idle.

    `sent` marks where the secondary was transmitting. `sizes`, where the recording has them, is what each ACK
    delivered, or -1 where it does not say. `reading` says in words how the file was read.
    """

    outcomes: np.ndarray
    sent: np.ndarray
    format: str
    reading: str
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    name: str = "trace"
    sizes: np.ndarray | None = None

    @classmethod
    def of(cls, outcomes: Any, format: str, reading: str, warnings: Any = (), **details: Any) -> "Trace":
        """One channel, recorded with the secondary silent."""
        column = np.asarray(outcomes, np.int8).reshape(-1, 1)
        return cls(column, np.zeros(column.shape, bool), format, reading, tuple(warnings), details)

    @property
    def slots(self) -> int:
        return len(self.outcomes)

    @property
    def channels(self) -> int:
        return self.outcomes.shape[1]

    def with_whole_sizes(self) -> "Trace":
        """An ACK without a size counts as one of the mean size."""
        if self.sizes is None:
            return self
        given = self.sizes >= 0
        return replace(self, sizes=np.where(given, self.sizes, self.sizes[given].mean()) if given.any() else None)

    def summary(self) -> dict[str, Any]:
        acks, nacks, idle = (int(np.count_nonzero(self.outcomes == outcome)) for outcome in (ACK, NACK, IDLE))
        counts = {
            "slots": self.slots,
            "acks": acks,
            "nacks": nacks,
            "unheard": self.outcomes.size - acks - nacks - idle,
            "idle": idle,
        }
        if self.sizes is not None:
            counts["size"] = round(self.sizes.clip(0).sum())
        more = {"channels": self.channels, "transmitted": int(np.count_nonzero(self.sent)), **self.details}
        return counts | more | self.provenance()

    def provenance(self) -> dict[str, Any]:
        return {"format": self.format, "reading": self.reading, "warnings": list(self.warnings)}


def check_size(slots: int, channels: int = 1) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"has {channels} channels, over the limit of {MAX_CHANNELS}; check the channel column")
    if slots * channels > MAX_SLOTS:
        raise InputError(f"holds over the limit of {MAX_SLOTS:,} slots; split it")


def check_gap(gap: int, place: str) -> None:
    if gap > MAX_GAP:
        raise InputError(f"{place}: {gap:,} are missing in a row, over the limit of {MAX_GAP:,}; split the file there")


def blank(slots: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Outcomes and sends for slots that have no report yet."""
    check_size(slots, channels)
    return np.full((slots, channels), ABSENT, np.int8), np.zeros((slots, channels), bool)


def as_numpy(values: array) -> np.ndarray:
    return np.frombuffer(values, values.typecode)
