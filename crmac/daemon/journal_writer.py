"""Writing the journal from a thread, so that a slow or full disk never holds up a slot."""

import os
import threading
import time
import uuid
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from crmac import __version__
from crmac.base.errors import InputError
from crmac.control.controller import Controller
from crmac.control.snapshot import Snapshot
from crmac.daemon.logs import Faults, event
from crmac.storage.documents import compact
from crmac.storage.journal import VERSION, SlotRecord, slot_line
from crmac.storage.journal_files import create_next, delete_oldest, numbered

_FLUSH_SECONDS = 0.2
_SYNC_SECONDS = 1.0
_RETRY_SECONDS = 2.0
_MAX_QUEUED = 200_000
_FILES_IN_LIMIT = 4  # at least, so that deleting one leaves most of the record


@dataclass(frozen=True)
class _Header:
    snapshot: Snapshot


class JournalWriter:
    """The slot loop appends lines with `write`, and calls `tend` between slots.

    After a failure, records are dropped and counted until a new file can be begun with a fresh snapshot.
    """

    def __init__(
        self, path: Path, rotate_bytes: int, limit_bytes: int | None, controller: Controller, faults: Faults
    ) -> None:
        rotate_bytes = min(rotate_bytes, limit_bytes // _FILES_IN_LIMIT) if limit_bytes else rotate_bytes
        self._limit = limit_bytes
        self._base, self._rotate_bytes, self._controller, self._faults = path, rotate_bytes, controller, faults
        self._queue: deque[SlotRecord | bytes | Snapshot | _Header] = deque()
        self.write = self._queue.append
        self._run, self._number = uuid.uuid4().hex, 0
        self._is_device = path.exists() and not path.is_file()
        self._descriptor: int | None = None
        self._size = self._header_size = self._pruned_at = 0
        self._header_due: float | None = None
        self._synced = 0.0
        self.lost = 0
        self._failure: str | None = None
        try:
            self._open()
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); choose another journal file") from None
        self.path = numbered(path, self._number)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._drain_often, daemon=True)

    @property
    def failure(self) -> str | None:
        died = self._thread.ident is not None and not (self._thread.is_alive() or self._closing.is_set())
        return "its thread has died" if died else self._failure

    def start(self) -> None:
        self.write(_Header(Snapshot.of(self._controller)))
        self._thread.start()

    def note_program(self) -> None:
        self.write(Snapshot.of(self._controller))

    def tend(self) -> None:
        if len(self._queue) > _MAX_QUEUED:
            self.lost += len(self._queue)
            self._queue.clear()
            self._faults.note("journal", "the disk does not keep up")
            self._header_due = 0.0
        if self._header_due is not None and time.monotonic() >= self._header_due:
            self._header_due = None
            self.write(_Header(Snapshot.of(self._controller)))

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(10)
        else:
            self._close_file()

    def _drain_often(self) -> None:
        while not self._closing.wait(_FLUSH_SECONDS):
            self._drain()
        self._synced = 0.0
        self._drain()
        self._close_file()

    def _drain(self) -> None:
        lines: list[bytes] = []
        with suppress(IndexError):  # the slot loop may empty the queue meanwhile
            for _ in range(len(self._queue)):
                item = self._queue.popleft()
                if isinstance(item, tuple):
                    lines.append(slot_line(*item))
                elif isinstance(item, bytes):
                    lines.append(item)
                elif isinstance(item, Snapshot):
                    lines.append(compact(item.to_dict()).encode() + b"\n")
                else:
                    self._append(lines)
                    lines = []
                    self._begin_file(item.snapshot)
        self._append(lines)
        if self._limit and not self._is_device and not 0 <= self._size - self._pruned_at <= self._rotate_bytes // 4:
            self._prune(self._limit)
        if self._descriptor is not None and not self._is_device and self._size - self._header_size > self._rotate_bytes:
            self._header_size, self._header_due = self._size, 0.0

    def _prune(self, limit: int) -> None:
        """Leave room for the file being written to grow to its full size."""
        self._pruned_at = self._size
        for path in delete_oldest(self._base, limit - max(self._size, self._header_size + self._rotate_bytes)):
            event("journal", "deleted the journal's oldest file, to keep within the limit", file=str(path))

    def _begin_file(self, snapshot: Snapshot) -> None:
        try:
            if self._descriptor is None or self._size:
                self._close_file()
                self._open()
            if self._limit and not self._is_device:
                self._prune(self._limit)
        except OSError as error:
            self._fail(error, 0)
            return
        controller = self._controller
        head = {"format": "crmac-journal", "version": VERSION, "run": self._run, "number": self._number}
        more = {
            "release": __version__,
            "time": time.time(),
            "lost": self.lost,
            "seed": controller.seed,
            "scenario": controller.scenario.to_dict(),
        }
        self._append([compact(head | more | snapshot.to_dict()).encode() + b"\n"], records=0)
        if self._descriptor is not None:
            self._header_size, self._failure = self._size, None
            event("journal", "writing the journal", file=str(numbered(self._base, self._number)))

    def _open(self) -> None:
        """The next numbered file; a pipe or device is written as it is."""
        self._size = self._header_size = 0
        if self._is_device:
            self._descriptor = os.open(self._base, os.O_WRONLY | os.O_NONBLOCK)
            os.set_blocking(self._descriptor, True)
        else:
            self._number, self._descriptor = create_next(self._base)

    def _append(self, lines: list[bytes], records: int | None = None) -> None:
        records = len(lines) if records is None else records
        if self._descriptor is None:
            self.lost += records
            return
        data = b"".join(lines)
        try:
            while data:
                written = os.write(self._descriptor, data)
                self._size, data = self._size + written, data[written:]
            if not self._is_device and time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._descriptor)
                self._synced = time.monotonic()
        except OSError as error:
            self._fail(error, min(data.count(b"\n"), records))

    def _fail(self, error: OSError, lost: int) -> None:
        self.lost += lost
        self._failure = f"{numbered(self._base, self._number)}: {error.strerror}"
        self._faults.note("journal", self._failure)
        self._close_file()
        self._header_due = time.monotonic() + _RETRY_SECONDS

    def _close_file(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.close(self._descriptor)
                if not self._header_size and not self._is_device:  # ours, and without a whole header it holds nothing
                    numbered(self._base, self._number).unlink()
        self._descriptor = None
