"""Opening what an SDR's own tool writes: SigMF, WAV, or raw samples."""

import struct
from dataclasses import replace
from pathlib import Path

from crmac.base.errors import InputError
from crmac.traces.samples.recording import INT24, LEAST_RATE, MOST_RATE, Recording, Segment, format_named, guess_format

_NOT_SAMPLES = {
    b"\x1f\x8b\x08": "gzipped",
    b"PK\x03\x04": "a zip archive",
    b"\xd4\xc3\xb2\xa1": "a pcap",
    b"\n\r\r\n": "a pcapng",
}
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WAV_FORMATS = {(_PCM, 8): "cu8", (_PCM, 16): "ci16", (_PCM, 24): INT24, (_PCM, 32): "<i4"}
_WAV_FORMATS |= {(_FLOAT, 32): "cf32", (_FLOAT, 64): "cf64"}
_MOST_CHUNKS = 100  # before a WAV file's samples


def open_recording(path: Path, rate: float | None, format: str | None, swapped: bool = False) -> Recording:
    """A `rate` or `format` that is given overrides the file's own."""
    if format is not None and not (format := format_named(given := format)):
        raise InputError(f"--format: {given!r} is unknown; give cf32, cf64, ci16, ci8 or cu8")
    try:
        recording = _opened(path, format)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read ({error.strerror}); check the path") from None
    recording = replace(recording, rate=rate or recording.rate, format=format or recording.format, swapped=swapped)
    if not recording.rate:
        raise InputError(f"{path}: does not say its sample rate; give it, as in --rate 4e6")
    if not LEAST_RATE <= recording.rate <= MOST_RATE:
        raise InputError(
            f"{'--rate' if rate else path}: {recording.rate:g} samples a second cannot hold 802.15.4; "
            "give the recording's own rate, from 2e6 to 250e6, with --rate"
        )
    if not recording.seconds:
        raise InputError(f"{recording.path}: holds no samples; give a whole recording")
    return recording


def _opened(path: Path, format: str | None) -> Recording:
    if path.suffix.lower() == ".sigmf" or path.suffix == ".sigmf-meta" or path.with_suffix(".sigmf-meta").is_file():
        from crmac.traces.samples.sigmf_file import open_sigmf  # whose package is slow to import

        return open_sigmf(path)
    with path.open("rb") as file:
        head = file.read(12)
    if not path.is_file() or len(head) < 8:
        raise InputError(f"{path}: is {'empty' if path.is_file() else 'no file'}; give a file of samples")
    if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
        return _open_wav(path)
    if kind := next((kind for magic, kind in _NOT_SAMPLES.items() if head.startswith(magic)), None):
        raise InputError(f"{path}: is {kind}, not samples; give raw samples, WAV or SigMF")
    format = format or format_named(path.suffix[1:]) or guess_format(path)
    return Recording(path, 0.0, format, (Segment(0, path.stat().st_size),))


def _open_wav(path: Path) -> Recording:
    """SciPy's reader refuses a file whose recording was cut off, which is how many end."""
    size, layout = path.stat().st_size, b""
    with path.open("rb") as file:
        at = 12
        for _ in range(_MOST_CHUNKS):
            file.seek(at)
            name, length = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
            if name == b"data":
                break
            layout = file.read(min(length, 40)) if name == b"fmt " else layout
            at += 8 + length + length % 2
    if name != b"data" or len(layout) < 16:
        raise InputError(f"{path}: is a WAV file that is cut short or damaged before its samples; record it again")
    kind, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    kind = int.from_bytes(layout[24:26], "little") if kind == _EXTENSIBLE else kind
    if channels != 2 or (kind, bits) not in _WAV_FORMATS:
        raise InputError(
            f"{path}: has {channels} channel(s) of {bits} bits, in WAV's coding {kind}; record I and Q as two channels "
            "of integers or floats, and not the audio"
        )
    end = (
        size if length in (0, 2**32 - 1) else min(at + 8 + length, size)
    )  # unknown until a recording ends, or too large
    return Recording(path, float(rate), _WAV_FORMATS[kind, bits], (Segment(at + 8, end),))
