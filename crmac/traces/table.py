"""Text, CSV and TSV: a token a line, or columns with or without a header."""

import itertools
import re
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path

from crmac.base.errors import InputError
from crmac.model.hearing import FRAME_KINDS, IDLE
from crmac.storage.documents import replacing
from crmac.traces import tokens
from crmac.traces.cells import SEPARATORS, split_cells, with_cells_whole, without_remark
from crmac.traces.layout import find_layout
from crmac.traces.rows import Rows
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

_SAMPLE = 200
_ROWS_A_WRITE = 16_384
_TOTALS = re.compile(r'"?(grand )?(totals?|sum|average|mean)\b', re.I)


def read_table(source: Source, options: ReadOptions, how: str = "") -> Trace:
    batches = with_cells_whole(source.batches())
    ahead = []
    sample: list[tuple[int, str]] = []
    for first, lines in batches:
        ahead.append((first, lines))
        sample += itertools.islice(((n, line) for n, line in enumerate(lines, first) if _has_content(line)), _SAMPLE)
        if len(sample) >= _SAMPLE or len(ahead) > 64:
            break
    sample = [(n, line) for n, line in sample if not re.fullmatch(r'"?sep=.?"?\s*', line, re.I)]
    layout = find_layout(_commented_header(ahead[0][1], sample) + sample if sample else [], options)
    rows = Rows(layout.columns, layout.names, options)
    header = next(
        (line for number, line in sample if number < layout.first_line and number not in layout.title_lines), None
    )
    for first, lines in itertools.chain(ahead, batches):
        skip = max(layout.first_line - first, 0)
        numbers, lines = _data_lines(range(first + skip, first + len(lines)), lines[skip:], header)
        if layout.separator and lines and _TOTALS.match(lines[-1]):
            source.warnings.append(f"line {numbers[-1]} was taken for a row of totals and skipped")
            numbers, lines = numbers[:-1], lines[:-1]
        rows.add(_cells(lines, numbers, layout.separator, rows.wanted), numbers)

    how = how or (f"{SEPARATORS[layout.separator]}-separated" if layout.separator else "one value a line")
    if layout.title_lines:
        source.warnings.append(f"line(s) {', '.join(map(str, layout.title_lines))} were taken for a title and skipped")
    return rows.finish("csv" if layout.separator else "text", how)


def _commented_header(lines: list[str], sample: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """NumPy and MATLAB put the header behind a comment sign, just above the data."""
    number, below = sample[0]
    if not 2 <= number <= len(lines) or not tokens.is_comment(lines[number - 2]):
        return []
    header = lines[number - 2].lstrip("#%/ \t")
    names, cells = (re.split(r"\s*[,;\t]\s*|\s+", line.strip()) for line in (header, below))
    is_data = (
        any(tokens.token(cell) is not None or cell[:1].isdigit() for cell in cells)
        and tokens.simple_name(below) != "ack"
    )
    separator = next((each for each in SEPARATORS if each in below.strip()), " ")
    is_header = tokens.roles_of(names) or (separator != " " and separator in header)
    fits = len(names) == len(cells) and is_data and is_header and len(tokens.roles_of(cells)) < 2
    return [(number - 1, separator.join(names))] if fits else []


def write_csv(trace: Trace, path: Path) -> None:
    """The columns `idle` and `size` are written only where the trace has them."""
    has_idle, words = bool((trace.outcomes == IDLE).any()), ("NACK", "ACK", "unheard", "unheard", "", *FRAME_KINDS)
    # Numbers that are a network's own are worth keeping.
    heard, start = trace.heard, trace.first_slot if trace.is_of_a_network else 0
    with replacing(path) as file:
        file.write(b"slot,channel,ack,tx" + b",idle" * has_idle + b",size" * (trace.sizes is not None) + b"\n")
        for first in range(0, trace.slots, _ROWS_A_WRITE):
            part = slice(first, first + _ROWS_A_WRITE)
            outcomes, sent = heard[part].ravel().tolist(), trace.sent[part].ravel().tolist()
            rows = [
                f"{start + first + cell // trace.channels},{cell % trace.channels},{words[outcome]},{sent[cell]:d}"
                for cell, outcome in enumerate(outcomes)
            ]
            if has_idle:
                rows = [f"{row},{outcome == IDLE:d}" for row, outcome in zip(rows, outcomes, strict=True)]
            if trace.sizes is not None:
                sizes = ("" if size < 0 else f"{size:.15g}" for size in trace.sizes[part].ravel().tolist())
                rows = [f"{row},{size}" for row, size in zip(rows, sizes, strict=True)]
            file.write(("\n".join(rows) + "\n").encode())


def _has_content(line: str) -> bool:
    return bool(line.strip(' \t,;|"\x1a\xa0\ufeff\u200b')) and not tokens.is_comment(line)


def _data_lines(numbers: Sequence[int], lines: list[str], header: str | None) -> tuple[Sequence[int], list[str]]:
    """Without blanks, comments, and the header where files were joined. Each distinct line is judged once."""
    dropped = {line for line in set(lines) if not line[:1].isalnum() and not _has_content(line)}
    if header in lines:
        dropped.add(str(header))
    if dropped:
        kept = [line not in dropped for line in lines]
        numbers, lines = list(itertools.compress(numbers, kept)), list(itertools.compress(lines, kept))
    if "#" in "".join(lines):
        lines = [without_remark(line) for line in lines]
    return numbers, lines


def _cells(lines: list[str], numbers: Sequence[int], separator: str | None, columns: dict[str, int]) -> dict:
    if separator is None:
        return dict.fromkeys(columns, lines)
    rows = list(split_cells(lines, separator))
    needed = max(columns.values()) + 1
    for row, number in zip(rows, numbers, strict=True) if min(map(len, rows), default=needed) < needed else ():
        if len(row) < needed:
            raise InputError(f"line {number}: has {len(row)} column(s) where {needed} are needed; mend or remove it")
    return {role: list(map(itemgetter(index), rows)) for role, index in columns.items()}
