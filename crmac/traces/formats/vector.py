"""Feedback written across the page: a row, a list in brackets, or a string of bits."""

import re

from crmac.base.errors import InputError
from crmac.traces import tokens
from crmac.traces.formats import BY_SYNTAX
from crmac.traces.grid import read_lines
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_SYNTAX
MAX_BYTES = 64 << 20
_WRAPPING = re.compile(
    r"^\s*\[\d+\](?= )|^\s*\w+ *(=|<-)|\b(c|array)\(|dtype=\w+|[\[\]()]", re.M
)  # R's, MATLAB's, NumPy's
_CELL = re.compile(r"[^\s,;]+")
_LEAST_BITS = 8  # shorter strings of 0 and 1 may be sequence numbers


def _content(lines: list[str]) -> list[str]:
    return [line.strip() for line in lines if line.strip().strip("\x1a") and not tokens.is_comment(line)]


def _named(lines: list[str]) -> tuple[list[str], list[str]]:
    """The header, if one name stands above one long line, and the rest."""
    has_name = len(lines) == 2 and lines[0].strip('"').isidentifier() and len(lines[1]) >= _LEAST_BITS
    return (lines[:1], lines[1:]) if has_name else ([], lines)


def _is_bits(lines: list[str]) -> bool:
    """Unbroken, or in groups such as bytes."""
    first, least = lines[0].split()[0], _LEAST_BITS if len(lines) > 1 else 3
    return len(first) >= least and not any(line.strip("01 ") for line in lines)


def recognises(source: Source) -> bool:
    if not (lines := _content(source.head_lines()[:200])):
        return False
    _, lines = _named(lines)
    bracketed = re.match(r"(\w+ *(=|<-) *)?(\[|c\(|array\()(?!\s*\[)", lines[0])
    cells = _CELL.findall(_WRAPPING.sub(" ", "\n".join(lines)[:2000]))
    codes = [tokens.token(cell) for cell in cells[: max(len(cells) - 1, 3)]]  # the last may be cut in two
    spelled = len(codes) >= 3 and (None not in codes or all(cell.isdigit() for cell in cells))
    return _is_bits(lines) or (spelled and bool(bracketed or len(lines) == 1))


def read(source: Source, options: ReadOptions) -> Trace:
    name, lines = _named(_content(source.text(MAX_BYTES, "a row of values").splitlines()))
    if _is_bits(lines):
        return read_lines([*name, *"".join(lines).replace(" ", "")], options, "text", "a string of bits")
    text = _WRAPPING.sub(" ", "\n".join(lines)).strip(" \n;,")
    if "..." in text:
        raise InputError("is an array that was printed with its middle left out; save it with numpy.savetxt")
    return read_lines(
        name + _CELL.findall(re.sub(r"([,;])\s*(?=\1)", r"\1?", text)), options, "text", "a row of values"
    )
