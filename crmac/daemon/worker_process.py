"""The process that fits and solves. It ends when its input does, so it cannot outlive the daemon."""

import os
import pickle
import sys
from dataclasses import replace

import numpy as np

from crmac.base.errors import InputError
from crmac.control.replanning import Job, work
from crmac.daemon.plan_cache import plan_with_bank
from crmac.daemon.worker import READY, Failure
from crmac.storage.bank import nearest_policy


def _rehearse(job: Job) -> None:
    """Fit and plan for made-up feedback, so that the first real job pays for no import or compilation."""
    symbols = np.repeat(np.arange(20, dtype=np.uint8) % 2, np.arange(20) + 2)[:, None]
    for update in work(
        replace(
            job,
            symbols=symbols,
            rewards=job.rewards[:1],
            successes=job.successes[:1],
            tracks=None,
            probe=False,
            forced=True,
            ages=(len(symbols),),
        )
    ):
        if update.program:
            nearest_policy(update.program.problem)


def serve() -> None:
    source, sink = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot corrupt the pickles

    def say(result: object) -> None:
        pickle.dump(result, sink)
        sink.flush()

    try:
        if rehearsal := pickle.load(source):
            _rehearse(rehearsal)
        os.nice(10)
        say(READY)
        while True:
            for update in work(pickle.load(source), plan_with_bank):
                say(update)
    except InputError as error:
        say(Failure(str(error), bad_input=True))
    except (EOFError, BrokenPipeError):
        os._exit(0)


if __name__ == "__main__":
    serve()
