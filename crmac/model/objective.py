"""What the secondary is to maximise."""

from dataclasses import asdict, dataclass
from typing import Any

from crmac.base.errors import InputError
from crmac.model.channel import Channel

DEFAULT_KEEP = 0.9
DEFAULT_WINDOW = 2000
DEFAULT_DELAY, MAX_DELAY_RATIO = 2, 1_000_000
NO_WINDOW = NO_DELAY = "none"
MIN_WINDOW, MAX_WINDOW = 100, 1_000_000
UNKNOWN_RECOVERY = -1
MAX_RECOVERY = 10_000_000
GUARD_KEYS = ("guard", "window", "audit", "recovery", "delay")  # settings that say nothing about a policy
MAX_HORIZON = 10_000
MAX_DISCOUNT = 0.999999


@dataclass(frozen=True, kw_only=True)
class Objective:
    """A weighted sum of both throughputs, or the most secondary throughput under a promise to each primary."""

    weight: float | None = None
    keep: float | None = None
    floor: float | None = None
    secondary_reward: float = 1.0
    discount: float | None = None
    horizon: int | None = None
    guard: bool = True
    window: int | str = DEFAULT_WINDOW
    audit: bool = True
    recovery: int | None = None
    delay: float | str = DEFAULT_DELAY

    def __post_init__(self) -> None:
        given = [key for key in ("weight", "keep", "floor") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"{given[1]}: cannot go with {given[0]}; give one of weight, keep and floor")
        if not given:
            object.__setattr__(self, "keep", DEFAULT_KEEP)
        elif not 0 <= (value := getattr(self, given[0])) <= 1:
            raise InputError(f"{given[0]}: {value:g} is out of range; give a number from 0 to 1")
        if not 0 < self.secondary_reward <= 1e6:
            raise InputError(f"secondary_reward: {self.secondary_reward:g} is out of range; give over 0, up to 1e6")
        if self.window != NO_WINDOW and not (isinstance(self.window, int) and MIN_WINDOW <= self.window <= MAX_WINDOW):
            raise InputError(
                f"window: {self.window!r:.30} is out of range; give {MIN_WINDOW} to {MAX_WINDOW} slots, or none"
            )
        if self.recovery is not None and not (isinstance(self.recovery, int) and 0 <= self.recovery <= MAX_RECOVERY):
            raise InputError(f"recovery: {self.recovery!r:.30} is out of range; give 0 to {MAX_RECOVERY:,} slots")
        if self.recovery and not self.audit:
            raise InputError("recovery: cannot go with audit: false, which means a recovery of 0; remove one of them")
        if self.delay != NO_DELAY and (isinstance(self.delay, str) or not 1 <= self.delay <= MAX_DELAY_RATIO):
            raise InputError(f"delay: {self.delay!r:.30} is out of range; give 1 to {MAX_DELAY_RATIO:,} times, or none")
        self._check_criterion()

    def _check_criterion(self) -> None:
        if self.discount is not None and self.horizon is not None:
            raise InputError("horizon: cannot go with discount; give one, or neither for the long-run average")
        if self.discount is not None and not 0 <= self.discount <= MAX_DISCOUNT:
            raise InputError(
                f"discount: {self.discount:g} is out of range; give 0 to {MAX_DISCOUNT}, "
                "or leave it out for the long-run average"
            )
        if self.horizon is not None and not (isinstance(self.horizon, int) and 1 <= self.horizon <= MAX_HORIZON):
            raise InputError(f"horizon: {self.horizon} is out of range; give 1 to {MAX_HORIZON} slots")
        if self.constrained and not self.average:
            key = "horizon" if self.discount is None else "discount"
            raise InputError(f"{key}: keep and floor are long-run promises; remove {key}, or give a weight")

    @property
    def constrained(self) -> bool:
        return self.weight is None

    @property
    def why_unguarded(self) -> str | None:
        if not self.constrained:
            return f"weight {self.weight:g} promises the primary nothing; give keep for that"
        return None if self.guard else f"guard is false, so nothing holds {self}"

    @property
    def audited_recovery(self) -> int:
        """The recovery that the audit goes by: as declared, UNKNOWN_RECOVERY, or 0 for no audit."""
        if not (self.constrained and self.audit):
            return 0
        return UNKNOWN_RECOVERY if self.recovery is None else self.recovery

    @property
    def delay_bound(self) -> float:
        """The times its delay alone that the primary is promised; 0 for no promise."""
        return 0.0 if self.keep is None or isinstance(self.delay, str) else float(self.delay)

    @property
    def window_slots(self) -> int:
        """The window's length; 0 for none."""
        return self.window if isinstance(self.window, int) else 0

    @property
    def measured_window(self) -> int:
        """The length over which the worst window is reported."""
        return self.window_slots or DEFAULT_WINDOW

    def is_tighter_than(self, other: "Objective") -> bool:
        """Whether this promises anything that the other does not."""
        shorter = 0 < self.window_slots < (other.window_slots or MAX_WINDOW + 1)
        return shorter or (self.keep or 0) > (other.keep or 0) or (self.floor or 0) > (other.floor or 0)

    @property
    def average(self) -> bool:
        return self.discount is None and self.horizon is None

    @property
    def span(self) -> float:
        """What a reward a slot is multiplied by to give the criterion's value."""
        return 1 / (1 - self.discount) if self.discount is not None else float(self.horizon or 1)

    @property
    def send_reward(self) -> float:
        """What one secondary packet adds to the objective."""
        return (1 - (self.weight or 0)) * self.secondary_reward

    def ack_reward(self, reward: float) -> float:
        """What one ACK adds to the objective, on a channel with that `reward`."""
        return (self.weight or 0) * reward

    def harm_allowed(self, channel: Channel) -> float:
        """The ACKs a slot that keep or floor lets this channel lose; negative where the floor is out of reach."""
        if self.floor is not None:
            return channel.alone - self.floor * channel.packets + 1e-12
        return (1 - (self.keep or 0)) * channel.alone

    def share_allowed(self, channel: Channel) -> float:
        """The same, as a share of what it delivers alone."""
        if self.floor is None:
            return 1 - (self.keep or 0)
        return min(max(self.harm_allowed(channel), 0) / max(channel.alone, 1e-9), 1.0)

    def to_dict(self) -> dict[str, Any]:
        """A default window, audit and delay are left out."""
        defaults = (("window", DEFAULT_WINDOW), ("audit", True), ("delay", DEFAULT_DELAY))
        return {key: value for key, value in asdict(self).items() if value is not None and (key, value) not in defaults}

    def __str__(self) -> str:
        shown = ("weight", "keep", "floor", "discount", "horizon")
        words = [f"{key} {value:g}" for key, value in self.to_dict().items() if key in shown]
        words += [f"window {self.window}"] * (self.window != DEFAULT_WINDOW)
        words += [f"delay {self.delay}"] * (self.delay != DEFAULT_DELAY)
        return ", ".join(words + [f"recovery {self.recovery}"] * (self.recovery is not None))
