"""Traffic for a secondary that always has something to send."""

import hashlib
from typing import Any

from gnuradio import gr

from ..messages import Ports, bytes_pdu, pdu_bytes

_QUEUED = 16


class NumberedTraffic(Ports, gr.basic_block):
    """Keeps the gate's queue filled from `payloads`, with one more for each burst that it sees on `sent`.

    What comes back on `delivered` is counted as intact or corrupt, by comparing it with what was sent.
    """

    def __init__(self, length: int = 20) -> None:
        gr.basic_block.__init__(self, "Numbered Traffic", None, None)
        self._length = length
        self.open_ports({"sent": self._offer, "delivered": self._check}, "payloads")
        self.counts.update(intact=0, corrupt=0)

    def start(self) -> bool:
        for _ in range(_QUEUED):
            self._offer(None)
        return True

    def _offer(self, _: Any) -> None:
        self.counts["offered"] += 1
        self.publish("payloads", bytes_pdu(_payload(self.counts["offered"].to_bytes(8, "big"), self._length)))

    def _check(self, message: Any) -> None:
        payload = pdu_bytes(message)
        self.counts["intact" if payload == _payload(payload[:8], self._length) else "corrupt"] += 1


def _payload(number: bytes, length: int) -> bytes:
    return number + hashlib.shake_128(number).digest(length - len(number))
