"""A payload as a burst of either waveform, and back."""

import bisect
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from arq_blocks.core import modem
from arq_blocks.core.modem import Piece, Sealed
from arq_blocks.core.wpan import mac, phy, receiver

_PANS: dict[type[bytes], int] = {bytes: mac.SECONDARY_PAN, Piece: mac.PIECES_PAN, Sealed: mac.NETWORK_PAN}


def modulate(wpan: bool, rate: float, payload: bytes, sequence: int = 0) -> np.ndarray:
    if not wpan:
        return modem.modulate(modem.SECONDARY, payload)
    pan = _PANS[type(payload)]
    return phy.modulate(mac.own_frame(sequence, payload, pan), rate)


@lru_cache(64)
def room(wpan: bool, rate: float, samples: int) -> int:
    """The bytes that a burst of so many samples holds."""
    sizes = range(1 + (mac.LONGEST_PAYLOAD if wpan else modem.SECONDARY.longest))
    return bisect.bisect(sizes, samples, key=lambda size: _samples(wpan, rate, size)) - 1


@lru_cache(1024)
def _samples(wpan: bool, rate: float, size: int) -> int:
    return len(modulate(wpan, rate, bytes(size)))


def payload_of(frame: bytes) -> bytes | None:
    """Of an 802.15.4 frame, if a secondary sent it."""
    found = ((kind, mac.own_payload(frame, pan)) for kind, pan in _PANS.items())
    return next((kind(payload) for kind, payload in found if payload is not None), None)


class Demodulator:
    """A secondary's payloads on all its channels, in the order of the air. `offsets` are in Hz off the centre."""

    def __init__(self, wpan: bool, rate: float, offsets: Sequence[float]) -> None:
        self._wpan, self._found = wpan, list[tuple[int, bytes]]()
        self._channels: list[Any] = [
            receiver.Demodulator() if wpan else modem.WideDemodulator(modem.SECONDARY, offset / rate)
            for offset in offsets
        ]

    def feed(self, samples: np.ndarray) -> list[tuple[int, bytes]]:
        """Each with the sample at which its burst began."""
        found = sorted(
            [*self._found, *((frame[0], frame[1]) for each in self._channels for frame in each.feed(samples))]
        )
        horizon = min(each.horizon for each in self._channels) if len(self._channels) > 1 else math.inf
        self._found = [each for each in found if each[0] > horizon]
        payloads = ((start, payload_of(data) if self._wpan else data) for start, data in found if start <= horizon)
        return [(start, payload) for start, payload in payloads if payload is not None]
