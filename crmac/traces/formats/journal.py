"""The daemon's journal, with the later files of its run."""

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crmac.base.errors import InputError
from crmac.base.records import LARGEST, checked
from crmac.model.actions import GRANT, SILENT, channels_of
from crmac.model.hearing import ABSENT, AS_DECIDED, MAX_LEAD
from crmac.storage.documents import MAX_DOCUMENT_BYTES, check_version, compact, damage_reported
from crmac.storage.journal import LONGEST_GAP, SLOT_KEYS, VERSION, Stretch
from crmac.storage.journal_files import numbered
from crmac.traces.formats import BY_MAGIC
from crmac.traces.source import Source, opened
from crmac.traces.trace import ReadOptions, Trace, check_size

ORDER = BY_MAGIC


@dataclass(frozen=True, eq=False)
class JournalTrace(Trace):
    stretches: tuple[Stretch, ...] = ()

    @property
    def grants(self) -> np.ndarray:
        """Those that were used. What went out against the decision counts at the fullest power."""
        channels = np.where(self.sent.any(axis=1), self.sent.argmax(axis=1), SILENT)
        decided = _decided(self.stretches)
        return np.where(channels_of(decided) == channels, decided, channels)


def recognises(source: Source) -> bool:
    return '"crmac-journal"' in source.head_lines()[0]


def read(source: Source, options: ReadOptions) -> JournalTrace:
    stretches = list(_stretches(source))
    header, files = stretches[0].record, 1
    with damage_reported("the journal", "journal"):
        for following in _following_files(Path(source.path), header["number"]):
            with opened(following) as more:
                if not recognises(more) or f'"run":"{header["run"]}"'.encode() not in more.head[:200]:
                    break
                stretches += _stretches(more)
                source.warnings += more.warnings
            files += 1
        outcomes, sent = _flatten(stretches)
        if lost := max(stretch.record.get("lost", 0) for stretch in stretches):
            source.warnings.append(f"{lost} records could not be written, and are missing")
    sizes = np.concatenate([each.sizes for each in stretches]) if any(each.is_sized for each in stretches) else None
    reading = f"crmac journal in {files} file(s)"
    # Counted back from the end, since a beacon may have renumbered the slots on the way.
    last = next((each.last_number for each in reversed(stretches) if each.last_number), 0)
    first_slot = min(max(last + 1 - len(outcomes), 0), LARGEST)
    return JournalTrace(
        outcomes, sent, "journal", reading, sizes=sizes, first_slot=first_slot, stretches=tuple(stretches)
    )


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
                if not stretch.add_line(compact({key: record[key] for key in SLOT_KEYS if key in record})):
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
