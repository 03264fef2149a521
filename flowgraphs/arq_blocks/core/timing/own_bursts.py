"""Listening for our own bursts. If they were heard and no longer are, the transmitter or the receiver has failed."""

import math

_HEARD_TO_RELY = 10  # bursts, before their absence means anything
_MISSES = 20  # times the usual run of unheard bursts, which chance all but never gives


class OwnBursts:
    """Only bursts as loud as the loudest that was heard count, since a quiet one may be under the noise."""

    def __init__(self) -> None:
        self.heard = 0
        self._sent = 0  # up to the last that was heard
        self._sent_since = 0
        self._loudest = -math.inf

    @property
    def have_vanished(self) -> bool:
        """It then stays so: a gate that is shut has nothing to hear."""
        return self.heard >= _HEARD_TO_RELY and self._sent_since > _MISSES * max(self._sent / self.heard, 1)

    def send(self, power_db: float) -> None:
        self._sent_since += power_db >= self._loudest

    def take_back(self) -> None:
        """One of them never left."""
        self._sent_since = max(self._sent_since - 1, 0)

    def hear(self, power_db: float) -> None:
        if power_db >= self._loudest:
            self._loudest = power_db
            self.heard += 1
            self._sent += self._sent_since
            self._sent_since = 0
