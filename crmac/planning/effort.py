"""How hard a solver tries."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from crmac.base.compiled import working_time
from crmac.base.errors import InputError

DEFAULT_TOLERANCE = 1e-5
DEFAULT_SECONDS = 10.0


@dataclass(frozen=True)
class Effort:
    """Stop at a gap of `tolerance` a slot, after about `seconds`, or at `points` beliefs, whichever is first.

    `progress` is told the value and the bound a slot as they close in. A `greedy` effort plans for one slot at a time.
    """

    tolerance: float = DEFAULT_TOLERANCE
    seconds: float = DEFAULT_SECONDS
    points: int = 20_000
    progress: Callable[[float, float], None] | None = None
    rollout_slots: int = 4_000_000
    seed: int = 0
    started: float = field(default_factory=working_time)
    greedy: bool = False

    def __post_init__(self) -> None:
        if not self.tolerance > 0:
            raise InputError(f"tolerance: {self.tolerance:g} is out of range; give a gap above 0, such as 1e-5")
        if not self.seconds > 0:
            raise InputError(f"time limit: {self.seconds:g} is out of range; give a number of seconds above 0")

    @classmethod
    def repeatable(cls, tolerance: float = 1e-4, points: int = 120, rollout_slots: int = 0) -> "Effort":
        """Bounded by size and not by the clock, so that a seeded run gives the same result on a slow machine."""
        return cls(tolerance, float("inf"), points, rollout_slots=rollout_slots)

    @property
    def elapsed(self) -> float:
        return working_time() - self.started

    @property
    def left(self) -> float:
        return self.seconds - self.elapsed

    def part(self, parts: float, tolerance: float) -> "Effort":
        """The effort for one of `parts` sub-problems that share the time left."""
        seconds = max(self.left / parts, 1e-9)
        return replace(self, tolerance=tolerance, seconds=seconds, progress=None, started=working_time())

    def report(self, value: float, bound: float) -> None:
        if self.progress:
            self.progress(value, bound)
