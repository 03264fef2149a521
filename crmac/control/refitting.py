"""When the next job of fitting and planning is due, and whether one is under way."""

from dataclasses import dataclass

from crmac.model.scenario import Learning

_LEAST_WAIT = 50  # slots between fits
_PARTS = 4  # a fit is due once one such part of the data is new, and after more parts while the fits stay calm


@dataclass
class Refitting:
    is_forced: bool = True  # whether the next job must plan, even if the fit has not moved
    is_working: bool = False
    is_stale: bool = False  # whether the job under way goes by other slot numbers
    calm_fits: int = 0  # in a row

    def begin(self) -> None:
        self.is_forced = False
        self.is_working = True

    def end(self, is_drifting: bool) -> None:
        self.is_working = False
        self.calm_fits = 0 if is_drifting else self.calm_fits + 1

    def abandon(self) -> None:
        self.is_forced = True
        self.is_working = False
        self.is_stale = False

    def wait(self, learning: Learning, age: int) -> int:
        """Slots until the next fit, where the data reach `age` slots back."""
        longest = learning.window * min(1 + self.calm_fits, _PARTS) // _PARTS
        return max(min(age // _PARTS, longest), _LEAST_WAIT)
