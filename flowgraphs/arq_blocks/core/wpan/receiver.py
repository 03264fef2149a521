"""Finding frames in a stream of samples, in NumPy alone.

A preamble repeats one symbol, which shows at any frequency error and also measures it. Each symbol is then correlated
with the 16 that it may be, without following the carrier's phase. Tones would pass for a preamble, so they go first.
"""

from typing import NamedTuple

import numpy as np

from arq_blocks.core.wpan.phy import START, SYMBOL, fcs, symbol_waveforms

_FOLDED = 6  # of the preamble's 8 symbols, each of which is compared with the next
_THRESHOLD = 0.3  # of a perfect repeat: noise reaches it about once a second. The FCS has the last word
_LOOK_AHEAD = 16  # symbols from where a preamble shows, within which the length must come
_TURNS = np.arange(-4, 5)  # whole turns a symbol that a frequency error may hide: up to 280 kHz
_STEADY = 32  # symbols over which the timing holds, with clocks that are 80 ppm apart
_NOTCH, _SEARCHED, _PIECE = 256, 2048, 32_768  # samples: that a tone is fitted to; looked for in; and taken to last
_TONE = 60.0  # times the mean of the spectrum: a weaker line does no harm
_MOST_TONES = 3

_REPEATS_WINDOW, _POWER_WINDOW = np.ones(_FOLDED), np.array([0.5, *[1] * (_FOLDED - 1), 0.5])
_MEAN = np.full((_NOTCH, 1), 1 / _NOTCH, np.complex64)  # a product is five times as fast as `mean`
_SAMPLES = np.arange(SYMBOL)
_SYMBOLS = symbol_waveforms().conj().T
_PREAMBLES = np.array(
    [
        np.roll(_SYMBOLS[:, 0], shift) * np.exp(-2j * np.pi * turns * _SAMPLES / SYMBOL)
        for turns in _TURNS
        for shift in _SAMPLES
    ],
    np.complex64,
)


class Frame(NamedTuple):
    start: int  # the sample at which the preamble began
    data: bytes  # with its FCS, which is good
    error: float  # of its frequency, in turns a sample


class Demodulator:
    """Finds frames in a stream at RATE. Every frame that began before sample `horizon` has been returned."""

    def __init__(self) -> None:
        self._notch, self._samples, self._first = _Notch(), np.zeros(SYMBOL, np.complex64), -SYMBOL
        self._wanted = 0  # samples that must be held before it is worth looking again

    @property
    def horizon(self) -> int:
        return self._first - (_FOLDED + 2) * SYMBOL

    @np.errstate(all="ignore")
    def feed(self, samples: np.ndarray) -> list[Frame]:
        self._samples = np.concatenate([self._samples, *self._notch.feed(samples)])
        if len(self._samples) < max(self._wanted, (_LOOK_AHEAD + _FOLDED) * SYMBOL):
            return []
        frames, done, self._wanted = [], 0, 0
        rows = len(self._samples) // SYMBOL - _LOOK_AHEAD - 1
        for row, turn in self._repeats(rows):
            if (row + _FOLDED // 2) * SYMBOL < done:
                continue
            start, length, cycles = self._header(row, turn)
            end = start + 2 * SYMBOL * (length + len(START) + 1)
            if length and end + 2 > len(self._samples):
                rows, self._wanted = row, end + 2 - (row - 1) * SYMBOL
                break
            data = self._bytes(end - 2 * SYMBOL * length, length, cycles) if length else b""
            if length and fcs(data[:-2]) == data[-2:]:
                frames.append(Frame(self._first + start, data, float(cycles)))
                done = end
        used = max(rows - 1, 0 if self._wanted else done // SYMBOL - 2) * SYMBOL
        self._samples, self._first = self._samples[used:], self._first + used
        return frames

    def _repeats(self, rows: int) -> list[tuple[int, float]]:
        """The rows of a symbol's length, from the second on, at which a repeat peaks; and its turn a symbol."""
        span = self._samples[: (rows + _FOLDED + 3) * SYMBOL + 2]
        pairs = span[:-1] + span[1:]
        smooth = pairs[:-1:2] + pairs[1::2]  # near the half sine's match, at one sample a chip
        chips = smooth.reshape(-1, SYMBOL // 2)
        flat = chips.view(np.float32)
        repeats = np.convolve(_row_products(chips[1:], chips[:-1].conj()), _REPEATS_WINDOW, "valid")
        power = np.convolve(_row_products(flat, flat), _POWER_WINDOW, "valid")
        shares = np.abs(repeats) / (power + 1e-30)
        high = 1 + np.flatnonzero(shares[1:rows] > _THRESHOLD)
        peaks = high[
            (shares[high] >= np.maximum(shares[high + 1], shares[high + 2]))
            & ((shares[high] > shares[high - 1]) | (high == 1))
        ]
        return list(zip(peaks.tolist(), (np.angle(repeats[peaks]) / (2 * np.pi)).tolist(), strict=True))

    def _header(self, row: int, turn: float) -> tuple[int, int, float]:
        """Where the frame starts; its length, or 0 if there is no frame; and its frequency error, in turns a sample."""
        folded = self._level(row * SYMBOL, _FOLDED + 1, turn / SYMBOL).T @ np.exp(
            -2j * np.pi * turn * np.arange(_FOLDED + 1)
        )
        turns, shift = divmod(int(np.abs(_PREAMBLES @ folded.astype(np.complex64)).argmax()), SYMBOL)
        place, cycles = row * SYMBOL + shift, (turn + _TURNS[turns]) / SYMBOL
        symbols = self._powers(place, _LOOK_AHEAD - 1, cycles).argmax(axis=1).astype(np.uint8).tobytes()
        mark = symbols.find(b"\x00\x07\x0a", 0, len(symbols) - 2)
        length = symbols[mark + 3] | symbols[mark + 4] << 4 & 0x7F
        return place + (mark - 7) * SYMBOL, length if mark >= 0 and length >= 5 else 0, cycles

    def _bytes(self, place: int, count: int, cycles: float) -> bytes:
        """Each stretch is also tried a sample early and late, since clocks drift by that much over a long frame."""
        powers = np.array([self._powers(place + shift, 2 * count, cycles) for shift in (-1, 0, 1)])
        fits = np.add.reduceat(powers.max(axis=2), np.arange(0, 2 * count, _STEADY), axis=1)
        at = np.arange(2 * count)
        symbols = powers[fits.argmax(axis=0)[at // _STEADY], at].argmax(axis=1).astype(np.uint8)
        return (symbols[::2] | symbols[1::2] << 4).tobytes()

    def _powers(self, place: int, count: int, cycles: float) -> np.ndarray:
        return np.abs(self._level(place, count, cycles) @ _SYMBOLS)

    def _level(self, place: int, count: int, cycles: float) -> np.ndarray:
        """A row a symbol, with the frequency error taken out within each."""
        rows = self._samples[place : place + count * SYMBOL].reshape(count, SYMBOL)
        return rows * np.exp(-2j * np.pi * cycles * _SAMPLES).astype(np.complex64)


class _Notch:
    """Takes out the receiver's own DC offset, and the strongest tones."""

    def __init__(self) -> None:
        self._held, self._recent = np.empty(0, np.complex64), np.zeros(_SEARCHED, np.complex64)

    def feed(self, samples: np.ndarray) -> list[np.ndarray]:
        joined = np.concatenate([self._held, samples], dtype=np.complex64)
        whole = len(joined) - len(joined) % _NOTCH
        self._held = joined[whole:]
        return [self._clean(joined[first : min(first + _PIECE, whole)]) for first in range(0, whole, _PIECE)]

    def _clean(self, piece: np.ndarray) -> np.ndarray:
        blocks = piece.reshape(-1, _NOTCH)
        if not np.isfinite(means := blocks @ _MEAN).all():
            return self._clean(np.where(np.abs(piece) < 1e15, piece, 0))
        blocks -= means
        self._recent = np.concatenate([self._recent[len(piece) :], piece[-_SEARCHED:]])
        if tones := _tones(self._recent):
            waves = np.exp(2j * np.pi * np.outer(np.arange(_NOTCH), tones))
            waves = np.column_stack(
                [waves, waves * np.linspace(-1, 1, _NOTCH)[:, None]]
            )  # a slope allows for its error
            basis = np.linalg.qr(waves - waves.mean(axis=0))[0].astype(np.complex64)
            blocks -= (blocks @ basis.conj()) @ basis.T
        return piece


def _row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, None] @ right[:, :, None]).ravel()


def _tones(samples: np.ndarray) -> list[float]:
    """In turns a sample."""
    spectrum = np.fft.fft(samples)
    power = spectrum.real**2 + spectrum.imag**2
    found: list[float] = []
    while len(found) < _MOST_TONES and power[at := int(power.argmax())] > _TONE * power.mean():
        below, peak, above = spectrum.take([at - 1, at, at + 1], mode="wrap")
        found.append((at + ((below - above) / (2 * peak - below - above)).real) / _SEARCHED)
        power[np.arange(at - _SEARCHED // _NOTCH * 2, at + _SEARCHED // _NOTCH * 2 + 1) % _SEARCHED] = 0
    return found
