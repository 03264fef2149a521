"""Recording a trace."""

from typing import Any

from gnuradio import gr

from .messages import Fields, Ports

_WORDS = {True: "ACK", False: "NACK", None: "unheard"}


class TraceRecorder(Ports, gr.basic_block):
    """Writes what comes in on `feedback` as CSV for `crmac replay`. It never overwrites; with no path it is idle."""

    def __init__(self, path: str) -> None:
        gr.basic_block.__init__(self, "Trace Recorder", None, None)
        self.open_ports({"feedback": self._on_feedback})
        self._file = None
        try:
            if path:
                self._file = open(path, "x", buffering=1)  # noqa: SIM115  (it lives as long as the block)
                self._file.write("slot,channel,ack,tx\n")
        except OSError as error:
            raise ValueError(f"{path}: cannot be recorded to ({error.strerror}); name a new file") from None

    def _on_feedback(self, message: Any) -> None:
        fields = Fields(message)
        sent = "tx" in fields and fields.flag("tx")
        word = "idle" if "idle" in fields and fields.flag("idle") else _WORDS[fields.outcome()]
        if self._file:
            self._file.write(f"{fields.count('slot')},{fields.count('channel', 0)},{word},{sent:d}\n")
