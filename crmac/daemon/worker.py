"""The daemon's handle on its worker: hands it the controller's jobs, and replaces it when it dies.

Jobs and updates are pickles over the child's own pipes, which nobody else can write to.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue

from crmac.base.kernel_cache import TOLD_COMPILING
from crmac.control.controller import Controller
from crmac.control.replanning import Job, Update
from crmac.daemon.logs import Faults

READY = "ready"
_JOB_SECONDS = 600.0
_LONGEST_PAUSE = 60.0


@dataclass(frozen=True)
class Failure:
    reason: str
    bad_input: bool = False


class _Child:
    """Threads do the reading and writing, so that a full pipe never holds up a slot."""

    def __init__(self, rehearsal: Job | None, on_result: Callable[[], None]) -> None:
        self._on_result = on_result
        self.results: deque[str | Update | Failure] = deque()
        self.jobs: SimpleQueue[Job | None] = SimpleQueue()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "crmac.daemon.worker_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", TOLD_COMPILING: "1"},
            start_new_session=True,  # Ctrl-C is for the daemon, which then stops this
        )
        threading.Thread(target=self._write, args=(rehearsal,), daemon=True).start()
        threading.Thread(target=self._read, daemon=True).start()

    def stop(self) -> None:
        self.jobs.put(None)
        self.process.kill()

    def _write(self, job: Job | None) -> None:
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as pipe:
            while True:
                pickle.dump(job, pipe)
                pipe.flush()
                if (job := self.jobs.get()) is None:
                    return

    def _read(self) -> None:
        assert self.process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError), self.process.stdout as pipe:
            while True:
                self.results.append(pickle.load(pipe))
                self._on_result()
        self.results.append(Failure(f"it ended with status {self.process.wait()}"))


class Worker:
    """A controller that is told its channels may never need one, so the process starts on demand."""

    def __init__(self, controller: Controller, faults: Faults, on_result: Callable[[], None]) -> None:
        """`on_result` is called, from another thread, when `tend` has something to do."""
        self._controller, self._faults, self._on_result = controller, faults, on_result
        self._child: _Child | None = None
        self._deadline: float | None = None
        self._not_before, self._pause = 0.0, 0.25
        self.ready = False
        self.failure: Failure | None = None

    @property
    def busy(self) -> bool:
        return self._deadline is not None or (self._child is not None and not self.ready)

    @property
    def pid(self) -> int | None:
        return self._child.process.pid if self._child else None

    def tend(self) -> Iterator[Update]:
        """Do what is due, without waiting, and yield each update after it has been applied."""
        controller, now = self._controller, time.monotonic()
        if self._deadline is not None and now > self._deadline:
            self._fail(Failure(f"a job took over {_JOB_SECONDS:g} s"))
        while self._child and self._child.results:
            result = self._child.results.popleft()
            if isinstance(result, Failure):
                self._fail(result)
            elif isinstance(result, Update):
                controller.apply(result)
                if result.final:
                    self._deadline, self._pause = None, 0.25
                yield result
            else:
                self.ready, self.failure = True, None
        learning = controller.learning is not None and (controller.learning.track or controller.phase != "operate")
        if self._child is None and (learning or controller.due) and now >= self._not_before:
            try:
                self._child = _Child(controller.job() if learning else None, self._on_result)
            except OSError as error:
                self._fail(Failure(str(error)))
        if self._child and self.ready and controller.due and (job := controller.take_job()):
            self._child.jobs.put(job)
            self._deadline = now + _JOB_SECONDS

    def stop(self) -> None:
        if self._child:
            self._child.stop()
        self._child, self.ready = None, False

    def _fail(self, failure: Failure) -> None:
        self._faults.note("worker", failure.reason)
        self.stop()
        if self._deadline is not None:
            self._controller.abandon_job()
        self.failure, self._deadline = failure, None
        self._not_before, self._pause = time.monotonic() + self._pause, min(2 * self._pause, _LONGEST_PAUSE)
