"""A file of recorded samples: where they are in it, and how to read them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from crmac.base.errors import InputError

LEAST_RATE, MOST_RATE = 2e6, 250e6
FORMATS = {"cf32": "<f4", "ci16": "<i2", "ci8": "i1", "cu8": "u1", "cf64": "<f8"}
SPELLINGS = {  # by SigMF, UHD, GNU Radio and the SDRs' own tools
    "cf32": ("cf32", "cf32_le", "fc32", "cfile", "complex"),
    "ci16": ("ci16", "ci16_le", "cs16", "sc16"),
    "ci8": ("ci8", "cs8", "sc8"),
    "cu8": ("cu8",),
    "cf64": ("cf64", "cf64_le", "fc64"),
}
INT24 = "int24"  # which only a WAV file has, and NumPy has no type for
_CHUNK = 1 << 17  # samples


@dataclass(frozen=True)
class Segment:
    """Samples in a row. `centre` is in Hz, if known, and `began` in seconds since 1970."""

    first_byte: int
    end_byte: int
    centre: float | None = None
    began: float = 0.0


@dataclass(frozen=True)
class Recording:
    """`format` is a key of FORMATS, or NumPy's name for the type of I and Q. `antennas` take turns by sample."""

    path: Path
    rate: float
    format: str
    segments: tuple[Segment, ...]
    antennas: int = 1
    swapped: bool = False  # whether Q comes before I

    @property
    def sample_bytes(self) -> int:
        return (
            2
            * self.antennas
            * (3 if self.format == INT24 else np.dtype(FORMATS.get(self.format, self.format)).itemsize)
        )

    def samples_in(self, segment: Segment) -> int:
        return (segment.end_byte - segment.first_byte) // self.sample_bytes

    @property
    def seconds(self) -> float:
        return sum(map(self.samples_in, self.segments)) / self.rate

    @property
    def is_cut(self) -> bool:
        return any((each.end_byte - each.first_byte) % self.sample_bytes for each in self.segments)

    def read(self, segment: Segment, antenna: int = 0) -> Iterator[np.ndarray]:
        """As complex64, a chunk at a time."""
        left = self.samples_in(segment)
        with self.path.open("rb") as file:
            file.seek(segment.first_byte)
            while left and len(data := file.read(min(left, _CHUNK) * self.sample_bytes)) >= self.sample_bytes:
                pairs = self._as_floats(data[: len(data) - len(data) % self.sample_bytes]).reshape(-1, self.antennas, 2)
                left -= len(pairs)
                yield np.ascontiguousarray(pairs[:, antenna, :: -1 if self.swapped else 1]).view(np.complex64).ravel()

    def _as_floats(self, data: bytes) -> np.ndarray:
        if self.format == INT24:
            values = np.pad(np.frombuffer(data, "u1").reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
        else:
            values = np.frombuffer(data, FORMATS.get(self.format, self.format))
        if values.dtype.kind == "f":
            with np.errstate(all="ignore"):
                return values.astype(np.float32, copy=False)
        half = np.float32(2.0 ** (8 * values.itemsize - 1))
        return values.astype(np.float32) / half - np.float32(values.dtype.kind == "u")

    def after_zeros(self, most: int) -> "Recording":
        """Its first `most` samples that are not the exact zeros of a receiver that is starting."""
        segment, step = self.segments[0], 16 * self.antennas * 3  # a whole number of samples in every format
        first = segment.first_byte + (_first_nonzero(self.path, segment.first_byte) - segment.first_byte) // step * step
        end = min(segment.end_byte, first + most * self.sample_bytes)
        return replace(self, segments=(replace(segment, first_byte=min(first, end), end_byte=end),))


def format_named(name: str) -> str | None:
    return next((format for format, names in SPELLINGS.items() if name.strip().lower() in names), None)


def guess_format(path: Path) -> str:
    """By the bytes after any leading zeros, which say nothing."""
    with path.open("rb") as file:
        file.seek(_first_nonzero(path, 0) // 16 * 16)
        head = file.read(1 << 16)
    head = head[: len(head) // 8 * 8]
    for format in ("cf32", "cf64"):
        with np.errstate(all="ignore"):  # integers read as floats are nearly all tiny, huge or not numbers
            sizes = np.abs(np.frombuffer(head, FORMATS[format]))
            floats = ((sizes == 0) | ((sizes > 1e-12) & (sizes < 1e6))).mean() > 0.99
        if floats and (format == "cf64" or np.frombuffer(head, "<f4")[::2].any()):
            return format
    low, high = np.abs(np.frombuffer(head, "i1").reshape(-1, 2).astype(int)).mean(axis=0)
    # The two bytes of an int16 differ in size. An I and a Q do not, and lie about 128 if they are unsigned.
    return "ci16" if max(low, high) > 1.2 * min(low, high) else "cu8" if low > 64 else "ci8"


def _first_nonzero(path: Path, start: int) -> int:
    with path.open("rb") as file:
        at = file.seek(start)
        while chunk := file.read(1 << 20):
            if rest := chunk.lstrip(b"\0"):
                return at + len(chunk) - len(rest)
            at += len(chunk)
    raise InputError(f"{path}: holds nothing but zeros; check that the receiver was running")
