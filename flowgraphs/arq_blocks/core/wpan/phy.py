"""The O-QPSK physical layer, in NumPy alone. Its receiver has a file of its own."""

import binascii
from functools import lru_cache

import numpy as np

RATE = 4e6  # samples a second, two a chip
CHIP_RATE = 2e6
AMPLITUDE = 0.5
LONGEST = 127  # bytes in a frame, with its FCS
BYTE_SECONDS = 32e-6

SYMBOL = 64  # samples
START = bytes(4) + b"\xa7"  # the preamble, and the mark of a frame's start
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_FIRST = np.array(list("11011001110000110101001000101110"), int) * 2 - 1
_CHIPS = np.array(
    [np.roll(_FIRST, 4 * (symbol % 8)) * np.tile([1, -1 if symbol > 7 else 1], 16) for symbol in range(16)]
)


def fcs(data: bytes) -> bytes:
    """CRC-16 with bits least significant first."""
    return binascii.crc_hqx(data.translate(_REVERSED), 0).to_bytes(2, "big").translate(_REVERSED)


def seconds_on_air(length: int) -> float:
    return (len(START) + 1 + length) * BYTE_SECONDS


def modulate(data: bytes, rate: float = RATE, delay: float = 0.0) -> np.ndarray:
    """A frame that already ends in its FCS, late by `delay` of a sample."""
    if len(data) > LONGEST:
        raise ValueError(f"a frame of {len(data)} bytes is over the limit of {LONGEST}")
    octets = np.frombuffer(START + bytes([len(data)]) + data, np.uint8)
    chips = np.zeros(2 * _CHIPS.shape[1] * len(octets) + 4, np.float32)
    chips[2:-2] = _CHIPS[np.column_stack([octets & 15, octets >> 4])].ravel()
    places, heights = _pulses(len(chips), rate, delay)
    return (chips.take(places) * heights).view(np.complex64)


@lru_cache(8)
def _pulses(chips: int, rate: float, delay: float) -> tuple[np.ndarray, np.ndarray]:
    """For I and Q of each sample in turn: its chip, and the half sine's height. Most bursts are of one length."""
    time = (np.arange(int((chips - 3) * rate / CHIP_RATE)) - delay) * (CHIP_RATE / rate)
    late = np.arange(2)
    since = time[:, None] - late
    heights = AMPLITUDE * np.abs(np.sin(np.pi / 2 * since))
    return (2 * np.floor(since / 2).astype(int) + late + 2).ravel(), heights.astype(np.float32).ravel()


def symbol_waveforms() -> np.ndarray:
    """[symbol, sample] at RATE. The last quadrature chip ends in the next symbol, and is left out."""
    pulse, lag = np.sin(np.pi / 4 * np.arange(4)), 2
    quadrature = np.pad(np.kron(_CHIPS[:, 1::2], pulse), ((0, 0), (lag, 0)))[:, :SYMBOL]
    return (np.kron(_CHIPS[:, ::2], pulse) + 1j * quadrature).astype(np.complex64)
