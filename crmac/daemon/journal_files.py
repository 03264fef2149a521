"""The numbered files of a journal on disk: which comes next, and deleting the oldest to keep within a limit."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from crmac.daemon.logs import event
from crmac.traces.journal import file_numbers, numbered

_OURS = b'{"format":"crmac-journal"'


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


def delete_oldest(base: Path, room: int) -> None:
    """Leave at most `room` bytes of finished files. One that is no journal, or is being written, is left alone."""
    for number in reversed(file_numbers(base)):
        path = numbered(base, number)
        with suppress(OSError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if file.read(len(_OURS)) == _OURS and (room := room - path.stat().st_size) < 0:
                path.unlink()
                event("journal", "deleted the journal's oldest file, to keep within the limit", file=str(path))
