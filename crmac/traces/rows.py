"""Rows with named columns, from whichever syntax, gathered into a trace."""

import re
from array import array
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from crmac.files.text import printable
from crmac.model.errors import InputError
from crmac.model.hearing import ABSENT, ACK, IDLE, MAX_SIZE, NACK, NO_SIZE, UNHEARD
from crmac.traces import tokens
from crmac.traces.sequence import from_sequence
from crmac.traces.trace import ReadOptions, Trace, as_numpy, blank, check_gap, check_size

_YES_OR_NO = ("tx", "idle")
_RESTART = 1000  # slots that a number may fall back before it means a restart and not a reordering


def choose_columns(names: list[str], given: Mapping[str, str]) -> dict[str, int]:
    """Each role's column: as the user named it, or else as its name suggests."""
    chosen = {}
    for role, name in given.items():
        if role not in tokens.ROLES:
            raise InputError(f"--columns: {printable(role)} is no role; use {', '.join(tokens.ROLES)}")
        matches = [index for index, known in enumerate(names) if tokens.clean(known) == tokens.clean(name)]
        if not matches and not (name.isascii() and name.isdigit() and len(name) < 6 and 1 <= int(name) <= len(names)):
            raise InputError(f"has no column {printable(name)!r}; its columns are {printable(', '.join(names), 200)}")
        chosen[role] = matches[0] if matches else int(name) - 1
    replaced = {"ack", "lost"} if chosen.keys() & {"ack", "lost", "seq"} else set()
    guessed = tokens.roles_of(names).items()
    columns = {role: index for role, index in guessed if role not in replaced and index not in chosen.values()} | chosen
    if "ack" in columns:
        columns.pop("lost", None)
    return columns


def is_usable(columns: Mapping[str, int]) -> bool:
    return bool(columns.keys() & {"ack", "lost", "seq"})


class Rows:
    """Collects the cells of each role. `named` says whether a header or the user told what 1 means."""

    def __init__(self, columns: Mapping[str, int], named: bool, options: ReadOptions) -> None:
        self.columns, self._named, self._options = dict(columns), named, options
        self._lost = "lost" in columns
        if self._lost:
            self.columns["ack"] = self.columns.pop("lost")
        if "ack" not in self.columns:
            self.columns = {"seq": self.columns["seq"]}
        elif "slot" in self.columns:
            self.columns.pop("time", None)
        if "ack" in self.columns:
            self.columns.pop("seq", None)
        codes = {"ack": "b", "tx": "b", "channel": "b", "time": "d", "size": "d", "idle": "b"}
        self._values = {role: array(codes.get(role, "q")) for role in self.columns}
        self._labels: dict[str, int] = {}

    def add(self, cells: Mapping[str, Sequence[str]], lines: Sequence[int]) -> None:
        """One cell for each role from each of `lines`."""
        for role, column in cells.items():
            values = self._values[role]
            try:
                values.extend(self._convert(role, column))
            except (ValueError, OverflowError):
                raise self._explain(role, column, lines) from None
            check_size(len(values))

    def finish(self, format: str, how: str) -> Trace:
        values = {role: as_numpy(column) for role, column in self._values.items()}
        if not all(map(len, values.values())):
            raise InputError("holds no feedback; give a file with at least one slot")
        if "seq" in values:
            return from_sequence(values["seq"], self._options.wrap, f"{how}; only received packets are listed")
        warnings: list[str] = []
        outcomes, meaning = self._outcomes(values["ack"], warnings)
        sent = values["tx"].astype(bool) if "tx" in values else np.zeros(len(outcomes), bool)
        if "idle" in values:
            outcomes = _with_idle(outcomes, values["idle"].astype(bool))
        sizes = np.where(outcomes == ACK, values["size"], NO_SIZE) if "size" in values else None
        labels = sorted(self._labels, key=lambda label: (len(label), label))
        channels = np.zeros(len(outcomes), np.int8)
        if labels:
            channels = np.array([labels.index(label) for label in self._labels], np.int8)[values["channel"]]
        if "time" in values and (values["time"][1:] < values["time"][:-1]).any():
            order = np.argsort(values["time"], kind="stable")
            outcomes, sent, channels = outcomes[order], sent[order], channels[order]
            sizes = None if sizes is None else sizes[order]
            warnings.append("the rows were not in order of time, and were sorted by it")
        details = {"channel_labels": labels} if len(labels) > 1 else {}
        if "slot" not in values and len(labels) < 2:
            column = None if sizes is None else sizes[:, None]
            return Trace(outcomes[:, None], sent[:, None], format, how + meaning, tuple(warnings), sizes=column)

        slots = _positions(values["slot"], channels, warnings) if "slot" in values else _turns(channels)
        grid, sends = blank(int(slots.max()) + 1, max(len(labels), 1))
        grid[slots, channels], sends[slots, channels] = outcomes, sent
        if repeats := len(outcomes) - np.count_nonzero(grid != ABSENT):
            warnings.append(f"{repeats} rows repeat a slot; the last of each was kept")
        placed = None
        if sizes is not None:
            placed = np.full(grid.shape, NO_SIZE)
            placed[slots, channels] = sizes
        return Trace(grid, sends, format, how + meaning, tuple(warnings), details, sizes=placed)

    def _convert(self, role: str, column: Sequence[str]) -> array:
        code = self._values[role].typecode
        if code == "b":
            known = {cell: self._word(role, cell) for cell in dict.fromkeys(column)}
            return array(code, bytes(map(known.__getitem__, column)))
        if role == "size":
            return array(code, map(_size, column))
        try:
            return array(code, map(float if role == "time" else int, column))
        except ValueError:
            return array(code, map(_seconds if role == "time" else whole_number, column))

    def _word(self, role: str, cell: str) -> int:
        if role == "channel":
            label = self._labels.setdefault(tokens.clean(cell).removesuffix(".0") or "0", len(self._labels))
            check_size(0, len(self._labels))
            return label
        code = tokens.token(cell)
        if role == "idle" and code == IDLE:
            return 1
        if role in _YES_OR_NO:
            code = {tokens.ONE: 1, tokens.TRUE: 1, tokens.ZERO: 0, tokens.FALSE: 0, UNHEARD: 0}.get(code or 0)
        if role in _YES_OR_NO or self._lost:  # in a yes-or-no column, N is the other half of Y
            code = (tokens.FALSE if role == "ack" else 0) if tokens.clean(cell) == "n" else code
        if code is None:
            raise ValueError(cell)
        return code

    def _explain(self, role: str, column: Sequence[str], lines: Sequence[int]) -> InputError:
        wanted = {"ack": "ACK/NACK, A/N, OK/KO, true/false or 1/0", "size": "a number from 0 up"} | dict.fromkeys(
            _YES_OR_NO, "true/false or 1/0"
        )
        for cell, line in zip(column, lines, strict=True):
            try:
                self._convert(role, [cell])
            except (ValueError, OverflowError):
                mend = wanted.get(role, "a whole number")
                return InputError(f"line {line}: {printable(cell.strip())!r} is no {role} value; write {mend}")
        return InputError(f"a {role} value cannot be read")

    def _outcomes(self, codes: np.ndarray, warnings: list[str]) -> tuple[np.ndarray, str]:
        lost = self._lost != self._options.invert
        yes, no = (NACK, ACK) if lost else (ACK, NACK)
        meaning = f"; 1 or true means {'NACK' if lost else 'ACK'}" if codes.max() >= tokens.ONE else ""
        digits = (codes == tokens.ONE).any() or (codes == tokens.ZERO).any()
        if digits and not self._named and not self._options.invert:
            warnings.append("bare 0/1 was read as 1 = ACK; if 1 means lost, pass --invert")
        if self._options.invert and not meaning:
            warnings.append("--invert changed nothing: it applies to 0/1 and true/false")
        return np.array([NACK, ACK, UNHEARD, ABSENT, IDLE, yes, no, yes, no], np.int8)[codes], meaning


def _with_idle(outcomes: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """A table often has 0 under `ack` where there was no packet, but an ACK there is a contradiction."""
    if wrong := np.count_nonzero(idle & (outcomes == ACK)):
        raise InputError(f"has {wrong} row(s) that are both idle and acknowledged; check the idle column")
    return np.where(idle, np.int8(IDLE), outcomes)


def _size(cell: str) -> float:
    if tokens.token(cell) == UNHEARD:
        return NO_SIZE
    text = tokens.clean(cell)
    size = whole_number(text) if re.fullmatch(r"\d{1,3}([ ,']\d{3})+", text) else float(text.replace(",", "."))
    if not 0 <= size <= MAX_SIZE:
        raise ValueError(cell)
    return size


def whole_number(cell: str) -> int:
    text = tokens.clean(cell)
    try:
        return int(text, 16) if text.startswith("0x") else int(text)
    except ValueError:
        groups = text.replace(" ", ",").replace("'", ",").split(",")
        if len(groups) > 1 and all(len(group) == 3 for group in groups[1:]):
            return int("".join(groups))
        if len(text.partition(".")[2]) == 3 or not (number := float(text.replace(",", "."))).is_integer():
            raise  # 1.000 is one or a thousand
        return int(number)


def _seconds(cell: str) -> float:
    """Time only orders the rows, so one that cannot be read leaves its row where it is."""
    text = tokens.clean(cell)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        try:
            return datetime.fromisoformat(text.upper()).timestamp()
        except (ValueError, OverflowError, OSError):
            return float("nan")


def _positions(slots: np.ndarray, channels: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Slot numbers as positions from 0, carrying on over any restart of the numbering."""
    if slots.min() < 0:
        raise InputError(f"has the negative slot number {slots.min()}; number slots from 0")
    if (slots[1:] < slots[:-1]).any() and not _is_shuffled(slots * 64 + channels):
        falls = slots[:-1] - slots[1:]
        restarts = (falls > _RESTART) | ((falls > 8) & (slots[1:] <= slots[0]))
        if restarts.any():
            slots[1:] += np.cumsum(np.where(restarts, falls + 1, 0))
            warnings.append(f"the slot numbers start over {restarts.sum()} time(s); the parts were joined")
    ordered = np.sort(slots) if (slots[1:] < slots[:-1]).any() else slots
    if len(ordered) > 1:
        steps = np.diff(ordered)
        check_gap(int(steps.max()) - 1, f"after slot {ordered[steps.argmax()]}")
    slots -= ordered[0]
    return slots


def _is_shuffled(keys: np.ndarray) -> bool:
    """Rows in any order are one run, so long as no slot of a channel comes twice."""
    ordered = np.sort(keys)
    return bool((ordered[1:] != ordered[:-1]).all())


def _turns(channels: np.ndarray) -> np.ndarray:
    """Without slot numbers, a channel's nth row is slot n."""
    slots = np.empty(len(channels), np.int64)
    for channel in range(int(channels.max()) + 1):
        rows = channels == channel
        slots[rows] = np.arange(np.count_nonzero(rows))
    return slots
