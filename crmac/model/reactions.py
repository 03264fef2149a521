"""A simulated link that is less kind than the paper's: a sniffer that goes deaf, and a primary that backs off."""

from dataclasses import dataclass

from crmac.model.hearing import NACK, UNHEARD


@dataclass
class Reactions:
    """One channel. The sniffer is deaf during a burst and for `deaf` slots after it, unless that is None.

    After a packet is lost under a burst, the primary sends nothing for `backoff` slots.
    """

    deaf: int | None = None
    backoff: int = 0
    _deaf_left: int = 0
    _pause_left: int = 0

    def play(self, sent: bool, delivered: int, heard: int) -> tuple[bool, int]:
        """From the slot as the plain channel has it: whether the primary sits it out, and what is really heard."""
        paused = self._pause_left > 0
        self._pause_left = self._pause_left - 1 if paused else self.backoff * (sent and delivered == NACK)
        self._deaf_left = self.deaf + 1 if sent and self.deaf is not None else max(self._deaf_left - 1, 0)
        return paused, UNHEARD if paused or self._deaf_left else heard
