"""How a table is laid out, from its first lines: the separator, the title, the header and each column's role."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from crmac.files.text import printable
from crmac.model.errors import InputError
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD
from crmac.traces import tokens
from crmac.traces.counter_column import counter_by_looks
from crmac.traces.roles import choose_columns, is_usable
from crmac.traces.rows import whole_number
from crmac.traces.trace import ReadOptions

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_MAX_TITLE_LINES = 10
_LONGEST_CELL = 50  # lines; a quote that stays open for longer is a stray one
_OPENS = re.compile(r'(^|[,;\t|]) ?"([^"]|"")*$')
_CLOSES = re.compile(r'([^"]|"")*" *([,;\t|]|$)')
_OTHER_QUANTITY = re.compile(r"(?!.*(seq|num|nr|pkt|packet|frame|count|cnt|index|id\b))\S{2,}")  # as a lone header


@dataclass(frozen=True)
class Layout:
    separator: str | None
    columns: dict[str, int]
    names: list[str] | None  # None without a header
    first_line: int  # of the data
    title_lines: list[int]


def without_remark(line: str) -> str:
    return line if '"' in line else re.sub(r"\s+#.*", "", line)


def split_cells(lines: Sequence[str], separator: str | None) -> Iterator[list[str]]:
    if separator is None:
        return ([line] for line in lines)
    if separator == " ":
        return (re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split() for line in lines)
    # Line by line, so that a stray quote cannot swallow the rows after it.
    return (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
        for line in lines
    )


def with_cells_whole(batches: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell that holds line breaks joins its first line. The others become blank, and keep their numbers."""
    held: list[str] = []
    after = 1
    for first, lines in batches:
        first, lines, held, after = first - len(held), held + lines, [], first + len(lines)
        quoted = [at for at, line in enumerate(lines) if line.count('"') % 2] if '"' in "".join(lines) else []
        for start, end in itertools.zip_longest(quoted, quoted[1:]):
            if not _OPENS.search(lines[start]):
                continue
            if end is None and len(lines) - start < _LONGEST_CELL:
                lines, held = lines[:start], lines[start:]
            elif end is not None and end - start < _LONGEST_CELL and _CLOSES.match(lines[end]):
                lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)
        yield first, lines
    yield after - len(held), held


def find_layout(sample: list[tuple[int, str]], options: ReadOptions) -> Layout:
    if not sample:
        raise InputError("holds no feedback; give a file with at least one slot")
    lines = [without_remark(line) for _, line in sample]
    tail = lines[min(_MAX_TITLE_LINES, len(lines) // 2) :]
    separator = next((s for s in SEPARATORS if sum(s in line.strip(" ") for line in tail) > len(tail) / 2), None)
    if separator == "\t" and not any("\t" in line.strip() for line in tail):
        separator = None
    rows = list(split_cells(lines, separator))
    numbers = [number for number, _ in sample]
    if len(rows) > 1 and {len(row) for row in rows[1:]} == {len(rows[0]) + 1} and lines[0][0] == lines[1][0] == '"':
        rows[0].insert(0, "")  # R gives the row names no header
    if len(rows[0]) > 1 and [cell.strip() for cell in rows[0]] == ["", *map(str, range(len(rows[0]) - 1))]:
        return find_layout(sample[1:], options)  # pandas numbers the columns that have no names
    start = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))

    failure = None
    # A first line of `ack` or `lost` is a header where what follows is 0/1, and is data where words follow.
    for index in [*range(min(start, _MAX_TITLE_LINES + 1))][::-1] + [start] * _may_be_header(rows[start:]):
        try:
            columns = choose_columns(rows[index], options.columns)
        except InputError as error:
            failure = failure or error
            continue
        if not columns.keys() & {"seq", "slot"} and not options.columns.keys() & {"seq", "slot", "rtt"}:
            columns |= counter_by_looks(rows[index], rows[index + 1 :], columns)
        if not is_usable(columns):
            columns = _guess_columns(rows[index + 1 :], columns, rows[index], True) if len(columns) else {}
            columns = {role: at for role, at in columns.items() if options.columns.get(role) != "none"}
        if is_usable(columns):
            units = numbers[index + 1 : index + 2] * _is_units(rows[index + 1 :], columns)
            first_line = max([numbers[index], *units]) + 1
            return Layout(separator, columns, rows[index], first_line, numbers[:index] + units)
    if start > _MAX_TITLE_LINES or start == len(rows):
        raise failure or _unknown(sample[0])

    if options.columns:
        try:
            columns = choose_columns([str(index + 1) for index in range(len(rows[start]))], options.columns)
        except InputError as error:
            raise failure or error from None
    else:
        columns = {}
    if not is_usable(columns):
        columns = _guess_columns(rows[start:], columns, _header_above(rows, start), start > 0)
    if not is_usable(columns):
        raise _unknown(sample[start])
    if start and "seq" in columns and not options.columns and _OTHER_QUANTITY.fullmatch(tokens.clean(lines[start - 1])):
        raise _unknown(sample[start - 1])
    if start and len(rows[start]) == 1 and _looks_mistyped(lines[start - 1]):
        start -= 1
    return Layout(separator, columns, None, numbers[start], numbers[:start])


def _is_data(row: list[str]) -> bool:
    """Titles and headers are words; a row of data has a number or a token, and few other words."""
    cells = [cell for cell in row if cell.strip()]
    if len(row) > 1 and len(tokens.roles_of(row)) > 1 and not any(map(_is_number, cells)):
        return False
    plain = sum(tokens.token(cell) not in (None, UNHEARD) or _is_number(cell) for cell in cells)
    return bool(plain and 3 * plain >= len(cells)) or (
        len(row) == 1 and tokens.token(row[0]) == UNHEARD and "-" not in row[0]
    )


def _heads_numbers(rows: list[list[str]]) -> bool:
    """Whether the first row has no number, and has words above a column of numbers."""
    if len(rows) < 2 or len(rows[0]) < 2 or any(map(_is_number, rows[0])):
        return False
    return any(name.strip() and all(map(_is_number, below)) for name, *below in zip(*rows[:6], strict=False))


def _is_units(rows: list[list[str]], columns: dict[str, int]) -> bool:
    feedback = [index for role, index in columns.items() if role in ("ack", "lost")]
    return _heads_numbers(rows) and all(
        tokens.token(rows[0][at]) in (None, UNHEARD) for at in feedback if at < len(rows[0])
    )


def _may_be_header(rows: list[list[str]]) -> bool:
    if len(rows) < 2 or any(map(_is_number, rows[0])):
        return False
    if not any(cell.strip() for row in rows for cell in row[1:]):  # one column, with a separator after it
        rows = [row[:1] for row in rows]
    if _heads_numbers(rows) or (len(rows[0]) > 1 and not tokens.clean(rows[0][0]) and _is_number(rows[1][0])):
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


def _guess_columns(rows: list[list[str]], known: dict[str, int], header: list[str], named: bool) -> dict[str, int]:
    """The one column of tokens is the feedback, and a column of rising whole numbers numbers it.

    Much else is 0 or 1, or true or false. So where there is a header, such a column's name must bear the guess out.
    """
    width = min(map(len, rows[:5]), default=0)
    cells = {i: [row[i] for row in rows if len(row) > i] for i in range(width) if i not in known.values()}
    codes = {index: [tokens.token(cell) for cell in column] for index, column in cells.items()}
    spelled = [i for i, found in codes.items() if found.count(None) < len(found) / 2 and set(found) - {UNHEARD}]
    spelled = [i for i in spelled if not _is_one_letter(cells[i]) or width == 1]
    worded = [i for i in spelled if any(code in (ACK, NACK, IDLE) for code in codes[i])]
    counters = [index for index, column in cells.items() if _is_counter(column) and index not in worded]
    binary = [index for index in spelled if index not in counters]
    feedback = worded or [index for index in binary if index >= len(header) or tokens.may_name_feedback(header[index])]
    if binary and not feedback:
        name = printable(header[binary[0]].strip(' "'), 30)
        raise InputError(
            f"has no feedback: {name!r} has two values at most, but nothing says that they are outcomes. If they are, "
            "name the column with --columns ack=NAME or lost=NAME; if not, bring a record of each packet's fate"
        )
    if len(feedback) > 1:
        raise InputError("has several columns that could be the feedback; name one, as in --columns ack=2")
    if not feedback and width == 1 and not counters and not known:
        feedback = list(cells)
    if not feedback:
        # Beside other columns, rising numbers may be anything.
        return known | {"seq": counters[0]} if counters and width == 1 and not known else known
    steady = [index for index in counters if _usual_step(cells[index]) == 1]
    return ({"slot": steady[0]} if steady and not named else {}) | known | {"ack": feedback[0]}


def _is_one_letter(column: list[str]) -> bool:
    """A label such as `a`, the same in every row."""
    return len(set(column)) == 1 and len(column[0].strip()) == 1 and column[0].strip().isalpha()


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
        "write ACK or NACK a line, or name a column with --columns: ack=NAME for feedback, "
        "seq=NAME for a counter of received packets, or rtt=NAME where an empty cell is a loss"
    )
