"""The daemon's journal: its records, its numbered files, and reading one as a trace.

A file is JSON Lines. The first line holds the scenario, the seed and the controller's whole state, so each file of
a rotated journal opens alone. Slots and changes of model or policy follow in the order that they happened.
"""

import itertools
import json
import os
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from crmac.files.stored import MAX_DOCUMENT_BYTES, check_version, compact, damage_reported
from crmac.model.actions import GRANT, SILENT, channels_of, joined, split
from crmac.model.errors import InputError
from crmac.model.hearing import ABSENT, AS_DECIDED, MAX_LEAD, MAX_SIZE, NO_SIZE
from crmac.model.records import checked
from crmac.traces.source import Source, opened
from crmac.traces.trace import Trace, check_size

VERSION = 5
LONGEST_GAP = 1000  # of missing slots that the controller is walked through; by then it has forgotten the rest
_OUTCOMES, _SENDS = b"NA?-IBC", b"01-"
_SPELL_OUTCOMES = bytes.maketrans(bytes(range(len(_OUTCOMES))), _OUTCOMES)
_SPELL_SENDS = bytes.maketrans(bytes([0, 1, AS_DECIDED & 0xFF]), _SENDS)
_SLOT_KEYS = ("slot", "heard", "tx", "open", "grant", "power", "size")
_SLOT = re.compile(
    r'\{"slot":\d+,"heard":"([NAIBC?-]+)","tx":"([01-]+)","open":([01]),"grant":(-1|\d\d?)'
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


def numbered(path: Path, number: int) -> Path:
    return path.with_name(f"{path.name}.{number}") if number else path


def file_numbers(path: Path) -> list[int]:
    """The numbers of the files that lie there under that journal's name, oldest first."""
    pattern = re.compile(re.escape(path.name) + r"(?:\.([1-9][0-9]{0,8}))?")
    try:
        return sorted(int(found[1] or 0) for name in os.listdir(path.parent) if (found := pattern.fullmatch(name)))
    except OSError:
        return []


def is_journal(lines: list[str]) -> bool:
    return '"crmac-journal"' in lines[0]


@dataclass
class Stretch:
    """A record that sets the controller up (a header, or a change of program), and the slots that followed it."""

    record: dict[str, Any]
    channels: int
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
            self.add(slot[1], slot[2], int(slot[3]), int(slot[4]), int(slot[5] or 0))
            if slot[6]:
                self._add_sizes([checked(float(size), "size", NO_SIZE, MAX_SIZE) for size in slot[6].split(",")])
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


@dataclass(frozen=True, eq=False)
class JournalTrace(Trace):
    stretches: tuple[Stretch, ...] = ()

    @property
    def grants(self) -> np.ndarray:
        """Those that were used. What went out against the decision counts at the fullest power."""
        channels = np.where(self.sent.any(axis=1), self.sent.argmax(axis=1), SILENT)
        decided = _decided(self.stretches)
        return np.where(channels_of(decided) == channels, decided, channels)


def read_journal(source: Source, path: str | Path) -> JournalTrace:
    """The file, and the later files of the same run that lie beside it."""
    stretches = list(_stretches(source))
    header, files = stretches[0].record, 1
    with damage_reported("the journal", "journal"):
        for following in _following_files(Path(path), header["number"]):
            with opened(following) as more:
                if not is_journal(more.head_lines()) or f'"run":"{header["run"]}"'.encode() not in more.head[:200]:
                    break
                stretches += _stretches(more)
                source.warnings += more.warnings
            files += 1
        outcomes, sent = _flatten(stretches)
        if lost := max(stretch.record.get("lost", 0) for stretch in stretches):
            source.warnings.append(f"{lost} records could not be written, and are missing")
    sizes = np.concatenate([each.sizes for each in stretches]) if any(each.is_sized for each in stretches) else None
    reading = f"crmac journal in {files} file(s)"
    return JournalTrace(outcomes, sent, "journal", reading, sizes=sizes, stretches=tuple(stretches))


def _following_files(path: Path, number: int) -> Iterator[Path]:
    if number and not path.name.endswith(f".{number}"):
        return iter(())
    first = path.with_name(path.name.removesuffix(f".{number}")) if number else path
    return itertools.takewhile(Path.is_file, (numbered(first, later) for later in itertools.count(number + 1)))


def _stretches(source: Source) -> Iterator[Stretch]:
    stretch, broken, slots = None, None, 0
    for number, line in source.lines(MAX_DOCUMENT_BYTES):
        if broken and line.strip("\0 "):
            raise InputError(f"line {broken}: the journal is damaged; cut the file before that line")
        try:
            if (stretch and stretch.add_line(line)) or not line.strip():
                continue
            record = json.loads(line)
            if stretch and "heard" in record:  # a slot that another program has spaced or ordered anew
                if not stretch.add_line(compact({key: record[key] for key in _SLOT_KEYS if key in record})):
                    raise ValueError("a slot is malformed")
                continue
            if stretch and "gap" in record:
                gap = min(checked(record["gap"], "gap", 0, whole=True), LONGEST_GAP)
                check_size(slots := slots + gap, stretch.channels)
                stretch.add("-" * stretch.channels, "-" * stretch.channels, 0, SILENT, times=gap)
                continue
            if stretch is None or "format" in record:
                check_version("line 1", record, "journal", VERSION)
            channels = len(record["program"]["channels"])
            check_size(0, channels)
            if not channels or (stretch and channels != stretch.channels):
                raise ValueError("the number of channels changed")
        except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
            broken = broken or number
            continue
        if stretch:
            yield stretch
        stretch = Stretch(record, channels)
    if stretch is None:
        raise InputError("line 1: the journal's header is cut short, so it holds no slot")
    if broken:
        source.warnings.append(f"line {broken}, the last, is cut short and was left out")
    yield stretch


def _decided(stretches: Sequence[Stretch]) -> np.ndarray:
    """The grant for each slot."""
    lead = checked(stretches[0].record["program"]["hearing"]["lead"], "hearing.lead", 1, MAX_LEAD, whole=True)
    pending = np.array(stretches[0].record["pending"], GRANT).reshape(lead)
    return np.concatenate([pending, *(stretch.decisions for stretch in stretches)])[:-lead]


def _flatten(stretches: list[Stretch]) -> tuple[np.ndarray, np.ndarray]:
    """Where the radio did not say what went out, it is what was decided `lead` slots before."""
    outcomes = np.concatenate([stretch.outcomes for stretch in stretches])
    reported, granted = np.concatenate([stretch.reported for stretch in stretches]), _decided(stretches)
    decided = (channels_of(granted)[:, None] == np.arange(outcomes.shape[1])) & (outcomes != ABSENT)
    return outcomes, np.where(reported == AS_DECIDED, decided, reported == 1)
