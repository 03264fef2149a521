"""Machine code on disk, under a digest of its source. Another checkout finds it, and only one process makes it.

Numba's own cache goes by a file's path and time, notices edits to the kernel's own file only, and lets a full disk end
the program.
"""

import fcntl
import hashlib
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

from crmac.model.cache_folder import cache_folder

log = logging.getLogger("crmac.compiling")
log.setLevel(logging.WARNING)  # also where all else is hushed, as in the demo
TOLD_COMPILING = "CRMAC_TOLD_COMPILING"
_KEPT_SECONDS = 90 * 86_400  # after which an edited kernel's old code is removed
_COMPILING = "compiling crmac's inner loops; this takes up to a minute, and is needed only once"
_UNCACHED = "compiled code cannot be saved, so every start is slower; set NUMBA_CACHE_DIR to a writable folder"


def keep_on_disk(dispatcher: Any) -> None:
    try:
        dispatcher._cache = disk = _Cache(dispatcher.py_func)
    except RuntimeError:  # Numba found no folder that it can write to
        _say_once("CRMAC_TOLD_UNCACHED", _UNCACHED)
        return
    compile_or_load = dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        with global_compiler_lock, disk.locked():
            return compile_or_load(signature)

    dispatcher.compile = compile_alone


class _Cache(FunctionCache):
    """In Numba's folder, which is beside the source. Unless NUMBA_CACHE_DIR names that, in the user's cache too."""

    def __init__(self, function: Any) -> None:
        """The source is read now: by the first call, it may have been replaced by another version's."""
        super().__init__(function)
        source = numba.__version__, sys.version_info[:2], sorted(_digests(function.__module__))
        self._kernel = f"{function.__module__}.{function.__name__}"
        self._name_on_disk = f"{self._kernel}-{hashlib.sha256(repr(source).encode()).hexdigest()[:20]}"

    def _folders(self) -> list[Path]:
        return [Path(self.cache_path), *[cache_folder("kernels")] * (not os.environ.get("NUMBA_CACHE_DIR"))]

    def _use(self, folder: Path) -> None:
        self._cache_file = IndexDataCacheFile(str(folder), self._name_on_disk, source_stamp=None)

    @contextmanager
    def locked(self) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):  # without a lock, work is only repeated
                fcntl.flock(stack.enter_context(Path(self.cache_path, f"{self._kernel}.lock").open("a")), fcntl.LOCK_EX)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in self._folders():
            self._use(folder)
            try:
                if found := super().load_overload(signature, context):
                    return found
            except Exception:  # a damaged file is made anew
                with suppress(OSError):
                    self.flush()
        _say_once(TOLD_COMPILING, _COMPILING)
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        saved = False
        for folder in self._folders():
            with suppress(OSError):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                self._use(folder)
                super().save_overload(signature, code)
                saved = True
                self._remove_old(folder)
        if not saved:
            _say_once("CRMAC_TOLD_UNCACHED", _UNCACHED)

    def _remove_old(self, folder: Path) -> None:
        for file in folder.glob(f"{self._kernel}-*"):
            if not file.name.startswith(self._name_on_disk) and time.time() - file.stat().st_mtime > _KEPT_SECONDS:
                file.unlink()


@cache
def _digests(module: str) -> frozenset[str]:
    """Of a module's file, and of every file of ours that it takes a function or a class from."""
    homes = {
        value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
        for value in vars(sys.modules[module]).values()
    }
    ours = [home for home in homes if home != module and home.partition(".")[0] == module.partition(".")[0]]
    own = hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).hexdigest()
    return frozenset({own}).union(*map(_digests, ours))


def _say_once(variable: str, words: str) -> None:
    """It is noted in the environment, so that the worker and parallel jobs do not say it again."""
    if not os.environ.get(variable):
        os.environ[variable] = "1"
        log.warning(words)
