"""The numbered files of a journal on disk: which comes next, and deleting the oldest to keep within a limit."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OURS = b'{"format":"crmac-journal"'


def numbered(path: Path, number: int) -> Path:
    return path.with_name(f"{path.name}.{number}") if number else path


def file_numbers(path: Path) -> list[int]:
    """The numbers of the files that lie there under that journal's name, oldest first."""
    pattern = re.compile(re.escape(path.name) + r"(?:\.([1-9][0-9]{0,8}))?")
    try:
        return sorted(int(found[1] or 0) for name in os.listdir(path.parent) if (found := pattern.fullmatch(name)))
    except OSError:
        return []


def create_next(base: Path) -> tuple[int, int]:
    """The number and descriptor of a new file, after the highest there is. It is locked while it is open."""
    number = max(file_numbers(base), default=-1) + 1
    while True:
        try:
            descriptor = os.open(numbered(base, number), os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o644)
        except FileExistsError:
            number += 1
            continue
        with suppress(OSError):  # a file system without locks can still hold a journal
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return number, descriptor


def delete_oldest(base: Path, room: int) -> Iterator[Path]:
    """Leave at most `room` bytes of finished files. One that is no journal, or is being written, is left alone."""
    for number in reversed(file_numbers(base)):
        path = numbered(base, number)
        with suppress(OSError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if file.read(len(_OURS)) == _OURS and (room := room - path.stat().st_size) < 0:
                path.unlink()
                yield path
