"""Bringing a burst to its channel, its power and the device's rate."""

from fractions import Fraction

import numpy as np

from arq_blocks.core.modem import Mixer


def shaped(burst: np.ndarray, cycles: float, power_db: float, factor: int | Fraction) -> np.ndarray:
    """`cycles` is the shift in turns a sample, and `factor` by how much the device runs faster."""
    burst = Mixer(cycles).shift(burst, 0) if cycles else burst
    return interpolated(burst * np.float32(10 ** (power_db / 20)), factor)


def interpolated(burst: np.ndarray, factor: int | Fraction) -> np.ndarray:
    """Through the spectrum, which is exact for a burst that begins and ends in silence."""
    if factor == 1:
        return burst
    size = -(-len(burst) // factor.denominator) * factor.denominator
    spectrum, wider = np.fft.fft(burst, size), int(size * factor)
    padded = np.concatenate([spectrum[: size // 2], np.zeros(wider - size), spectrum[size // 2 :]])
    return np.fft.ifft(padded) * float(factor)
