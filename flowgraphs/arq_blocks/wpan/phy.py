"""The O-QPSK physical layer, in NumPy alone.

Half-sine O-QPSK turns its phase by a quarter circle in each chip, one way or the other. The receiver looks only at
those turns, so it needs no carrier loop. A frequency error of 200 kHz costs them a fifth of their size.
"""

import binascii
from typing import NamedTuple

import numpy as np

RATE = 4e6  # samples a second, two a chip
CHIP_RATE = 2e6
AMPLITUDE = 0.5
LONGEST = 127  # bytes in a frame, with its FCS
BYTE_SECONDS = 32e-6

_SYMBOL = 64  # samples
_START = bytes(4) + b"\xa7"  # the preamble, and the mark of a frame's start
_FOLDED = 6  # of the preamble's 8 symbols, added up to find it
_THRESHOLD = 0.42  # of a perfect preamble's correlation: six standard deviations of noise. The FCS has the last word
_LOOK_AHEAD = 16  # symbols from where a preamble first shows, within which the length must come
_DC_SAMPLES = 20_000  # over which the receiver's own DC offset is taken
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_FIRST = np.array(list("11011001110000110101001000101110"), int) * 2 - 1
_CHIPS = np.array(
    [np.roll(_FIRST, 4 * (symbol % 8)) * np.tile([1, -1 if symbol > 7 else 1], 16) for symbol in range(16)]
)
# The way the phase turns from each chip's peak to the next one's. The last depends on the next symbol.
_TURNS = np.pad(_CHIPS[:, :-1] * _CHIPS[:, 1:] * np.resize([1, -1], 31), ((0, 0), (0, 1))).astype(np.float32)
_PREAMBLE = np.stack([np.roll(np.kron(_TURNS[0], [1, 0]), shift) for shift in range(_SYMBOL)], 1).astype(np.float32)


class Frame(NamedTuple):
    start: int  # the sample at which the preamble began
    data: bytes  # with its FCS, which is good


def fcs(data: bytes) -> bytes:
    """CRC-16 with bits least significant first."""
    return binascii.crc_hqx(data.translate(_REVERSED), 0).to_bytes(2, "big").translate(_REVERSED)


def seconds_on_air(length: int) -> float:
    return (len(_START) + 1 + length) * BYTE_SECONDS


def modulate(data: bytes, rate: float = RATE, delay: float = 0.0) -> np.ndarray:
    """A frame that already ends in its FCS, late by `delay` of a sample."""
    if len(data) > LONGEST:
        raise ValueError(f"a frame of {len(data)} bytes is over the limit of {LONGEST}")
    octets = np.frombuffer(_START + bytes([len(data)]) + data, np.uint8)
    chips = np.pad(_CHIPS[np.column_stack([octets & 15, octets >> 4])].ravel(), 2)
    time = (np.arange(int((len(chips) - 3) * rate / CHIP_RATE)) - delay) * (CHIP_RATE / rate)
    in_phase, quadrature = (
        chips[2 * np.floor((time - late) / 2).astype(int) + late + 2] * np.abs(np.sin(np.pi / 2 * (time - late)))
        for late in (0, 1)
    )
    return (AMPLITUDE * (in_phase + 1j * quadrature)).astype(np.complex64)


class Demodulator:
    """Finds frames in a stream at RATE. Every frame that began before sample `horizon` has been returned."""

    def __init__(self) -> None:
        self._last = np.zeros(4, np.complex64)
        self._turns = np.empty(0, np.float32)  # index n is the turn that began at sample n
        self._first, self._dc, self._seen = -3, 0j, 0
        self._wanted = 0  # turns that must be held before it is worth looking again

    @property
    def horizon(self) -> int:
        return self._first - (_FOLDED + 2) * _SYMBOL

    def feed(self, samples: np.ndarray) -> list[Frame]:
        if len(samples):
            self._turns = np.concatenate([self._turns, self._phase_turns(samples)])
        if len(self._turns) < max(self._wanted, (_LOOK_AHEAD + _FOLDED) * _SYMBOL):
            return []
        frames, done, self._wanted = [], 0, 0
        rows = len(self._turns) // _SYMBOL - _LOOK_AHEAD
        for place in self._preambles(rows):
            if place < done:
                continue
            start, length = self._header(place)
            end = start + 2 * _SYMBOL * (length + len(_START) + 1)
            if length and end + 2 > len(self._turns):
                rows, self._wanted = place // _SYMBOL, end + 2 - place // _SYMBOL * _SYMBOL
                break
            data = self._bytes(end - 2 * _SYMBOL * length, length) if length else b""
            if length and fcs(data[:-2]) == data[-2:]:
                frames.append(Frame(self._first + start - 2, data))
                done = end
        used = max(rows * _SYMBOL, 0 if self._wanted else min(done, len(self._turns)))
        self._turns, self._first = self._turns[used:], self._first + used
        return frames

    def _phase_turns(self, samples: np.ndarray) -> np.ndarray:
        self._seen = min(self._seen + len(samples), max(_DC_SAMPLES, len(samples)))
        mean = complex(samples.sum()) / len(samples)
        self._dc += (mean - self._dc) * len(samples) / self._seen if np.isfinite(mean) else 0
        joined = np.concatenate([self._last, samples])
        joined[4:] -= np.complex64(self._dc)
        self._last = joined[-4:].copy()
        smooth = joined[1:] + joined[:-1]
        smooth = smooth[1:] + smooth[:-1]  # a filter of 1, 2, 1, which is near the half sine's match
        return (smooth[2:] * smooth[:-2].conj()).imag

    def _preambles(self, rows: int) -> list[int]:
        """A preamble repeats one symbol, so adding up rows of a symbol's length brings it out of the noise."""
        signs = (self._turns[: (rows + _FOLDED - 1) * _SYMBOL] > 0).view(np.int8).reshape(-1, _SYMBOL)
        pairs = signs[:-1] + signs[1:]
        folded = pairs[:-4] + pairs[2:-2] + pairs[4:]
        matches = (2 * folded - _FOLDED).astype(np.float32) @ _PREAMBLE
        found = np.flatnonzero(matches.max(axis=1) > _THRESHOLD * _FOLDED * 31)
        return (found * _SYMBOL + matches[found].argmax(axis=1)).tolist()

    def _header(self, place: int) -> tuple[int, int]:
        """Where the frame's first turn is, and its length; 0 if there is no frame."""
        place += _SYMBOL * (place < 1)
        symbols = self._symbols(place, _LOOK_AHEAD - 1).tobytes()
        mark = symbols.find(b"\x00\x07\x0a", 0, len(symbols) - 2)
        length = symbols[mark + 3] | symbols[mark + 4] << 4 & 0x7F
        return place + (mark - 7) * _SYMBOL, length if mark >= 0 and length >= 5 else 0

    def _bytes(self, place: int, count: int) -> bytes:
        symbols = self._symbols(place, 2 * count)
        return (symbols[::2] | symbols[1::2] << 4).tobytes()

    def _symbols(self, place: int, count: int) -> np.ndarray:
        """Each is also tried a sample early and late, since clocks drift by that much over a long frame."""
        span = np.sign(self._turns[place - 1 : place + count * _SYMBOL])
        scores = [span[shift : shift + count * _SYMBOL : 2].reshape(count, 32) @ _TURNS.T for shift in range(3)]
        return np.maximum(np.maximum(scores[0], scores[1]), scores[2]).argmax(axis=1).astype(np.uint8)
