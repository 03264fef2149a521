"""A file of recorded samples, SigMF or raw: where they are, and how to read them."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from crmac.files.text import printable, read_text
from crmac.model.errors import InputError

SAMPLE_BYTES = {"complex64": 8, "int16": 4}
LEAST_RATE, MOST_RATE = 2e6, 250e6
_SIGMF_FORMATS = {"cf32_le": "complex64", "ci16_le": "int16"}
_NOT_SAMPLES = {
    b"\x1f\x8b\x08": "gzipped",
    b"PK\x03\x04": "a zip archive",
    b"RIFF": "a WAV file",
    b"\xd4\xc3\xb2\xa1": "a pcap",
    b"\n\r\r\n": "a pcapng",
}
_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Recording:
    """`centre` is in Hz, if known, and `began` in seconds since 1970."""

    path: Path
    rate: float
    format: str
    centre: float | None = None
    began: float = 0.0

    @property
    def samples(self) -> int:
        return self.path.stat().st_size // SAMPLE_BYTES[self.format]

    @property
    def is_cut(self) -> bool:
        return bool(self.path.stat().st_size % SAMPLE_BYTES[self.format])


def open_recording(path: Path, rate: float | None, format: str | None) -> Recording:
    """A `rate` or `format` that is given overrides SigMF's."""
    if format not in (None, *SAMPLE_BYTES):
        raise InputError(f"--format: {format!r} is unknown; give complex64 or int16")
    if path.suffix == ".sigmf":
        raise InputError(f"{path}: is a SigMF archive; unpack it with tar, and give the .sigmf-meta file")
    centre, began = None, 0.0
    if path.suffix in (".sigmf-meta", ".sigmf-data") and path.with_suffix(".sigmf-meta").exists():
        stated_rate, stated_format, centre, began = _sigmf(path.with_suffix(".sigmf-meta"))
        path, rate, format = path.with_suffix(".sigmf-data"), rate or stated_rate, format or stated_format
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if not path.is_file() or len(head) < 8:
        raise InputError(f"{path}: is {'empty' if path.is_file() else 'no file'}; give a file of samples")
    if kind := next((kind for magic, kind in _NOT_SAMPLES.items() if head.startswith(magic)), None):
        raise InputError(f"{path}: is {kind}, not raw samples; give complex64 or int16 samples, or SigMF")
    if rate is None:
        raise InputError(f"{path}: does not say its sample rate; give it, as in --rate 4e6")
    if not LEAST_RATE <= rate <= MOST_RATE:
        raise InputError(
            f"--rate: {rate:g} cannot hold 802.15.4; give the recording's samples a second, from 2e6 to 250e6"
        )
    if format == "complex64" and not _are_floats(head):
        raise InputError(f"{path}: does not hold complex64 samples; try --format int16")
    return Recording(path, rate, format or ("complex64" if _are_floats(head) else "int16"), centre, began)


def _are_floats(head: bytes) -> bool:
    """Integers read as floats are nearly all tiny, huge or not numbers."""
    with np.errstate(all="ignore"):
        sizes = np.abs(np.frombuffer(head[: len(head) // 4 * 4], "<f4"))
        return bool(((sizes == 0) | ((sizes > 1e-12) & (sizes < 1e6))).mean() > 0.99)


def _sigmf(path: Path) -> tuple[float | None, str, float | None, float]:
    try:
        meta = json.loads(read_text(path, 64 << 20))
        kind, rate = meta["global"]["core:datatype"], meta["global"].get("core:sample_rate")
        first = (meta.get("captures") or [{}])[0]
        centre, began = first.get("core:frequency"), first.get("core:datetime")
        if kind not in _SIGMF_FORMATS or meta["global"].get("core:num_channels", 1) != 1:
            raise InputError(
                f"{path}: holds {printable(kind)} samples, or several channels; convert it to one of cf32_le or ci16_le"
            )
        seconds = datetime.fromisoformat(began).timestamp() if began else 0.0
        return rate and float(rate), _SIGMF_FORMATS[kind], centre and float(centre), min(max(seconds, 0), 2**32 - 1e7)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: is not SigMF metadata; give the samples' own file with --rate") from None
