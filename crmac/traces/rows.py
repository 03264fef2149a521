"""Rows with named columns, from whichever syntax, gathered into a trace."""

import re
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.model.hearing import ABSENT, ACK, FRAME_KINDS, IDLE, MAX_SIZE, NACK, NO_SIZE, UNHEARD
from crmac.traces import tokens
from crmac.traces.counters import MAYBE_ZERO, NO_COUNTER, from_counters
from crmac.traces.links import Choice, choose_link
from crmac.traces.roles import counts_within_a_frame, hops
from crmac.traces.trace import ReadOptions, Trace, as_numpy, blank, check_gap, check_size

OMITTED_ZERO = "left out"  # in place of a counter
_YES_OR_NO = ("tx", "idle")
_LABELLED = ("channel", "device", "session")
_TYPE_CODES = {"ack": "b", "tx": "b", "idle": "b", "rtt": "b", "time": "d", "size": "d"} | dict.fromkeys(_LABELLED, "i")
_OF_A_LOG = ("seq", "time", "device", "session", "rtt")
_NODES, _FRAMES = {"rx", "receiver", "dst", "dest"}, {"frame", "sfn", "slotframe", "subframe"}
_LORAWAN_COUNTERS, _LORAWAN_BITS = ("fcnt", "fcntup"), {"adr", "fport", "adrackreq"}
_CODES = ("status", "result", "outcome")  # where 0 often means success
_UNITS_MS = (1e3, 1.0, 1e-3, 1e-6)
_DATES = (9e11, 5e12)  # ms since 1970: from 1998 to 2128
_NAMED_UNITS_MS = {"times": 1e3, "timems": 1.0, "timestampms": 1.0, "timeus": 1e-3}
_MOST_HOPS = 80  # Bluetooth's
_RESTART = 1000  # slots that a number may fall back before it means a restart and not a reordering


class Rows:
    """Collects the cells of each role. `names` is the header, if there is one."""

    def __init__(
        self, columns: Mapping[str, int], names: list[str] | None, options: ReadOptions, row: str = "line"
    ) -> None:
        self.columns, self._options, self._row = dict(columns), options, row
        self._warnings: list[str] = []
        self._given, self._header = set(options.columns), {tokens.simple_name(name) for name in names or ()}
        self._names = {
            role: printable(names[at].strip(), 30) if names and at < len(names) else f"column {at + 1}"
            for role, at in columns.items()
        }
        self._lost, self._peer = "lost" in columns, self.columns.pop("peer", None)
        if self._lost:
            self.columns["ack"], self._names["ack"] = self.columns.pop("lost"), self._names.pop("lost")
        if not self.columns.keys() & {"ack", "rtt"} or ("rtt" in columns and "seq" in columns):
            self.columns = {role: at for role, at in self.columns.items() if role in _OF_A_LOG}
        self.wanted = self.columns | ({} if self._peer is None or "device" not in columns else {"peer": self._peer})
        self._values = {role: array(_TYPE_CODES.get(role, "q")) for role in self.columns}
        self._labels: dict[str, dict[str, int]] = {role: {} for role in _LABELLED}
        self._doubted = (
            {"tx": "names a node"} if "tx" in self.columns.keys() - self._given and self._header & _NODES else {}
        )

    def add(self, cells: Mapping[str, Sequence[str]], lines: Sequence[int]) -> None:
        """One cell for each role from each of `lines`."""
        if "peer" in (cells := dict(cells)):
            cells["device"] = [
                f"{a.strip()}>{b.strip()}" for a, b in zip(cells["device"], cells.pop("peer"), strict=True)
            ]
        for role, column in cells.items():
            values = self._values[role]
            try:
                values.extend(() if role in self._doubted else self._convert(role, column))
            except (ValueError, OverflowError):
                optional = role == "tx" or (role == "seq" and "ack" in self.columns)
                if role in self._given or not optional:
                    raise self._explain(role, column, lines) from None
                self._doubted[role] = "holds other values"
            check_size(len(values))

    def finish(self, format: str, how: str) -> Trace:
        values = {role: as_numpy(column) for role, column in self._values.items()}
        for role, reason in self._doubted.items():
            self._drop(values, role, reason)
        if not all(map(len, values.values())):
            raise InputError("holds no feedback; give a file with at least one slot")
        if "ack" in values and (values["ack"] == UNHEARD).all():
            self._warnings.append(f"{self._names['ack']!r} is empty in every row; name another with --columns ack=NAME")
        is_log = self._is_log_of_arrivals(values)
        choice = self._choose_device(values, is_log)
        if not is_log:
            values.pop("session", None)
            self._check_places(values)
        if self._header or len(self.columns) > 1:
            how += "".join(f", {role} from {self._names[role]!r}" for role in sorted(values))
        how += f"; device {choice.words}" if choice else ""
        if is_log:
            arrived = self._outcomes(values)[0] == ACK if values.keys() & {"ack", "rtt"} else None
            trace = from_counters(values, arrived, self._options.wrap, how)
        else:
            trace = self._placed(values, format, how)
        details = trace.details | self._slot_length(values, trace) | (choice.details() if choice else {})
        return replace(trace, warnings=(*self._warnings, *trace.warnings), details=details)

    def _slot_length(self, values: dict[str, np.ndarray], trace: Trace) -> dict[str, float]:
        """Only where the times' unit is plain: from a date's size, or from the column's name."""
        times = values.get("time", np.empty(0))
        times = times[np.isfinite(times)]
        if len(times) < 2 or trace.slots < 2 or not np.ptp(times):
            return {}
        by_size = (unit for unit in _UNITS_MS if _DATES[0] < times.min() * unit < _DATES[1])
        unit = next(by_size, _NAMED_UNITS_MS.get(tokens.simple_name(self._names["time"])))
        return {"slot_ms": round(float(np.ptp(times)) * unit / (trace.slots - 1), 3)} if unit else {}

    def _drop(self, values: dict[str, np.ndarray], role: str, reason: str) -> None:
        del values[role]
        name = self._names[role]
        self._warnings.append(
            f"{name!r} {reason}, so it was not taken for `{role}`; if it is, pass --columns {role}={name}"
        )

    def _is_log_of_arrivals(self, values: dict[str, np.ndarray]) -> bool:
        """Whether a gap in the counter is a loss."""
        if "seq" not in values or "ack" not in values or "seq" in self._given:
            if "rtt" in values and "rtt" not in self._given and (values["rtt"] == NACK).any():
                self._warnings.append(
                    f"an empty {self._names['rtt']!r} was taken for a loss; if not, pass --columns rtt=none"
                )
            if (
                "seq" in values
                and "seq" not in self._given
                and self._header
                and not tokens.roles_of([self._names["seq"]])
            ):
                self._warn_of_counter()
            return "seq" in values and not ("slot" in values and "ack" in values)
        numbers = values["seq"][values["seq"] >= 0]
        gaps = np.count_nonzero(np.diff(np.unique(numbers)) > 1)
        seq, ack = self._names["seq"], self._names["ack"]
        of_lorawan = tokens.simple_name(seq) in _LORAWAN_COUNTERS and tokens.simple_name(ack) == "ack"
        if of_lorawan and "ack" not in self._given and (gaps or self._header & _LORAWAN_BITS):
            self._drop(values, "ack", "is a bit in LoRaWAN's header")
            return True
        if gaps and "slot" not in values and not self._given & {"ack", "lost"} and self._all_arrived(values):
            self._warn_of_counter()
            return True
        if gaps and "slot" not in values:
            self._warnings.append(
                f"{seq!r} has {gaps} gap(s) that {ack!r} does not show; to count them as losses, "
                f"pass --columns seq={seq},{'lost' if self._lost else 'ack'}={ack}, or else seq=none"
            )
        del values["seq"]
        return False

    def _all_arrived(self, values: dict[str, np.ndarray]) -> bool:
        before = len(self._warnings)
        arrived = bool((self._outcomes(values)[0] == ACK).all())
        del self._warnings[before:]
        return arrived

    def _warn_of_counter(self) -> None:
        self._warnings.append(
            f"{self._names['seq']!r} looks like a counter of packets received, so its gaps were taken for losses; "
            "if it is none, pass --columns seq=none"
        )

    def _choose_device(self, values: dict[str, np.ndarray], is_log: bool) -> Choice | None:
        if "device" not in values:
            if self._options.link:
                raise InputError("has no column of devices for --link; name it with --columns device=NAME")
            return None
        devices, labels = values["device"], self._labels["device"]
        counts = np.bincount(devices[values["seq"] != NO_COUNTER] if is_log else devices, minlength=len(labels))
        if not (is_log or self._options.link or "device" in self._given):
            del values["device"]
            if len(labels) > 1 and "channel" not in values:
                self._warnings.append(
                    f"the {len(labels)} devices in {self._names['device']!r} were read as one; choose with --link"
                )
            return None
        choice = choose_link(dict(zip(labels, counts.tolist(), strict=True)), self._options.link)
        values.update({role: column[devices == labels[choice.name]] for role, column in values.items()})
        return choice

    def _check_places(self, values: dict[str, np.ndarray]) -> None:
        """A name is weak evidence that `slot` numbers the slots, or that `channel` tells links apart."""
        channels = values.get("channel", np.zeros(len(next(iter(values.values()))), np.int16))
        if (
            "slot" in values
            and "slot" not in self._given
            and counts_within_a_frame(values["slot"], channels, bool(self._header & _FRAMES))
        ):
            values.setdefault("time", np.cumsum(np.diff(values["slot"], prepend=0) != 0, dtype=float))
            self._names.setdefault("time", "the order of the rows")
            self._drop(values, "slot", "counts within a frame")
        if (
            "channel" not in self._given
            and channels.any()
            and channels.max() < _MOST_HOPS
            and hops(channels, values.get("slot", values.get("time")))
        ):
            self._drop(values, "channel", "looks like one link that hops")
        elif "channel" not in self._given and channels.any() and not values.keys() & {"slot", "time"}:
            self._warnings.append(
                "the channels were read as separate links; if one link hops, pass --columns channel=none"
            )
        if "slot" in values:
            values.pop("time", None)
        if "tx" in values and "tx" not in self._given and len(channels) > 1 and values["tx"].all():
            self._warnings.append(
                "the secondary transmits in every row; if `tx` means the primary, pass --columns tx=none"
            )

    def _placed(self, values: dict[str, np.ndarray], format: str, how: str) -> Trace:
        warnings: list[str] = []
        outcomes, meaning = self._outcomes(values)
        sent = values["tx"].astype(bool) if "tx" in values else np.zeros(len(outcomes), bool)
        if "idle" in values:
            outcomes = _with_idle(outcomes, values["idle"].astype(bool))
        sizes = np.where(outcomes == ACK, values["size"], NO_SIZE) if "size" in values else None
        known = self._labels["channel"] if "channel" in values else {}
        check_size(0, len(known))
        labels = sorted(known, key=lambda label: (len(label), label))
        channels = np.zeros(len(outcomes), np.int8)
        if labels:
            channels = np.array([labels.index(label) for label in known], np.int8)[values["channel"]]
        if "time" in values and (values["time"][1:] < values["time"][:-1]).any():
            order = np.argsort(values["time"], kind="stable")
            outcomes, sent, channels = outcomes[order], sent[order], channels[order]
            sizes = None if sizes is None else sizes[order]
            warnings.append("the rows were not in order of time, and were sorted by it")
        details = {"channel_labels": labels} if len(labels) > 1 else {}
        if "slot" not in values and len(labels) < 2:
            column = None if sizes is None else sizes[:, None]
            return Trace(outcomes[:, None], sent[:, None], format, how + meaning, tuple(warnings), sizes=column)

        first = int(values["slot"].min()) if "slot" in values else 0
        slots = _positions(values["slot"], channels, warnings) if "slot" in values else _turns(channels)
        grid, sends = blank(int(slots.max()) + 1, max(len(labels), 1))
        grid[slots, channels], sends[slots, channels] = outcomes, sent
        if repeats := len(outcomes) - np.count_nonzero(grid != ABSENT):
            warnings.append(f"{repeats} rows repeat a slot; the last of each was kept")
        placed = None
        if sizes is not None:
            placed = np.full(grid.shape, NO_SIZE)
            placed[slots, channels] = sizes
        return Trace(grid, sends, format, how + meaning, tuple(warnings), details, sizes=placed, first_slot=first)

    def _convert(self, role: str, column: Sequence[str]) -> array:
        code = self._values[role].typecode
        if role in self._labels:
            labels = self._labels[role]
            numbered = {
                cell: labels.setdefault(tokens.clean(cell).removesuffix(".0") or "0", len(labels))
                for cell in dict.fromkeys(column)
            }
            return array(code, map(numbered.__getitem__, column))
        if code == "b":
            known = {cell: self._word(role, cell) for cell in dict.fromkeys(column)}
            return array(code, bytes(map(known.__getitem__, column)))
        if role == "size":
            return array(code, map(_size, column))
        try:
            return array(code, map(float if role == "time" else int, column))
        except ValueError:
            return array(code, map({"time": _seconds, "seq": _counter}.get(role, whole_number), column))

    def _word(self, role: str, cell: str) -> int:
        if role == "rtt":
            return ACK if _seconds(tokens.clean(cell).removesuffix("ms")) >= 0 else NACK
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
                return InputError(f"{self._row} {line}: {printable(cell.strip())!r} is no {role} value; write {mend}")
        return InputError(f"a {role} value cannot be read")

    def _outcomes(self, values: dict[str, np.ndarray]) -> tuple[np.ndarray, str]:
        if "rtt" in values:
            return values["rtt"], "; an empty cell is a loss"
        codes, warnings, name = values["ack"], self._warnings, self._names["ack"]
        lost = self._lost != self._options.invert
        yes, no = (NACK, ACK) if lost else (ACK, NACK)
        meaning = f"; 1 or true means {'NACK' if lost else 'ACK'}" if codes.max() >= tokens.ONE else ""
        digits = (codes == tokens.ONE).any() or (codes == tokens.ZERO).any()
        settled = self._options.invert or self._given & {"ack", "lost"}
        if digits and not settled and tokens.simple_name(name) in _CODES:
            warnings.append(
                f"1 in {name!r} was read as ACK; pass --invert if 0 means success, or else --columns ack={name}"
            )
        elif meaning and not settled and (digits or self._header) and not tokens.roles_of([name]):
            which = f"0/1 in {name!r}" if self._header else "bare 0/1"
            warnings.append(f"{which} was read as 1 = ACK; if 1 means lost, pass --invert")
        if self._options.invert and not meaning:
            warnings.append("--invert changed nothing: it applies to 0/1 and true/false")
        return np.array([NACK, ACK, UNHEARD, ABSENT, IDLE, *FRAME_KINDS.values(), yes, no, yes, no], np.int8)[
            codes
        ], meaning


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


def _counter(cell: str) -> int:
    return MAYBE_ZERO if cell == OMITTED_ZERO else NO_COUNTER if tokens.token(cell) == UNHEARD else whole_number(cell)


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
