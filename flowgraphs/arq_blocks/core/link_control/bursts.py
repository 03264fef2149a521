"""What the network's bursts hold, and the seal on each.

    call, from the hub      head, the hub's run, tick, time of day, one hand-on, tag
    join, its answer        head, the station's run, tag
    down, from the hub      head, hand-ons, the link's payload, tag
    up, its answer          head, the link's payload, tag

A *run* is a random name that an end takes when it starts. The tag is HMAC-SHA-256, cut short, over the burst and over
what both ends know without being told: the station's number, the tick, and the runs.

A link's numbering belongs to one pair of runs, and no pair is ever taken up again. A station takes a new run whenever
it resets its link. The hub never accepts a run that it has left, and its calls ask such a station to *renew*.
"""

import hmac
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

MOST_STATIONS = 8
CALL, JOIN, DOWN, UP = range(4)  # the top two bits of the head
MOST_IN_HEAD = 63  # the rest: a call's station, the number of hand-ons, or the bursts that a station has waiting
RENEW = 32  # added to a call's station
RUN = 6  # bytes, like the next ones
TAG = 6  # a forger gets one guess a slot, and would need 90,000 years at 100 a second
OVERHEAD = 1 + TAG
HAND_ON = 2
_COUNTER = 5
LEAST_ROOM = OVERHEAD + RUN + 2 * _COUNTER + HAND_ON  # that of a call
_STEPS_A_DB, _STEPS_A_SECOND = 2, 10
_LEAST_KEY = 16
_TURNAROUND = 0.012  # seconds that a computer may need from hearing something to having a burst on air
_HEARD_BY = 0.6  # of a slot: a burst is over by then, and the primary's feedback begins


def reply_gap(slot_seconds: float) -> int:
    """The slots from hearing to sending. The hub needs them once and the station once, so the lead is at least two."""
    return math.ceil(_HEARD_BY + _TURNAROUND / slot_seconds)


class HandOn(NamedTuple):
    """A granted slot, so many `ahead` of the burst that tells of it."""

    ahead: int
    channel: int = 0
    power_db: float = 0.0

    def packed(self) -> bytes:
        """The power is rounded down."""
        steps = math.ceil(-self.power_db * _STEPS_A_DB)
        return (self.ahead << 13 | self.channel << 7 | steps).to_bytes(HAND_ON, "big")

    @property
    def fits(self) -> bool:
        """In 3, 6 and 7 bits."""
        return self.ahead < 8 and self.channel < 64 and -self.power_db * _STEPS_A_DB <= 127


def hand_ons_in(data: bytes) -> list[HandOn]:
    packed = (int.from_bytes(data[at : at + HAND_ON], "big") for at in range(0, len(data), HAND_ON))
    return [HandOn(bits >> 13, bits >> 7 & 63, -(bits & 127) / _STEPS_A_DB) for bits in packed]


class Call(NamedTuple):
    run: bytes
    tick: int
    time_of_day: float
    hand_ons: Sequence[HandOn]

    def packed(self) -> bytes:
        counters = self.tick, round(self.time_of_day * _STEPS_A_SECOND)
        parts = [each.to_bytes(_COUNTER, "big") for each in counters] + [each.packed() for each in self.hand_ons]
        return self.run + b"".join(parts)

    @classmethod
    def of(cls, body: bytes) -> "Call":
        tick, time = (int.from_bytes(body[at : at + _COUNTER], "big") for at in (RUN, RUN + _COUNTER))
        return cls(body[:RUN], tick, time / _STEPS_A_SECOND, hand_ons_in(body[RUN + 2 * _COUNTER :]))


class Opened(NamedTuple):
    kind: int
    number: int
    body: bytes


class Seal(NamedTuple):
    """A call is sealed with the key alone, and a join without the station's run."""

    key: bytes
    station: int = 0
    runs: bytes = b""
    tick: int = 0

    def close(self, kind: int, number: int, body: bytes) -> bytes:
        content = bytes([kind << 6 | number]) + body
        return content + self._tag(content)

    def open(self, burst: bytes) -> Opened | None:
        if len(burst) < OVERHEAD or not hmac.compare_digest(burst[-TAG:], self._tag(burst[:-TAG])):
            return None
        return Opened(burst[0] >> 6, burst[0] & MOST_IN_HEAD, burst[1:-TAG])

    def _tag(self, content: bytes) -> bytes:
        known = b"crmac link 2" + bytes([self.station, len(self.runs)]) + self.runs + self.tick.to_bytes(8, "big")
        return hmac.digest(self.key, known + content, "sha256")[:TAG]


def kind_of(burst: bytes) -> int | None:
    return burst[0] >> 6 if burst else None


def read_key(path: str) -> bytes:
    """Hexadecimal digits, however an editor saved them."""
    try:
        with Path(path).open("rb") as file:
            saved = file.read(4097)
    except OSError as error:
        raise ValueError(f"--key: cannot read {path} ({error.strerror})") from None
    digits = re.sub(rb"^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\s", b"", saved.replace(b"\0", b""))
    if len(saved) > 4096 or not re.fullmatch(rb"([0-9a-fA-F]{2}){%d,}" % _LEAST_KEY, digits):
        raise ValueError(f"--key: {path} holds no key; make one with `openssl rand -hex 32 > {path}`")
    return bytes.fromhex(digits.decode())
