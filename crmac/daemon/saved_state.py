"""The state file, from which a daemon resumes without listening again."""

import fcntl
import threading
from pathlib import Path
from typing import IO, Any

from crmac.base.errors import InputError
from crmac.control.controller import Controller
from crmac.control.knowledge import channels_in, dump_knowledge, restore_knowledge
from crmac.daemon.logs import Faults, event
from crmac.storage.documents import reading_document, write_document
from crmac.storage.migrations import STATE_VERSION, migrate_state

_SAVE_SECONDS = 1.0


class StateKeeper:
    """Loads the file if there is one, and then replaces it from a thread whenever slots have passed."""

    def __init__(self, path: Path, controller: Controller, faults: Faults) -> None:
        self._path, self._controller, self._faults = path, controller, faults
        self._failure: str | None = None
        self._loaded: dict[str, Any] | None = None
        self._lock = _claim(path)
        try:
            if path.exists():
                self._load()
            else:
                self._save()  # a place that cannot be written is better found now
        except InputError:
            self._lock.close()
            raise
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._save_often, daemon=True)
        self._thread.start()

    @property
    def failure(self) -> str | None:
        return self._failure if self._thread.is_alive() or self._closing.is_set() else "its thread has died"

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)
        self._lock.close()

    def _load(self) -> None:
        count = self._controller.scenario.channel_count
        with reading_document(self._path, "state", STATE_VERSION) as stored:
            document = migrate_state(stored)
            saved = channels_in(document)
            if saved == count:
                restore_knowledge(self._controller, document)
                self._loaded = document if self._controller.learning is None else None
                dump_knowledge(self._controller, self._loaded)  # what it will need of the file is there
        if saved != count:
            raise InputError(
                f"{self._path}: is for {saved} channel(s), not {count}; give this scenario its own state file"
            )
        event(
            "resume", "resuming from the saved state", file=str(self._path), models=len(self._controller.tracks or ())
        )

    def _save(self) -> None:
        write_document(self._path, "state", STATE_VERSION, dump_knowledge(self._controller, self._loaded))

    def _save_often(self) -> None:
        controller, closing = self._controller, False
        saved = int(controller.core.slot), controller.plans
        while not closing:
            closing = self._closing.wait(_SAVE_SECONDS)
            if (now := (int(controller.core.slot), controller.plans)) == saved:
                continue
            try:
                self._save()
                saved, self._failure = now, None
            except InputError as error:
                self._failure = str(error)
                self._faults.note("state", error)


def _claim(path: Path) -> IO[bytes]:
    """Lock a file beside the state, which is itself replaced at each save. The lock ends with the process."""
    target = path.resolve()
    try:
        lock = target.with_name(f"{target.name}.lock").open("ab")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); check the folder") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        lock.close()
        if isinstance(error, BlockingIOError):
            raise InputError(f"{path}: is in use by another daemon; stop that, or give this one its own") from None
        raise InputError(f"{path}: cannot be locked ({error.strerror}); keep it on a local disk") from None
    return lock
