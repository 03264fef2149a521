"""Cutting a table's lines into cells."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_LONGEST_CELL = 50  # lines; a quote that stays open for longer is a stray one
_OPENS = re.compile(r'(^|[,;\t|]) ?"([^"]|"")*$')
_CLOSES = re.compile(r'([^"]|"")*" *([,;\t|]|$)')


def without_remark(line: str) -> str:
    return line if '"' in line else re.sub(r"\s+#.*", "", line)


def split_cells(lines: Sequence[str], separator: str | None) -> Iterator[list[str]]:
    if separator is None:
        return ([line] for line in lines)
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    if '"' not in "".join(lines):
        return csv.reader(lines, delimiter=separator)
    # Line by line, so that a stray quote cannot swallow the rows after it.
    return (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)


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
