"""A trace's bytes, from a file or standard input, unpacked and within limits, as a stream."""

import gzip
import io
import itertools
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from crmac.base.errors import InputError
from crmac.base.text import detect_encoding

MAX_FILE_BYTES = 4 << 30
MAX_UNPACKED_BYTES = 1 << 30
MAX_LINE = 65_536
_CHUNK = 1 << 18


class Source:
    """`head` is the first bytes, for recognising the format. Problems short of an error gather in `warnings`."""

    def __init__(self, file: IO[bytes], path: str | Path = "-") -> None:
        self.path = path
        self.warnings: list[str] = []
        self._total, self._ended = 0, False
        first = file.read(_CHUNK)
        self.gzipped = first.startswith(b"\x1f\x8b")
        stream = io.BufferedReader(_Joined(itertools.chain([first], iter(partial(file.read, _CHUNK), b""))))
        self._stream = gzip.GzipFile(fileobj=stream) if self.gzipped else stream
        self.head = self._read()

    def chunks(self) -> Iterator[bytes]:
        chunk = self.head
        while chunk:
            yield chunk
            chunk = self._read()

    def head_lines(self) -> list[str]:
        return self._head_lines

    @cached_property
    def _encoding(self) -> str:
        return detect_encoding(self.head)

    @cached_property
    def _head_lines(self) -> list[str]:
        lines = self._as_text(io.BytesIO(self.head)).read().split("\n")
        return lines if self._ended else lines[:-1] or lines

    def _as_text(self, stream: IO[bytes]) -> IO[str]:
        return io.TextIOWrapper(stream, self._encoding, errors="replace")

    def whole(self, limit: int, kind: str) -> bytes:
        """For a format that cannot be read as a stream."""
        size, parts = 0 if str(self.path) == "-" else Path(self.path).stat().st_size, []
        for chunk in self.chunks():
            if max(size, self._total) > limit:
                raise InputError(f"is over the limit of {limit >> 20} MiB for {kind}; split it, or save it as CSV")
            parts.append(chunk)
        return b"".join(parts)

    def text(self, limit: int, kind: str) -> str:
        return self.whole(limit, kind).decode(self._encoding, errors="replace")

    def batches(self, longest: int = MAX_LINE) -> Iterator[tuple[int, list[str]]]:
        """Lines without their ends, a few thousand at a time, each batch with the number of its first."""
        stream = self._as_text(io.BufferedReader(_Joined(self.chunks())))
        number = 1
        while text := stream.read(_CHUNK) + stream.readline(longest + 1):
            *lines, last = text.split("\n")
            if last and not (self.gzipped and self.warnings):  # the last line of a cut archive may be half of one
                lines.append(last.rstrip("\x1a"))
            if max(map(len, lines), default=0) > longest:
                long = number + next(index for index, line in enumerate(lines) if len(line) > longest)
                raise InputError(
                    f"line {long}: is over the limit of {longest:,} characters; check that this is a trace"
                )
            yield number, lines
            number += len(lines)

    def lines(self, longest: int = MAX_LINE) -> Iterator[tuple[int, str]]:
        for first, lines in self.batches(longest):
            yield from enumerate(lines, first)

    def _read(self) -> bytes:
        parts, size = [], 0
        try:
            while size < _CHUNK and not self._ended:
                parts.append(self._stream.read1(_CHUNK))
                size, self._ended = size + len(parts[-1]), not parts[-1]
        except EOFError:
            self._ended = True
            self.warnings.append("the gzip file is cut short; what is whole was read")
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"is a damaged gzip file ({error}); fetch or pack it again") from None
        self._total += size
        if self._total > (MAX_UNPACKED_BYTES if self.gzipped else MAX_FILE_BYTES):
            raise _too_large(self.gzipped)
        return b"".join(parts)


class _Joined(io.RawIOBase):
    """Chunks as a stream, since a pipe cannot seek back to the bytes that were looked at."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._chunk = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not (count := self._chunk.readinto(buffer)):
            self._chunk = io.BytesIO(next(self._chunks, b""))
            count = self._chunk.readinto(buffer)
        return count


@contextmanager
def opened(path: str | Path) -> Iterator[Source]:
    """`-` is standard input."""
    try:
        with ExitStack() as stack:
            file = sys.stdin.buffer if str(path) == "-" else stack.enter_context(open(path, "rb"))
            if file.seekable() and str(path) != "-":
                _check_stated_size(file)
            yield Source(file, path)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None


def _check_stated_size(file: IO[bytes]) -> None:
    """Refuse at once what a file's own length, or a gzip trailer, already shows to be too large."""
    gzipped, size = file.read(2) == b"\x1f\x8b", file.seek(0, io.SEEK_END)
    if size > MAX_FILE_BYTES:
        raise _too_large(False)
    if gzipped and size > 18:
        file.seek(-4, io.SEEK_END)
        # The tail of a cut file is noise, so the trailer is believed only where the start packs about as tightly.
        stated = int.from_bytes(file.read(4), "little")
        file.seek(0)
        if stated > MAX_UNPACKED_BYTES:
            sample = file.read(16_384)
            try:
                ratio = len(zlib.decompressobj(31).decompress(sample)) / len(sample)
            except zlib.error:
                ratio = 0
            if ratio * size > MAX_UNPACKED_BYTES / 2:
                raise _too_large(True)
    file.seek(0)


def _too_large(unpacked: bool) -> InputError:
    if unpacked:
        return InputError(f"unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB; split it")
    return InputError(f"is over the limit of {MAX_FILE_BYTES >> 20} MiB; split it")
