"""Recording a trace."""

import math
from collections import deque
from typing import Any

import pmt
from gnuradio import gr

from .messages import Fields, Ports

_WORDS = {True: "ACK", False: "NACK", None: "unheard"}
_HELD_ROWS = 32  # over 100 ms of the shortest slots, on two channels


class TraceRecorder(Ports, gr.basic_block):
    """Writes what comes in on `feedback` as CSV for `crmac replay`. It never overwrites; with no path it is idle.

    Its slot numbers do not follow a renumbering, which would read as a gap. `room` is how many more rows it takes.
    """

    def __init__(self, path: str) -> None:
        gr.basic_block.__init__(self, "Trace Recorder", None, None)
        self.open_ports({"feedback": self._on_feedback})
        self._file, self._held = None, deque[list[Any]]()
        self._leaps, self.room = 0, math.inf
        try:
            if path:
                self._file = open(path, "x", buffering=1)  # noqa: SIM115  (it lives as long as the block)
                self._file.write("slot,channel,ack,tx\n")
        except OSError as error:
            raise ValueError(f"{path}: cannot be recorded to ({error.strerror}); name a new file") from None

    def stop(self) -> bool:
        self._write(0)
        return True

    def _on_feedback(self, message: Any) -> None:
        fields = Fields(message)
        word = "idle" if "idle" in fields and fields.flag("idle") else _WORDS[fields.outcome()]
        word = pmt.symbol_to_string(fields.raw("frame")) if "frame" in fields else word
        self._leaps += pmt.to_long(fields.raw("renumbered_by")) if "renumbered_by" in fields else 0
        if self.room > 0:
            self.room, sent = self.room - 1, int("tx" in fields and fields.flag("tx"))
            self._held.append([fields.count("slot") - self._leaps, fields.count("channel", 0), word, sent])
        for row in self._held if "unsent" in fields else ():
            row[-1] *= row[0] != fields.count("unsent") - self._leaps
        self._write(_HELD_ROWS)

    def _write(self, held: int) -> None:
        """A row with `tx` is held back, with those after it, since the device may yet report its burst late."""
        while self._held and (len(self._held) > held or not self._held[0][-1]):
            line = ",".join(map(str, self._held.popleft()))
            if self._file:
                self._file.write(line + "\n")
