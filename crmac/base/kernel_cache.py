"""Where Numba keeps the kernels' machine code, and making sure that it is whole.

Numba notices edits to a kernel's own file only, so the folder is named for all the source that kernels call. And it
runs whatever it finds there, so each file has a checksum beside it.
"""

import atexit
import hashlib
import logging
import os
import shutil
import tempfile
import time
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.core import event

from crmac.base.shipped import cache_folder

log = logging.getLogger("crmac.compiling")
log.setLevel(logging.WARNING)  # also where all else is hushed, as in the demo

TOLD_COMPILING = "CRMAC_TOLD_COMPILING"  # in the environment, so that the worker and parallel jobs do not say it again
_COMPILED = ("base", "model", "world", "learning", "planning", "control")  # the folders that hold kernels' steps
_KEPT_SECONDS = 30 * 86_400  # after which another version's folder is removed
_LEAST_FREE = 100 << 20  # bytes: Numba lets a full disk end the program


@cache
def folder() -> Path:
    """One that cannot be written is used through a copy, since Numba would pass it over."""
    home = _home()
    with suppress(OSError):
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
        if shutil.disk_usage(home).free > _LEAST_FREE:
            return home
    copy = Path(tempfile.mkdtemp(prefix="crmac-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    for file in home.glob("*/*.nb*"):
        (copy / file.parent.name).mkdir(exist_ok=True)
        shutil.copyfile(file, copy / file.relative_to(home))
    return copy


@cache
def _home() -> Path:
    source = hashlib.sha256(numba.__version__.encode())
    for name in _COMPILED:
        for file in sorted((Path(__file__).parent.parent / name).rglob("*.py")):
            source.update(file.read_bytes())
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder("kernels")) / f"crmac-{source.hexdigest()[:16]}"


class Keeper(event.Listener):
    """Checks the folder before Numba first reads it, and notes the checksums of what Numba then writes."""

    def __init__(self) -> None:
        self._is_checked = False
        self._has_compiled = False
        self._depth = 0

    def on_start(self, happening: event.Event) -> None:
        if happening.kind == "numba:compile":
            if happening.data["dispatcher"].py_func.__module__.startswith("crmac."):
                self._has_compiled = True
                _say_compiling()
            return
        self._depth += 1
        if not self._is_checked:
            self._is_checked = True
            _remove_damaged()

    def on_end(self, happening: event.Event) -> None:
        if happening.kind == "numba:compile":
            return
        self._depth -= 1
        if self._has_compiled and not self._depth:
            self._has_compiled = False
            _note_checksums()
            _remove_old_versions()


def _checksum(file: Path) -> Path:
    """An empty file, whose name says it all."""
    return file.with_name(f"{file.name}.{zlib.crc32(file.read_bytes()):08x}")


def _remove_damaged() -> None:
    for file in folder().glob("*/*.nb[ci]"):
        with suppress(OSError):  # another process may have removed it
            if not _checksum(file).exists():
                file.unlink()


def _note_checksums() -> None:
    for file in folder().glob("*/*.nb[ci]"):
        with suppress(OSError):
            _checksum(file).touch()


def _remove_old_versions() -> None:
    for other in _home().parent.glob("crmac-*"):
        with suppress(OSError):
            if other != _home() and time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(other)


def _say_compiling() -> None:
    if os.environ.get(TOLD_COMPILING):
        return
    os.environ[TOLD_COMPILING] = "1"
    if folder() == _home():
        log.warning("compiling crmac's inner loops; this takes up to a minute, and is needed only once")
    else:
        log.warning(f"compiling at every start, since {_home()} cannot be written; NUMBA_CACHE_DIR names another place")
