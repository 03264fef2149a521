"""Which frames a simulated TSCH network sends, and a foreign network beside it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from arq_blocks.core.wpan import exchanges, mac

_PAN, _FOREIGN_PAN, _ROOT = 0xABCD, 0x1A62, 0x0001
_FIRST_ASN = 1_000_003  # the network has been up for a while, so its numbers are not the sniffer's
_BROADCASTING = 0.2  # of the shared cells are used


class Others(NamedTuple):
    motes: int = 1
    beacons: int = 0  # the period of their slotframe, like the next; 0 for none
    broadcasts: int = 0
    foreign: float = 0.0  # frames a second


class Frame(NamedTuple):
    kind: str  # unicast, beacon or broadcast
    data: bytes
    ack: bytes | None = None


class Network:
    """Where slotframes overlap, a beacon goes first and a unicast frame last, as under Orchestra."""

    def __init__(self, period: int, cells: Collection[int], others: Others, random: np.random.Generator) -> None:
        if not (others.motes >= 1 and 0 <= others.foreign * exchanges.SLOT_SECONDS <= 1):
            raise ValueError("give 1 mote or more, and 0 to 100 foreign frames a second")
        self._period, self._cells, self._others, self._random = period, sorted(cells), others, random

    def frame_in(self, slot: int) -> Frame | None:
        others = self._others
        if others.beacons and slot % others.beacons <= others.motes:  # the root's cell, and one for each mote
            return Frame("beacon", mac.enhanced_beacon(_PAN, _ROOT + slot % others.beacons, _FIRST_ASN + slot))
        if others.broadcasts and slot % others.broadcasts == 0 and self._random.random() < _BROADCASTING:
            return Frame("broadcast", mac.data_frame(slot, _PAN, mac.BROADCAST, _ROOT, self._payload(), modern=True))
        if slot % self._period not in self._cells:
            return None
        mote = _ROOT + 1 + self._cells.index(slot % self._period) % others.motes
        data = mac.data_frame(slot, _PAN, _ROOT, mote, self._payload(), modern=True)
        return Frame("unicast", data, mac.enhanced_ack(slot, mote))

    def foreign_frame(self) -> Frame | None:
        """In this slot's time, at no fixed place in it."""
        if not self._others.foreign or self._random.random() >= self._others.foreign * exchanges.SLOT_SECONDS:
            return None
        number = int(self._random.integers(256))
        return Frame("unicast", mac.data_frame(number, _FOREIGN_PAN, 0, 0x796F, bytes(20)), mac.immediate_ack(number))

    def _payload(self) -> bytes:
        return self._random.bytes(int(self._random.integers(20, 100)))
