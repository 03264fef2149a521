"""Pairing data frames with their ACKs."""

import re
from typing import NamedTuple

from arq_blocks.core.wpan import mac
from arq_blocks.core.wpan.phy import LONGEST, seconds_on_air


class Timing(NamedTuple):
    """In seconds. The ACK's delay is from the frame's end."""

    slot: float
    frame_at: float
    ack_delay: float


TIMINGS = {
    "contiki": Timing(0.010, 0.00212, 0.001),  # the standard's default
    "sky": Timing(492 / 32_768, 0.004, 0.004),  # Contiki-NG on Sky and Z1
    "openwsn": Timing(*(ticks / 32_768 for ticks in (655, 173, 184))),  # its "20 ms" are 550 ppm short
    "openwsn-nrf52840": Timing(*(ticks / 32_768 for ticks in (656, 173, 184))),
}
SLOT_SECONDS, FRAME_AT, ACK_DELAY = TIMINGS["contiki"]
_ACK_SLACK = 0.0004  # the standard gives a receiver that much
_LONGEST_DELAY = 0.006  # of any stack's ACK
_NEVER_ACKED = 20  # frames: more than two packets' retries
_SLOT_ERROR = 2e-4  # more than two crystals differ by


def usual_timing(slot_seconds: float) -> Timing:
    """That of the stack whose slot is nearest in length."""
    return min(TIMINGS.values(), key=lambda each: abs(each.slot - slot_seconds))._replace(slot=slot_seconds)


class Exchange(NamedTuple):
    time: float
    ack: bool | None  # None for a frame of another link, and for one that asks for no ACK
    timed: bool = True  # false for another network's frame, and for an ACK whose frame was missed
    frame: str | None = None  # "beacon" or "broadcast"
    asn: int | None = None


class _Sent(NamedTuple):
    start: float
    end: float
    header: mac.Header


class Exchanges:
    """`link` is SENDER or SENDER>RECEIVER, and `pan` an identifier, all in hexadecimal.

    Without a link, all are protected. Without a PAN, it is that of the first frame of the 2015 standard, as TSCH's are.
    An ACK that comes later than `timing` says lengthens the wait for the next. What is amiss is added to `notices`.
    """

    def __init__(self, link: str = "", pan: str = "", timing: Timing = TIMINGS["contiki"]) -> None:
        try:
            self._link = [int(re.sub("[:.-]", "", part), 16) for part in link.split(">", 1)] if link else []
            self._pan = int(pan, 16) if pan else None
        except ValueError:
            raise ValueError("give a link as 0x0002>0x0001, or its sender alone, and a PAN as 0xabcd") from None
        self._slot, self._ack_delay = timing.slot, timing.ack_delay
        self._waiting: list[_Sent] = []
        self._missed: _Sent | None = None
        self._beacon: tuple[float, int] | None = None
        self._modern_acks, self._unanswered = False, 0
        self.notices: list[tuple[str, str]] = []

    @property
    def pending(self) -> float | None:
        """When the first frame of our network began that still waits for its ACK."""
        return next((each.start for each in self._waiting if not self._is_foreign(each.header)), None)

    @property
    def latest_ack(self) -> float:
        return seconds_on_air(LONGEST) + self._ack_delay

    def hear(self, time: float, frame: bytes) -> list[Exchange]:
        if not (header := mac.parse(frame)) or header.pan in (mac.SECONDARY_PAN, mac.PIECES_PAN, mac.NETWORK_PAN):
            return []
        if self._pan is None and header.modern and header.pan not in (None, mac.BROADCAST):
            self._pan = header.pan
            self.notices.append(("pan", f"following PAN {self._pan:#06x}; --pan names another"))
        done = self.settle(time)
        if header.kind == mac.ACK:
            return done + self._hear_ack(time, header)
        if header.wants_ack:
            self._waiting.append(_Sent(time, time + seconds_on_air(len(frame)), header))
            return done
        if self._is_foreign(header):
            return [*done, Exchange(time, None, timed=False)]
        if header.asn is not None:
            self._check_slot_length(time, header.asn)
        return [*done, Exchange(time, None, True, "beacon" if header.kind == mac.BEACON else "broadcast", header.asn)]

    def settle(self, horizon: float) -> list[Exchange]:
        """Every frame that began before `horizon` has been heard."""
        overdue = [each for each in self._waiting if horizon > each.end + self._ack_delay + _ACK_SLACK]
        return [self._close(each, None) for each in overdue]

    def _hear_ack(self, time: float, ack: mac.Header) -> list[Exchange]:
        for sent in reversed(self._waiting):
            if _answers(ack, sent.header):
                return [self._close(sent, ack)]
        if (late := self._missed) and _answers(ack, late.header) and time - late.end < _LONGEST_DELAY:
            self._ack_delay, self._missed = time - late.end, None
            self.notices.append(
                ("timing", f"an ACK came {1e6 * self._ack_delay:.0f} us after its frame; check --timing")
            )
            return []
        # An Immediate ACK names nobody, so it is taken for ours only where no TSCH network has shown itself.
        if self._is_foreign(ack) or (not ack.modern and (self._modern_acks or self._pan is not None)):
            return [Exchange(time, None, timed=False)]
        ours = ack.receiver is None or self._link[:1] in ([], [ack.receiver])
        return [Exchange(time, not ack.refuses if ours else None, timed=False)]

    def _close(self, sent: _Sent, ack: mac.Header | None) -> Exchange:
        self._waiting.remove(sent)
        if self._is_foreign(sent.header):
            return Exchange(sent.start, None, timed=False)
        self._missed, self._unanswered = (None, 0) if ack else (sent, self._unanswered + 1)
        self._modern_acks |= bool(ack and ack.modern)
        if self._unanswered == _NEVER_ACKED:
            self.notices.append(("no_acks", f"{_NEVER_ACKED} frames in a row drew no ACK; is their receiver in range?"))
        ours = self._link == [sent.header.sender, sent.header.receiver][: len(self._link)]
        return Exchange(sent.start, bool(ack and not ack.refuses) if ours else None)

    def _is_foreign(self, header: mac.Header) -> bool:
        if self._pan is None or header.pan == self._pan:
            return False
        return header.pan not in (None, mac.BROADCAST) or (self._beacon is not None and not header.modern)

    def _check_slot_length(self, time: float, asn: int) -> None:
        if self._beacon and asn > self._beacon[1] and time > self._beacon[0]:
            slot = (time - self._beacon[0]) / (asn - self._beacon[1])
            if abs(slot / self._slot - 1) > _SLOT_ERROR + _ACK_SLACK / (time - self._beacon[0]):
                self.notices.append(("slot_length", f"by its beacons, a slot lasts {1e3 * slot:.4f} ms; give --timing"))
        self._beacon = time, asn


def _answers(ack: mac.Header, sent: mac.Header) -> bool:
    if ack.sequence is None:
        return ack.receiver in (None, sent.sender)
    return ack.sequence == sent.sequence and (ack.modern or not sent.modern)
