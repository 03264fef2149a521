"""Recording a trace."""

import math
from collections import deque
from pathlib import Path
from typing import Any

import pmt
from gnuradio import gr

from arq_blocks.blocks.messages import Fields, Ports

_WORDS = {True: "ACK", False: "NACK", None: "unheard"}
_HELD_ROWS = 32  # over 100 ms of the shortest slots, on two channels


class TraceRecorder(Ports, gr.basic_block):
    """Writes what comes in on `feedback` as CSV for `crmac replay`. It never overwrites; with no path it is idle.

    When a beacon renumbers the slots, so are the rows written so far, and the cells keep the network's numbers. `room`
    is how many more rows it takes.
    """

    def __init__(self, path: str) -> None:
        gr.basic_block.__init__(self, "Trace Recorder", None, None)
        self.open_ports({"feedback": self._on_feedback})
        self._file, self._held = None, deque[list[Any]]()
        self._path = Path(path)
        self._leaps = 0  # that could not be followed
        self.room = math.inf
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
        if "renumbered_by" in fields and self._file:
            self._renumber(pmt.to_long(fields.raw("renumbered_by")) + self._leaps)
        if self.room > 0:
            self.room, sent = self.room - 1, int("tx" in fields and fields.flag("tx"))
            self._held.append([fields.count("slot") - self._leaps, fields.count("channel", 0), word, sent])
        for row in self._held if "unsent" in fields else ():
            row[-1] *= row[0] != fields.count("unsent") - self._leaps
        self._write(_HELD_ROWS)

    def _renumber(self, by: int) -> None:
        self._write(0)
        head, *rows = (line.split(",", 1) for line in self._path.read_text().splitlines(keepends=True))
        if rows and int(rows[0][0]) + by < 0:
            self._leaps = by
            self.complain("renumbered", "the network has started anew, so the recording's slot numbers are not its own")
            return
        self._leaps = 0
        draft = self._path.with_name(f".{self._path.name}.tmp")
        draft.write_text(",".join(head) + "".join(f"{int(slot) + by},{rest}" for slot, rest in rows))
        self._file = draft.replace(self._path).open("a", buffering=1)

    def _write(self, held: int) -> None:
        """A row with `tx` is held back, with those after it, since the device may yet report its burst late."""
        while self._held and (len(self._held) > held or not self._held[0][-1]):
            line = ",".join(map(str, self._held.popleft()))
            if self._file:
                self._file.write(line + "\n")
