"""Traffic for a simulated secondary, which can be checked where it arrives."""

import hashlib
from typing import Any

from gnuradio import gr

from arq_blocks.blocks.messages import Fields, Ports, bytes_pdu, pdu_bytes

_QUEUED = 16
_SIZES = (8, 20, 64, 200, 40, 576, 12, 1400, 100)  # bytes, in turn: most are short, and most bytes are in long ones
_BACKLOG = 400  # bytes: several bursts, so that the queue is not empty before more has come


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


class MixedTraffic(Ports, gr.basic_block):
    """Offers `datagrams` of mixed sizes: so many bytes a slot of the gate's `feedback`, or with 0, all it takes.

    One on `delivered` is intact if it is as it was sent, and later than the one before.
    """

    def __init__(self, bytes_a_slot: float = 0.0) -> None:
        gr.basic_block.__init__(self, "Mixed Traffic", None, None)
        self._bytes_a_slot, self._due, self._newest = bytes_a_slot, 0.0, -1
        self.open_ports({"feedback": self._on_feedback, "delivered": self._check}, "datagrams")
        self.counts.update(intact=0, corrupt=0)

    def _on_feedback(self, message: Any) -> None:
        fields = Fields(message)
        self._due += self._bytes_a_slot * (fields.count("channel") == 0)
        if not self._bytes_a_slot and fields.count("offered") == self.counts["offered"]:
            self._due = _BACKLOG - fields.count("queued")
        while self._due > 0:
            datagram = _mixed(self.counts["offered"])
            self.counts["offered"], self._due = self.counts["offered"] + 1, self._due - len(datagram)
            self.publish("datagrams", bytes_pdu(datagram))

    def _check(self, message: Any) -> None:
        datagram = pdu_bytes(message)
        number = int.from_bytes(datagram[:8], "big")
        self.counts["intact" if datagram == _mixed(number) and number > self._newest else "corrupt"] += 1
        self._newest = number


def _mixed(number: int) -> bytes:
    return _payload(number.to_bytes(8, "big"), _SIZES[number % len(_SIZES)])


def _payload(number: bytes, length: int) -> bytes:
    return number + hashlib.shake_128(number).digest(length - len(number))
