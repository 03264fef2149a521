"""Running a flowgraph until it is stopped, or its device fails."""

import gc
import signal
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import blocks, gr

_TURN = 0.05  # seconds
_PATIENCE = 5.0  # seconds for a stream to start, to stop, or to give its next samples


class RadioFailed(Exception):
    """Why. The flowgraph may be left hanging."""


def run(top: Any, seconds: float, ends: Sequence[threading.Event] = (), source: Any = None) -> None:
    """Until SIGINT or SIGTERM, the time is up, or one of the `ends` is set. A device's `source` must keep giving."""
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    counter = blocks.null_sink(gr.sizeof_gr_complex)
    if source:
        top.connect(source, counter)
    gc.freeze()  # GNU Radio makes garbage at each call, and a full collection would stall several slots
    _within_patience(top.start, "the device's stream did not start; check that nothing else has it open")
    began = flowed = time.monotonic()
    samples = 0
    while not any(each.is_set() for each in (stopped, *ends)) and time.monotonic() < began + seconds:
        time.sleep(_TURN)
        if not source or samples != counter.nitems_read(0):
            samples = counter.nitems_read(0) if source else 0
            flowed = time.monotonic()
        elif time.monotonic() > flowed + _PATIENCE:
            raise RadioFailed(f"the device has given no samples for {_PATIENCE:g} s; is it still plugged in?")
    top.stop()
    if source:
        _within_patience(top.wait, "the device's stream did not stop")
    else:
        top.wait()


def _within_patience(call: Callable[[], None], failure: str) -> None:
    """After an exception in a block's `start`, GNU Radio waits for ever, and heeds no signal."""
    done = threading.Event()

    def finish() -> None:
        call()
        done.set()

    threading.Thread(target=finish, daemon=True).start()
    if not done.wait(_PATIENCE):
        raise RadioFailed(failure)
