"""How a table is laid out, from its first lines: the separator, the title, the header and each column's role."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.model.hearing import UNHEARD
from crmac.traces import tokens
from crmac.traces.cells import SEPARATORS, split_cells, without_remark
from crmac.traces.counter_column import counter_by_looks
from crmac.traces.guessing import guess_columns, is_number
from crmac.traces.roles import choose_columns, is_usable
from crmac.traces.trace import ReadOptions

_MAX_TITLE_LINES = 10
_OTHER_QUANTITY = re.compile(r"(?!.*(seq|num|nr|pkt|packet|frame|count|cnt|index|id\b))\S{2,}")  # as a lone header


@dataclass(frozen=True)
class Layout:
    separator: str | None
    columns: dict[str, int]
    names: list[str] | None  # None without a header
    first_line: int  # of the data
    title_lines: list[int]


@dataclass(frozen=True)
class _Sample:
    """A table's first lines. `start` is the place of the first that looks like data."""

    numbers: list[int]
    lines: list[str]
    separator: str | None
    rows: list[list[str]]
    start: int

    def unknown(self, place: int) -> InputError:
        return InputError(
            f"line {self.numbers[place]}: {printable(self.lines[place].strip())!r} is no feedback that crmac knows; "
            "write ACK or NACK a line, or name a column with --columns: ack=NAME for feedback, "
            "seq=NAME for a counter of received packets, or rtt=NAME where an empty cell is a loss"
        )


def find_layout(first_lines: list[tuple[int, str]], options: ReadOptions) -> Layout:
    """The nearest header above the data that names the feedback, or else the data alone."""
    sample = _split(first_lines)
    failure = None
    for place in _places_of_a_header(sample):
        try:
            named = choose_columns(sample.rows[place], options.columns)
        except InputError as error:
            failure = failure or error
            continue
        if layout := _under_header(sample, place, named, options):
            return layout
    if sample.start > _MAX_TITLE_LINES or sample.start == len(sample.rows):
        raise failure or sample.unknown(0)
    try:
        numbered = choose_columns([str(index + 1) for index in range(len(sample.rows[sample.start]))], options.columns)
    except InputError as error:
        raise failure or error from None
    return _without_header(sample, numbered, options)


def _split(first_lines: list[tuple[int, str]]) -> _Sample:
    if not first_lines:
        raise InputError("holds no feedback; give a file with at least one slot")
    lines = [without_remark(line) for _, line in first_lines]
    separator = _separator(lines[min(_MAX_TITLE_LINES, len(lines) // 2) :])
    rows = list(split_cells(lines, separator))
    if len(rows) > 1 and {len(row) for row in rows[1:]} == {len(rows[0]) + 1} and lines[0][0] == lines[1][0] == '"':
        rows[0].insert(0, "")  # R gives the row names no header
    if len(rows[0]) > 1 and [cell.strip() for cell in rows[0]] == ["", *map(str, range(len(rows[0]) - 1))]:
        return _split(first_lines[1:])  # pandas numbers the columns that have no names
    return _Sample(
        numbers=[number for number, _ in first_lines],
        lines=lines,
        separator=separator,
        rows=rows,
        start=next((index for index, row in enumerate(rows) if _is_data(row)), len(rows)),
    )


def _separator(lines: list[str]) -> str | None:
    """The first that most lines have. A tab at the end of a line is padding."""
    for separator in SEPARATORS:
        if sum(separator in line.strip(" ") for line in lines) > len(lines) / 2:
            is_padding = separator == "\t" and not any("\t" in line.strip() for line in lines)
            return None if is_padding else separator
    return None


def _places_of_a_header(sample: _Sample) -> Iterator[int]:
    yield from reversed(range(min(sample.start, _MAX_TITLE_LINES + 1)))
    # A first line of `ack` or `lost` is a header where what follows is 0/1, and is data where words follow.
    if _may_be_header(sample.rows[sample.start :]):
        yield sample.start


def _under_header(sample: _Sample, place: int, columns: dict[str, int], options: ReadOptions) -> Layout | None:
    names = sample.rows[place]
    below = sample.rows[place + 1 :]
    if not columns.keys() & {"seq", "slot"} and not options.columns.keys() & {"seq", "slot", "rtt"}:
        columns = columns | counter_by_looks(names, below, columns)
    if columns and not is_usable(columns):
        guessed = guess_columns(below, columns, names, named=True)
        columns = {role: at for role, at in guessed.items() if options.columns.get(role) != "none"}
    if not is_usable(columns):
        return None
    units = [sample.numbers[place + 1]] if _is_units(below, columns) else []
    return Layout(
        separator=sample.separator,
        columns=columns,
        names=names,
        first_line=max([sample.numbers[place], *units]) + 1,
        title_lines=sample.numbers[:place] + units,
    )


def _without_header(sample: _Sample, columns: dict[str, int], options: ReadOptions) -> Layout:
    start = sample.start
    if not is_usable(columns):
        columns = guess_columns(sample.rows[start:], columns, _header_above(sample.rows, start), named=start > 0)
    if not is_usable(columns):
        raise sample.unknown(start)
    above = sample.lines[start - 1] if start else ""
    if "seq" in columns and not options.columns and _OTHER_QUANTITY.fullmatch(tokens.clean(above)):
        raise sample.unknown(start - 1)
    if len(sample.rows[start]) == 1 and _looks_mistyped(above):
        start -= 1
    return Layout(
        separator=sample.separator,
        columns=columns,
        names=None,
        first_line=sample.numbers[start],
        title_lines=sample.numbers[:start],
    )


def _is_data(row: list[str]) -> bool:
    """Titles and headers are words; a row of data has a number or a token, and few other words."""
    cells = [cell for cell in row if cell.strip()]
    if len(row) > 1 and len(tokens.roles_of(row)) > 1 and not any(map(is_number, cells)):
        return False
    plain = sum(tokens.token(cell) not in (None, UNHEARD) or is_number(cell) for cell in cells)
    return bool(plain and 3 * plain >= len(cells)) or (
        len(row) == 1 and tokens.token(row[0]) == UNHEARD and "-" not in row[0]
    )


def _heads_numbers(rows: list[list[str]]) -> bool:
    """Whether the first row has no number, and has words above a column of numbers."""
    if len(rows) < 2 or len(rows[0]) < 2 or any(map(is_number, rows[0])):
        return False
    return any(name.strip() and all(map(is_number, below)) for name, *below in zip(*rows[:6], strict=False))


def _is_units(rows: list[list[str]], columns: dict[str, int]) -> bool:
    feedback = [index for role, index in columns.items() if role in ("ack", "lost")]
    return _heads_numbers(rows) and all(
        tokens.token(rows[0][at]) in (None, UNHEARD) for at in feedback if at < len(rows[0])
    )


def _may_be_header(rows: list[list[str]]) -> bool:
    if len(rows) < 2 or any(map(is_number, rows[0])):
        return False
    if not any(cell.strip() for row in rows for cell in row[1:]):  # one column, with a separator after it
        rows = [row[:1] for row in rows]
    if _heads_numbers(rows) or (len(rows[0]) > 1 and not tokens.clean(rows[0][0]) and is_number(rows[1][0])):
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


def _header_above(rows: list[list[str]], start: int) -> list[str]:
    """A row with a name for about every column, though none that crmac knows. A title has fewer."""
    width = sum(bool(cell.strip()) for cell in rows[start])
    counts = ((row, sum(bool(cell.strip()) for cell in row)) for row in rows[:start])
    return next((row for row, names in counts if names > 1 and abs(names - width) <= (width > 2)), [])


def _looks_mistyped(line: str) -> bool:
    """A first line such as `AKC` is a bad token, which must be reported, and not a title."""
    return len(tokens.clean(line)) <= 5 and line.strip().isalpha() and line.strip().isupper()
