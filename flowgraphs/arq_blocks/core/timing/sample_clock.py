"""What time it is on the receiver's sample clock, between two reports from it."""

import math
import mmap
import os
import struct
import time
from collections import deque
from collections.abc import Callable
from functools import cache

AIR = "CRMAC_AIR"  # names the file of the virtual SDRs' air, which begins with its clock
_DRIFT = 5e-4  # the most by which the sample clock is taken to run slower than the computer's
_STEADY_REPORTS = 6  # with the same lag, and at the pace of the slots, show that samples were lost and not held up


@cache
def computers_clock() -> Callable[[], float]:
    """Beside a virtual SDR it is the air's, which slows down on a busy machine."""
    if AIR not in os.environ:
        return time.monotonic
    with open(os.environ[AIR], "rb") as file:
        air = mmap.mmap(file.fileno(), mmap.PAGESIZE, access=mmap.ACCESS_READ)
    return lambda: struct.unpack_from("d", air)[0]


class SampleClock:
    """Samples that waited in a buffer tell an old time, so the computer's clock carries on the latest seen.

    Without `realtime`, as in a simulation, only the samples tell the time.
    """

    def __init__(self, realtime: bool) -> None:
        self._realtime = realtime
        self._computer = computers_clock()
        self._heard = -math.inf
        self._heard_at = 0.0  # by the computer's clock
        self._reports: deque[tuple[float, float]] = deque(maxlen=_STEADY_REPORTS)  # when each came, and its lag

    def now(self) -> float:
        return self._heard + (self._computer() - self._heard_at) * (1 - _DRIFT) if self._realtime else self._heard

    def hear(self, now: float) -> None:
        self._heard = max(now, self.now())
        self._heard_at = self._computer()

    def forget(self) -> None:
        self._heard = -math.inf

    def follow_a_loss(self, now: float, tolerance: float) -> bool:
        """Without an `rx_time` tag, a loss puts the samples' clock back for good. Return whether that has happened."""
        came = self._computer()
        self._reports.append((came, came - now))
        lags = [lag for _, lag in self._reports]
        spanned = came - self._reports[0][0]
        is_steady = len(lags) == _STEADY_REPORTS and max(lags) - min(lags) < spanned / _STEADY_REPORTS
        if not (self._realtime and is_steady and self.now() - (came - min(lags)) > tolerance):
            return False
        self._heard = came - min(lags)
        self._heard_at = came
        return True
