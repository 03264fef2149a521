"""The processes of a deployment. None outlives the one that started it."""

import ctypes
import json
import logging
import os
import signal
import subprocess
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from crmac.base.errors import CrmacError, InputError
from crmac.base.text import printable
from crmac.daemon.logs import event

_SIGNAL_AT_PARENTS_DEATH = 1  # Linux's PR_SET_PDEATHSIG
_PATIENCE = 10.0  # seconds to stop
_BAD_INPUT = 2


class Part:
    """A flowgraph. Start it from the main thread: Linux ties it to the thread, not to the process."""

    def __init__(
        self, name: str, command: Sequence[str], environment: Mapping[str, str], descriptors: Sequence[int] = ()
    ) -> None:
        self.name = name
        self._complaints: deque[str] = deque(maxlen=1)
        prctl = ctypes.CDLL(None).prctl

        def prepare() -> None:
            prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)
            signal.pthread_sigmask(signal.SIG_SETMASK, ())

        self._process = subprocess.Popen(
            [*command, "--json"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            env=os.environ | environment,
            pass_fds=descriptors,
            start_new_session=True,  # so that Ctrl-C reaches only us, who stop the parts in order
            preexec_fn=prepare,
        )
        self._printed: deque[str] = deque(maxlen=1)
        self._readers = [threading.Thread(target=each, daemon=True) for each in (self._read_log, self._read_output)]
        for reader in self._readers:
            reader.start()

    def check(self) -> None:
        """Raise its error if it has ended."""
        if (status := self._process.poll()) is None:
            return
        self._finish()
        said = f": {self._complaints[-1]}" if self._complaints and status > 0 else ""
        ended = f"was killed by {signal.Signals(-status).name}" if status < 0 else f"ended with status {status}"
        raise (InputError if status == _BAD_INPUT else CrmacError)(f"the {self.name} {ended}{said}")

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def stop(self) -> dict[str, Any]:
        """Return its summary, which is empty if it gave none."""
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_PATIENCE)
        self._process.kill()
        self._finish()
        return json.loads(self._printed[-1]) if self._printed else {}

    def _finish(self) -> None:
        self._process.wait()
        for reader in self._readers:
            reader.join(1)

    def _read_log(self) -> None:
        assert self._process.stderr
        for line in filter(None, map(str.strip, self._process.stderr)):
            self._complaints.append(printable(line, 400))
            event("flowgraph", self._complaints[-1], logging.INFO, part=self.name)

    def _read_output(self) -> None:
        assert self._process.stdout
        self._printed.extend(line for line in self._process.stdout if line.startswith("{") and line.endswith("}\n"))
