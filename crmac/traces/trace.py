"""A recording of ARQ feedback, and how a reader is asked to read one."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from crmac.base.errors import InputError
from crmac.model.channel import MAX_CHANNELS
from crmac.model.hearing import ABSENT, ACK, FRAME_KINDS, IDLE, NACK, UNHEARD

MAX_SLOTS = 100_000_000  # times channels
MAX_GAP = 1_000_000  # slots or sequence numbers missing in a row
FCS_KINDS = ("crc", "swapped", "status", "ignore", "none")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """`columns` maps a role, such as ack or slot, to a column's name or its number from 1."""

    invert: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)
    link: str | None = None
    rnti: str | None = None
    direction: str | None = None  # the uplink, where a log has both
    wrap: int | None = None
    fcs: str | None = None  # what ends an 802.15.4 frame; the capture decides, without it

    def __post_init__(self) -> None:
        if self.direction not in (None, "uplink", "downlink"):
            raise InputError(f"--direction: {self.direction!r} is unknown; give uplink or downlink")
        if self.fcs not in (None, *FCS_KINDS):
            raise InputError(f"--fcs: {self.fcs!r} is unknown; give {', '.join(FCS_KINDS)}")
        if self.wrap is not None and not 2 <= self.wrap <= 2**62:
            raise InputError(f"--wrap: {self.wrap} is out of range; give the number at which counting starts over")


class Air(NamedTuple):
    """Every frame of a recording that has slot times, whatever its link."""

    slots: np.ndarray
    channels: np.ndarray  # the radio's; -1 where it is unknown
    outcomes: np.ndarray
    unlogged: tuple[tuple[int, int], ...] = ()  # the first and last slot of each stretch from which frames are missing


@dataclass(frozen=True, eq=False)
class Trace:
    """`outcomes[slot, channel]` is 0 for NACK, 1 for ACK, 2 or 3 for nothing heard, and 4 for idle.

    `sent` marks where the secondary was transmitting. `sizes`, where the recording has them, is what each ACK
    delivered, or -1 where it does not say. `reading` says in words how the file was read. `frames`, where
    the recording has any, is 5 for a beacon and 6 for a broadcast, which are 2 in `outcomes`, and 0 otherwise.
    """

    outcomes: np.ndarray
    sent: np.ndarray
    format: str
    reading: str
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    name: str = "trace"
    sizes: np.ndarray | None = None
    frames: np.ndarray | None = None
    first_slot: int = 0  # its number
    slot_seconds: float | None = None
    is_of_a_network: bool = False  # whether it was read from a TSCH network's frames, by their slots
    air: Air | None = None

    def __post_init__(self) -> None:
        if self.outcomes.max(initial=0) > IDLE:
            unanswered = self.outcomes > IDLE
            object.__setattr__(self, "frames", self.outcomes * unanswered)
            object.__setattr__(self, "outcomes", np.where(unanswered, np.int8(UNHEARD), self.outcomes))

    @property
    def heard(self) -> np.ndarray:
        """`outcomes` with the beacons and broadcasts in it, as the controller takes them."""
        return self.outcomes if self.frames is None else np.maximum(self.outcomes, self.frames)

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
        if self.frames is not None:
            counts |= {f"{name}s": int(np.count_nonzero(self.frames == kind)) for name, kind in FRAME_KINDS.items()}
        if self.sizes is not None:
            counts["size"] = round(self.sizes.clip(0).sum())
        more = {"channels": self.channels, "transmitted": int(np.count_nonzero(self.sent)), **self.details}
        more |= {"slot_ms": round(1e3 * self.slot_seconds, 4)} if self.slot_seconds else {}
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
