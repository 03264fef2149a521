"""The bench waveform: differential BPSK bursts with a sync word, a length byte, a payload and a CRC-32.

Differential detection needs no loop to settle, so a burst decodes from its first symbol at an unknown frequency offset.
"""

import cmath
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

SAMPLES_PER_SYMBOL = 4
BANDWIDTH = 0.34  # as a share of the sample rate
AMPLITUDE = 0.5
FEEDBACK_AT = 0.6  # where in a slot the ACK or NACK begins
MIN_SLOT_SAMPLES = 2500

_ROLL_OFF, _HALF_PULSE = 0.35, 16
_SYNC_BITS = 32
_SYNC_SPAN = (_SYNC_BITS - 1) * SAMPLES_PER_SYMBOL
_THRESHOLD = 0.65  # of the normalised sync correlation; the CRC has the last word
_ERRORS = (0.0, -0.16, 0.16)  # of the sample rate: tunings whose ranges overlap, and stop short of a second channel
_LOYALTY = 500_000  # samples without a burst after which the other tunings are tried again
_ROUND_OFF = 1e-14
_LEAKAGE = 10 ** (-35 / 10)  # a burst this far under the rest of the band is a neighbour's, through the filter
_WHITENING = np.random.RandomState(1).randint(0, 2, 8 * 260).astype(np.uint8)


class Kind(NamedTuple):
    sync: bytes
    longest: int  # payload, in bytes


DATA = Kind(bytes.fromhex("1acffc1d"), 16)
FEEDBACK = Kind(bytes.fromhex("e15ae893"), 1)
SECONDARY = Kind(bytes.fromhex("8d3b42e7"), 255)


class Frame(NamedTuple):
    start: int  # the sample at which the burst began
    payload: bytes


class Piece(bytes):
    """A payload that is part of a datagram. Its CRC is inverted, so a receiver of whole ones passes it over."""


class Sealed(bytes):
    """A payload of the secondary network. Half of its CRC is inverted, so a receiver of datagrams passes it over."""


_MARKS: dict[type[bytes], int] = {bytes: 0, Piece: 0xFFFFFFFF, Sealed: 0xFFFF0000}
_MARKED = {mark: kind for kind, mark in _MARKS.items()}


def modulate(kind: Kind, payload: bytes, delay: float = 0.0) -> np.ndarray:
    """A burst, late by `delay` of a sample."""
    if len(payload) > kind.longest:
        raise ValueError(f"a payload of {len(payload)} bytes is over the limit of {kind.longest}")
    body = bytes([len(payload)]) + payload
    body_bits = _bits(body + (zlib.crc32(kind.sync + body) ^ _MARKS.get(type(payload), 0)).to_bytes(4, "big"))
    bits = np.concatenate([[0], _bits(kind.sync), body_bits ^ _WHITENING[: len(body_bits)]])
    impulses = np.zeros(len(bits) * SAMPLES_PER_SYMBOL)
    impulses[::SAMPLES_PER_SYMBOL] = np.cumprod(1.0 - 2.0 * bits)
    return np.convolve(impulses, AMPLITUDE * (_pulse(delay) if delay else _PULSE)).astype(np.complex64)


class Mixer:
    """Shifts a stream by `cycles` a sample."""

    def __init__(self, cycles: float) -> None:
        self._cycles, self._tone = cycles, np.empty(0, np.complex64)

    def shift(self, samples: np.ndarray, position: int) -> np.ndarray:
        if len(samples) > len(self._tone):
            self._tone = np.exp(2j * np.pi * self._cycles * np.arange(2 * len(samples))).astype(np.complex64)
        return samples * self._tone[: len(samples)] * cmath.exp(2j * np.pi * (self._cycles * position % 1))


class _Correlator:
    """`np.correlate` in its valid mode, through the FFT, which is three times as fast."""

    def __init__(self, pattern: np.ndarray) -> None:
        self._overlap = len(pattern) - 1
        self._spectrum = lru_cache(64)(lambda size: np.fft.fft(pattern, size).conj())

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        size = -(-len(samples) // 256) * 256
        return np.fft.ifft(np.fft.fft(samples, size) * self._spectrum(size))[: len(samples) - self._overlap]


class Demodulator:
    """Finds one kind of burst in a stream. Every burst that began before sample `horizon` has been returned."""

    def __init__(self, kind: Kind, offset_cycles: float = 0.0) -> None:
        self._kind, self._mixer = kind, Mixer(-offset_cycles)
        sync = np.zeros(_SYNC_SPAN + 1)
        sync[::SAMPLES_PER_SYMBOL] = 1.0 - 2.0 * _bits(kind.sync)
        self._match_pulse, self._match_sync = _Correlator(_PULSE), _Correlator(sync)
        self._held = np.empty(0, np.complex64)
        self.horizon = 0
        self.power = 0.0  # of the last burst, through the filter
        self.error = 0.0  # of its frequency, in turns a sample

    def feed(self, samples: np.ndarray) -> list[Frame]:
        held = self._held = np.concatenate([self._held, self._mixer.shift(samples, self.horizon + len(self._held))])
        if len(held) < len(_PULSE) + _SYNC_SPAN + 4 * SAMPLES_PER_SYMBOL:
            return []
        symbols = self._match_pulse(held)  # index n is the first symbol of a burst that began at n
        turns = symbols[SAMPLES_PER_SYMBOL:] * symbols[:-SAMPLES_PER_SYMBOL].conj()
        matches = self._match_sync(turns)
        frames: list[Frame] = []
        done, last_end = len(matches) - 2, 0
        for start in self._candidates(turns, matches):
            if start < last_end:  # a payload can look like a sync word
                continue
            body = turns[start + _SYNC_BITS * SAMPLES_PER_SYMBOL :: SAMPLES_PER_SYMBOL][: len(_WHITENING)]
            bits = ((body * matches[start].conjugate()).real < 0) ^ _WHITENING[: len(body)]
            data = np.packbits(bits[: len(bits) // 8 * 8]).tobytes()
            if data and data[0] > self._kind.longest:
                continue
            if not data or len(data) < data[0] + 5:
                done = min(done, start - 1)  # wait for the rest of it, unless a later burst shows that it was none
                continue
            end = data[0] + 1
            under_sync = held[start : start + _SYNC_SPAN]
            band_power = np.vdot(under_sync, under_sync).real / _SYNC_SPAN
            own_power = abs(matches[start]) / (_SYNC_BITS * SAMPLES_PER_SYMBOL**2)
            differs = zlib.crc32(self._kind.sync + data[:end]) ^ int.from_bytes(data[end : end + 4], "big")
            if differs in (_MARKED if self._kind is SECONDARY else (0,)) and own_power > _LEAKAGE * band_power:
                frames.append(Frame(self.horizon + start, _MARKED[differs](data[1:end])))
                self.power = own_power
                self.error = cmath.phase(matches[start]) / (2 * np.pi * SAMPLES_PER_SYMBOL)
                done = len(matches) - 2
                last_end = start + (_SYNC_BITS + 8 * (end + 3)) * SAMPLES_PER_SYMBOL
        self._held, self.horizon = held[done:], self.horizon + done
        return frames

    @staticmethod
    def _candidates(turns: np.ndarray, matches: np.ndarray) -> list[int]:
        """Peaks of the correlation that stand out against the energy under the sync word."""
        energy = (turns.real**2 + turns.imag**2).cumsum()
        under_sync = (energy[_SYNC_SPAN:] - energy[:-_SYNC_SPAN] + _ROUND_OFF * energy[-1]) * (
            _SYNC_BITS**2 / _SYNC_SPAN
        )
        power = matches.real**2 + matches.imag**2
        strong = (power[1:-1] > _THRESHOLD**2 * under_sync[1:-1]).nonzero()[0] + 1
        return strong[(power[strong] > power[strong - 1]) & (power[strong] >= power[strong + 1])].tolist()


class WideDemodulator:
    """A Demodulator stands a frequency error of a tenth of the rate. This stands a quarter: it tries three tunings at
    once, and then stays on the best while bursts keep coming."""

    def __init__(self, kind: Kind, offset_cycles: float = 0.0) -> None:
        self._kind, self._offset, self._position, self._heard_at = kind, offset_cycles, 0, 0
        self._tunings = {error: Demodulator(kind, offset_cycles + error) for error in _ERRORS}
        self.error = 0.0  # of the last burst's frequency, in turns a sample

    @property
    def horizon(self) -> int:
        return min(each.horizon for each in self._tunings.values())

    def feed(self, samples: np.ndarray) -> list[Frame]:
        if self._position - self._heard_at > _LOYALTY:
            for error in set(_ERRORS) - self._tunings.keys():
                self._tunings[error] = Demodulator(self._kind, self._offset + error)
                self._tunings[error].horizon = self._position
        self._position += len(samples)
        found = {error: frames for error, each in self._tunings.items() if (frames := each.feed(samples))}
        if not found:
            return []
        best = max(found, key=lambda error: (len(found[error]), self._tunings[error].power))
        self._tunings, self._heard_at = {best: self._tunings[best]}, self._position
        self.error = best + self._tunings[best].error
        return found[best]


def _bits(data: bytes) -> np.ndarray:
    return np.unpackbits(np.frombuffer(data, np.uint8))


def _pulse(delay: float) -> np.ndarray:
    """A root raised cosine, with one symbol's energy at unit power."""
    t = (np.arange(-_HALF_PULSE, _HALF_PULSE + 1) - delay + 1e-7) / SAMPLES_PER_SYMBOL  # nudged off 0 / 0
    swing = np.sin(np.pi * t * (1 - _ROLL_OFF)) + 4 * _ROLL_OFF * t * np.cos(np.pi * t * (1 + _ROLL_OFF))
    return swing / (np.pi * t * (1 - (4 * _ROLL_OFF * t) ** 2))


_PULSE = _pulse(0.0)
