"""A payload as a burst of either waveform, and back."""

import bisect
from functools import lru_cache

import numpy as np

from ..waveform import modem
from ..waveform.modem import Piece
from ..wpan import mac, phy


def modulate(wpan: bool, rate: float, payload: bytes, sequence: int = 0) -> np.ndarray:
    if not wpan:
        return modem.modulate(modem.SECONDARY, payload)
    pan = mac.PIECES_PAN if isinstance(payload, Piece) else mac.SECONDARY_PAN
    return phy.modulate(mac.data_frame(sequence, pan, mac.BROADCAST, mac.SECONDARY_ADDRESS, payload), rate)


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
    pan = (header := mac.parse(frame)) and header.pan
    return frame[9:-2] if pan == mac.SECONDARY_PAN else Piece(frame[9:-2]) if pan == mac.PIECES_PAN else None
