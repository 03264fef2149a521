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
    piece = mac.own_payload(frame, mac.PIECES_PAN)
    return mac.own_payload(frame) if piece is None else Piece(piece)
