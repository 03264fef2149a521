"""Arrays and sheets, which are read by the same rules as a table in text."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.traces.source import Source
from crmac.traces.table import read_table
from crmac.traces.trace import ReadOptions, Trace

MAX_BYTES = 256 << 20
MAX_CELLS = 10_000_000
_BREAKS = str.maketrans('\t\r\n"', "   '")


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"holds over the limit of {MAX_CELLS:,} values for an array or a sheet; save it as CSV")


def read_lines(lines: Iterable[str], options: ReadOptions, format: str, how: str) -> Trace:
    source = Source(io.BytesIO("\n".join(lines).encode(errors="replace")))
    trace = read_table(source, options, how)
    return replace(trace, format=format, warnings=(*source.warnings, *trace.warnings))


def read_rows(rows: Sequence[Sequence[Any]], options: ReadOptions, format: str, how: str) -> Trace:
    if len(rows) == 1:
        rows = [(cell,) for cell in rows[0]]
    width = max(map(len, rows), default=0)
    lines = ("\t".join(map(_spelled, row)) + "\t" * (width - len(row)) for row in rows)
    return read_lines(lines, options, format, how)


def read_array(values: np.ndarray, options: ReadOptions, format: str, how: str) -> Trace:
    """A table has a row for each slot, whichever way round it was saved."""
    values = np.atleast_1d(values.squeeze())
    if values.ndim > (1 if values.dtype.names else 2):
        raise InputError(f"holds an array of shape {values.shape}; save a vector, or a table with a row for each slot")
    if values.dtype.names:
        return read_rows([values.dtype.names, *values.tolist()], options, format, how)
    if values.ndim == 2:
        return read_rows((values.T if values.shape[0] < values.shape[1] else values).tolist(), options, format, how)
    distinct, places = np.unique(values, return_inverse=True)
    words = [_spelled(value) or "?" for value in distinct.tolist()]
    return read_lines(map(words.__getitem__, places.tolist()), options, format, how)


def _spelled(cell: Any) -> str:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    return "" if cell is None else str(cell).removesuffix(".0").translate(_BREAKS)
