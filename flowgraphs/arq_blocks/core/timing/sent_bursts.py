"""The bursts that were handed to a device, and which of them it then reported late."""

from dataclasses import dataclass

_ROUNDING = 1e-6  # seconds


@dataclass
class Burst:
    slot: int
    channel: int
    start: float
    end: float
    power_db: float = 0.0
    late: bool = False
    dropped: bool = False  # none of it aired
    acked: bool = False  # the primary's packet in its slot
    handed_on: bool = False  # so it is a station's

    @property
    def unsent(self) -> bool:
        """One that may have aired in part stays on the books, unless it cannot have cost the primary its packet."""
        return self.dropped or (self.late and self.acked)


class SentBursts:
    """The bursts of the last `kept` slots. A device reports each late packet, so many reports may mean one burst."""

    def __init__(self, kept: int) -> None:
        self._kept, self._by_slot = kept, dict[int, Burst]()
        self.rest_airs = True  # whether the device sends what is left of a burst whose start it missed

    def add(self, burst: Burst) -> None:
        self._by_slot[burst.slot] = burst

    def count_before(self, slot: int) -> int:
        """Forget those that are older than is kept by then."""
        while self._by_slot and (oldest := next(iter(self._by_slot))) <= slot - self._kept:
            del self._by_slot[oldest]
        return len(self._by_slot)

    def find(self, slot: int, channel: int) -> Burst | None:
        return burst if (burst := self._by_slot.get(slot)) and burst.channel == channel else None

    def renumber(self, by: int) -> None:
        for burst in self._by_slot.values():
            burst.slot += by
        self._by_slot = {burst.slot: burst for burst in self._by_slot.values()}

    def due_by(self, time: float) -> Burst | None:
        """A report's time is when the device saw the packet, so it is of the newest burst that was due by then."""
        ours = (burst for burst in reversed(self._by_slot.values()) if not burst.handed_on)
        return next((burst for burst in ours if burst.start <= time + _ROUNDING), None)

    def mark_late(self, burst: Burst, noticed: float, dropped: bool | None = None) -> None:
        """`dropped` is the device's own word on whether none of it aired, if it gives one."""
        burst.late = True
        burst.dropped |= (not self.rest_airs or noticed >= burst.end) if dropped is None else dropped
