"""The daemon's journal: its records, and how they are spelled.

A file is JSON Lines. The first line holds the scenario, the seed and the controller's whole state, so each file of
a rotated journal opens alone. Slots and changes of model or policy follow in the order that they happened.
"""

import re
from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crmac.base.records import checked
from crmac.model.actions import GRANT, joined, split
from crmac.model.hearing import AS_DECIDED, MAX_SIZE, NO_SIZE

VERSION = 5
LONGEST_GAP = 1000  # of missing slots that the controller is walked through; by then it has forgotten the rest
_OUTCOMES, _SENDS = b"NA?-IBC", b"01-"
_SPELL_OUTCOMES = bytes.maketrans(bytes(range(len(_OUTCOMES))), _OUTCOMES)
_SPELL_SENDS = bytes.maketrans(bytes([0, 1, AS_DECIDED & 0xFF]), _SENDS)
SLOT_KEYS = ("slot", "heard", "tx", "open", "grant", "power", "size")
_SLOT = re.compile(
    r'\{"slot":(\d+),"heard":"([NAIBC?-]+)","tx":"([01-]+)","open":([01]),"grant":(-1|\d\d?)'
    r'(?:,"power":([0-7]))?(?:,"size":\[([-+.,e\d]+)\])?\}'
)

SlotRecord = tuple[int, bytes, bytes, tuple[float, ...], bool, int]  # the arguments of `slot_line`


def slot_line(
    slot: int, outcomes: bytes, sends: bytes, sizes: tuple[float, ...], allowed: bool, decision: int
) -> bytes:
    heard, tx = outcomes.translate(_SPELL_OUTCOMES), sends.translate(_SPELL_SENDS)
    more = b',"size":[%b]' % ",".join(repr(size).removesuffix(".0") for size in sizes).encode() if sizes else b""
    channel, power = split(decision)
    more = b',"power":%d%b' % (power, more) if power else more
    return b'{"slot":%d,"heard":"%b","tx":"%b","open":%d,"grant":%d%b}\n' % (slot, heard, tx, allowed, channel, more)


def gap_line(slots: int) -> bytes:
    return b'{"gap":%d}\n' % slots


@dataclass
class Stretch:
    """A record that sets the controller up (a header, or a change of program), and the slots that followed it."""

    record: dict[str, Any]
    channels: int
    last_number: int = 0  # the radio's, of its last slot
    _heard: bytearray = field(default_factory=bytearray)
    _tx: bytearray = field(default_factory=bytearray)
    _allowed: bytearray = field(default_factory=bytearray)
    _decisions: array = field(default_factory=lambda: array("h"))
    _sizes: array = field(default_factory=lambda: array("d"))  # up to the last slot that gave any

    def add(self, heard: str, tx: str, allowed: int, channel: int, power: int = 0, times: int = 1) -> None:
        if len(heard) != self.channels or len(tx) != self.channels or channel >= self.channels:
            raise ValueError("a slot does not match the channels")
        self._heard += heard.encode() * times
        self._tx += tx.encode() * times
        self._allowed += bytes([allowed]) * times
        self._decisions.extend([joined(channel, power)] * times)

    def add_line(self, line: str) -> bool:
        """Add a slot that is spelled as `slot_line` spells it; false for any other line."""
        if slot := _SLOT.fullmatch(line):
            number, heard, tx, allowed, channel, power, sizes = slot.groups()
            self.add(heard, tx, int(allowed), int(channel), int(power or 0))
            self.last_number = int(number)
            if sizes:
                self._add_sizes([checked(float(size), "size", NO_SIZE, MAX_SIZE) for size in sizes.split(",")])
        return slot is not None

    def _add_sizes(self, sizes: list[float]) -> None:
        if len(sizes) != self.channels:
            raise ValueError("a slot does not match the channels")
        self._sizes.extend([NO_SIZE] * (len(self._heard) - self.channels - len(self._sizes)) + sizes)

    @property
    def sizes(self) -> np.ndarray:
        padding = np.full(len(self._heard) - len(self._sizes), NO_SIZE)
        return np.concatenate([self._sizes, padding]).reshape(-1, self.channels)

    @property
    def is_sized(self) -> bool:
        return len(self._sizes) > 0

    @property
    def outcomes(self) -> np.ndarray:
        return self._grid(self._heard, bytes.maketrans(_OUTCOMES, bytes(range(len(_OUTCOMES)))))

    @property
    def reported(self) -> np.ndarray:
        return self._grid(self._tx, bytes.maketrans(_SENDS, bytes([0, 1, AS_DECIDED & 0xFF])))

    @property
    def allowed(self) -> np.ndarray:
        return np.frombuffer(self._allowed, np.int8)

    @property
    def decisions(self) -> np.ndarray:
        return np.frombuffer(self._decisions, GRANT)

    def _grid(self, text: bytearray, table: bytes) -> np.ndarray:
        return np.frombuffer(text.translate(table), np.int8).reshape(-1, self.channels)
