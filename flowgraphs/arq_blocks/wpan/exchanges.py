"""Pairing data frames with their ACKs. It knows nothing of GNU Radio."""

import re
from typing import NamedTuple

from . import mac
from .phy import LONGEST, seconds_on_air

SLOT_SECONDS, FRAME_AT, ACK_DELAY = 0.010, 0.00212, 0.001  # TSCH's default slot
LATEST_ACK = seconds_on_air(LONGEST) + ACK_DELAY  # after its frame's start
_ACK_WAIT = ACK_DELAY + 0.0004  # after a frame's end: the standard gives a receiver 400 us of slack


class Exchange(NamedTuple):
    time: float
    ack: bool | None  # None for a frame of another link
    timed: bool = True  # false for an ACK heard alone, whose time depends on the length of a frame that was missed


class Exchanges:
    """`link` is SENDER or SENDER>RECEIVER, and `pan` an identifier, all in hexadecimal. Empty means any."""

    def __init__(self, link: str = "", pan: str = "") -> None:
        try:
            self._link = [int(re.sub("[:-]", "", part), 16) for part in link.split(">", 1)] if link else []
            self._pan = int(pan, 16) if pan else None
        except ValueError:
            raise ValueError("give a link as 0x0002>0x0001, or its sender alone, and a PAN as 0xabcd") from None
        self._waiting: tuple[float, float, mac.Header] | None = None

    @property
    def pending(self) -> float | None:
        """When the frame began that still waits for its ACK."""
        return self._waiting[0] if self._waiting else None

    def hear(self, time: float, frame: bytes) -> list[Exchange]:
        if not (header := mac.parse(frame)) or header.pan == mac.SECONDARY_PAN:
            return []
        done = self.settle(time)
        if header.kind == mac.ACK and self._waiting and header.sequence == self._waiting[2].sequence:
            return self._close(not header.refuses)
        done += self._close(False)
        if header.kind == mac.ACK:
            ours = header.receiver is None or self._link[:1] in ([], [header.receiver])
            return [*done, Exchange(time, not header.refuses if ours else None, timed=False)]
        if header.wants_ack:
            self._waiting = time, time + seconds_on_air(len(frame)) + _ACK_WAIT, header
            return done
        return [*done, Exchange(time, False)]  # a beacon or a broadcast: the slot is used, and nothing acknowledged

    def settle(self, horizon: float) -> list[Exchange]:
        """Every frame that began before `horizon` has been heard."""
        return self._close(False) if self._waiting and horizon > self._waiting[1] else []

    def _close(self, ack: bool) -> list[Exchange]:
        if not self._waiting:
            return []
        (time, _, header), self._waiting = self._waiting, None
        ours = self._link == [header.sender, header.receiver][: len(self._link)]
        return [Exchange(time, ack if ours and (self._pan is None or header.pan in (None, self._pan)) else None)]
