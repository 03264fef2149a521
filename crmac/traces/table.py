"""Text, CSV and TSV: a token a line, or columns with or without a header."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

from crmac.files.stored import replacing
from crmac.files.text import printable
from crmac.model.errors import InputError
from crmac.model.hearing import UNHEARD
from crmac.traces import tokens
from crmac.traces.rows import Rows, choose_columns, is_usable, whole_number
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_MAX_TITLE_LINES = 10
_SAMPLE = 200


@dataclass(frozen=True)
class _Layout:
    separator: str | None
    columns: dict[str, int]
    names: list[str] | None  # None without a header
    first_line: int  # of the data
    title_lines: list[int]


def read_table(source: Source, options: ReadOptions) -> Trace:
    batches = source.batches()
    ahead = []
    sample: list[tuple[int, str]] = []
    for first, lines in batches:
        ahead.append((first, lines))
        sample += itertools.islice(((n, line) for n, line in enumerate(lines, first) if _has_content(line)), _SAMPLE)
        if len(sample) >= _SAMPLE or len(ahead) > 64:
            break
    layout = _find_layout([(n, line) for n, line in sample if not re.fullmatch(r'"?sep=.?"?\s*', line, re.I)], options)
    rows = Rows(layout.columns, layout.names is not None or bool(options.columns), options)
    header = next(
        (line for number, line in sample if number < layout.first_line and number not in layout.title_lines), None
    )
    for first, lines in itertools.chain(ahead, batches):
        skip = max(layout.first_line - first, 0)
        numbers, lines = _data_lines(range(first + skip, first + len(lines)), lines[skip:], header)
        rows.add(_cells(lines, numbers, layout.separator, rows.columns), numbers)

    names = layout.names or [f"column {index + 1}" for index in range(max(layout.columns.values()) + 1)]
    roles = ", ".join(
        f"{role} from {printable(names[index].strip(), 30)!r}" for role, index in sorted(rows.columns.items())
    )
    how = f"{_SEPARATORS[layout.separator]}-separated" if layout.separator else "one value a line"
    if layout.title_lines:
        source.warnings.append(f"line(s) {', '.join(map(str, layout.title_lines))} were taken for a title and skipped")
    return rows.finish(
        "csv" if layout.separator else "text", f"{how}, {roles}" if layout.names or layout.separator else how
    )


def write_csv(trace: Trace, path: Path) -> None:
    words = ("NACK", "ACK", "unheard", "unheard")
    with replacing(path) as file:
        file.write(b"slot,channel,ack,tx\n")
        for first in range(0, trace.slots, 16_384):
            part = zip(*(array[first : first + 16_384].tolist() for array in (trace.outcomes, trace.sent)), strict=True)
            text = "".join(
                f"{slot},{channel},{words[outcome]},{sent[channel]:d}\n"
                for slot, (outcomes, sent) in enumerate(part, first)
                for channel, outcome in enumerate(outcomes)
            )
            file.write(text.encode())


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
        lines = [_without_remark(line) for line in lines]
    return numbers, lines


def _without_remark(line: str) -> str:
    return line if '"' in line else re.sub(r"\s+#.*", "", line)


def _split(lines: Sequence[str], separator: str | None) -> Iterator[list[str]]:
    if separator is None:
        return ([line] for line in lines)
    if separator == " ":
        return map(str.split, lines)
    # Line by line, so that a stray quote cannot swallow the rows after it.
    return (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
        for line in lines
    )


def _cells(lines: list[str], numbers: Sequence[int], separator: str | None, columns: dict[str, int]) -> dict:
    if separator is None:
        return dict.fromkeys(columns, lines)
    rows = list(_split(lines, separator))
    needed = max(columns.values()) + 1
    for row, number in zip(rows, numbers, strict=True) if min(map(len, rows), default=needed) < needed else ():
        if len(row) < needed:
            raise InputError(f"line {number}: has {len(row)} column(s) where {needed} are needed; mend or remove it")
    return {role: list(map(itemgetter(index), rows)) for role, index in columns.items()}


def _find_layout(sample: list[tuple[int, str]], options: ReadOptions) -> _Layout:
    if not sample:
        raise InputError("holds no feedback; give a file with at least one slot")
    lines = [_without_remark(line) for _, line in sample]
    tail = lines[min(_MAX_TITLE_LINES, len(lines) // 2) :]
    separator = next((s for s in _SEPARATORS if sum(s in line.strip(" ") for line in tail) > len(tail) / 2), None)
    if separator == "\t" and not any("\t" in line.strip() for line in tail):
        separator = None
    rows = list(_split(lines, separator))
    numbers = [number for number, _ in sample]
    start = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))

    failure = None
    # A first line of `ack` or `lost` is a header where what follows is 0/1, and is data where words follow.
    for index in [*range(min(start, _MAX_TITLE_LINES + 1))][::-1] + [start] * _may_be_header(rows[start:]):
        try:
            columns = choose_columns(rows[index], options.columns)
        except InputError as error:
            failure = failure or error
            continue
        if not is_usable(columns):
            columns = _guess_columns(rows[index + 1 :], columns, named=True) if len(columns) else {}
        if is_usable(columns):
            return _Layout(separator, columns, rows[index], numbers[index] + 1, numbers[:index])
    if start > _MAX_TITLE_LINES or start == len(rows):
        raise failure or _unknown(sample[0])

    if options.columns:
        try:
            columns = choose_columns([str(index + 1) for index in range(len(rows[start]))], options.columns)
        except InputError as error:
            raise failure or error from None
    else:
        columns = {}
    if not is_usable(columns := columns if is_usable(columns) else _guess_columns(rows[start:], columns, start > 0)):
        raise _unknown(sample[start])
    if start and len(rows[start]) == 1 and _looks_mistyped(lines[start - 1]):
        start -= 1
    return _Layout(separator, columns, None, numbers[start], numbers[:start])


def _is_data(row: list[str]) -> bool:
    """Titles and headers are words; a row of data has a number or a token, and few other words."""
    cells = [cell for cell in row if cell.strip()]
    if len(row) > 1 and len(tokens.roles_of(row)) > 1 and not any(map(_is_number, cells)):
        return False
    plain = sum(tokens.token(cell) not in (None, UNHEARD) or _is_number(cell) for cell in cells)
    return bool(plain and 3 * plain >= len(cells)) or (
        len(row) == 1 and tokens.token(row[0]) == UNHEARD and "-" not in row[0]
    )


def _may_be_header(rows: list[list[str]]) -> bool:
    if len(rows) < 2 or any(map(_is_number, rows[0])):
        return False
    if len(rows[0]) > 1 and any(
        name.strip() and all(map(_is_number, below)) for name, *below in zip(*rows[:6], strict=False)
    ):
        return True
    columns = tokens.roles_of(rows[0])
    index = columns.get("ack", columns.get("lost"))
    if index is None or len(rows[0]) > 1:
        return index is not None and not _is_data([cell for at, cell in enumerate(rows[0]) if at != index])
    below = [row[0].strip() for row in rows[1:] if tokens.token(row[0]) != UNHEARD]
    if all((tokens.token(cell) or 0) >= tokens.ONE for cell in below):
        return bool(below)
    name = rows[0][0].strip()
    return name not in below and (name.isupper() != below[0].isupper() or len(below[0]) == 1) and len(below) > 3


def _guess_columns(rows: list[list[str]], known: dict[str, int], named: bool) -> dict[str, int]:
    """Without names: the one column of tokens is the feedback, and a column of rising whole numbers numbers it."""
    width = min(map(len, rows[:5]), default=0)
    cells = {i: [row[i] for row in rows if len(row) > i] for i in range(width) if i not in known.values()}
    codes = {index: [tokens.token(cell) for cell in column] for index, column in cells.items()}
    spelled = [i for i, found in codes.items() if found.count(None) < len(found) / 2 and set(found) - {UNHEARD}]
    worded = [i for i in spelled if any(code is not None and code < UNHEARD for code in codes[i])]
    counters = [index for index, column in cells.items() if _is_counter(column) and index not in worded]
    feedback = worded or [index for index in spelled if index not in counters]
    if len(feedback) > 1:
        raise InputError("has several columns that could be the feedback; name one, as in --columns ack=2")
    if not feedback and width == 1 and not counters:
        feedback = list(cells)
    if not feedback:
        return known | {"seq": counters[0]} if len(counters) == 1 else known
    steady = [index for index in counters if _usual_step(cells[index]) == 1]
    return ({"slot": steady[0]} if steady and not named else {}) | known | {"ack": feedback[0]}


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d[\d.,:/ tz+-]*(e[-+]?\d+)?", tokens.clean(cell)))


def _is_counter(column: list[str]) -> bool:
    try:
        numbers = [whole_number(cell) for cell in column if _is_number(cell)]
    except (ValueError, OverflowError):
        return False
    rising = sum(later > earlier for earlier, later in itertools.pairwise(numbers))
    return (
        len(numbers) > max(1, len(column) / 2)
        and sum(n > 1 for n in numbers) > len(numbers) / 4
        and 2 * rising >= len(numbers) - 1
    )


def _usual_step(column: list[str]) -> int:
    numbers = [whole_number(cell) for cell in column if _is_number(cell)]
    steps = sorted(later - earlier for earlier, later in itertools.pairwise(numbers))
    return steps[len(steps) // 4]


def _looks_mistyped(line: str) -> bool:
    """A first line such as `AKC` is a bad token, which must be reported, and not a title."""
    return len(tokens.clean(line)) <= 5 and line.strip().isalpha() and line.strip().isupper()


def _unknown(line: tuple[int, str]) -> InputError:
    return InputError(
        f"line {line[0]}: {printable(line[1].strip())!r} is no feedback that crmac knows; "
        "write ACK or NACK a line, or name the columns, as in --columns ack=NAME"
    )
