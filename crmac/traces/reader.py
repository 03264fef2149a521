"""Recognising a trace by its content."""

import csv
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, BROADCAST, UNHEARD
from crmac.storage.journal_files import file_numbers, numbered
from crmac.traces.formats import formats
from crmac.traces.source import opened
from crmac.traces.trace import ReadOptions, Trace, check_size

_MOST_WARNINGS = 20


def read_trace(path: str | Path, **options: Any) -> Trace:
    """Read a recording in any known format, gzipped or not; `-` is standard input.

    The options are the command line's: `invert`, `columns`, `link`, `rnti`, `direction`, `wrap` and `fcs`.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(
            f"read_trace takes a path, not {type(path).__name__}; give an array straight to learn or replay"
        )
    settings, name = ReadOptions(**options), "standard input" if str(path) == "-" else str(path)
    if not Path(path).exists() and (later := file_numbers(Path(path))):
        raise InputError(f"{name}: no such file; the oldest that is left of it is {numbered(Path(path), later[0])}")
    try:
        with opened(path) as source:
            trace = next(each for each in formats() if each.recognises(source)).read(source, settings)
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from None
    reading = trace.reading + ("; gzipped" if source.gzipped else "")
    warnings = [*source.warnings[:_MOST_WARNINGS], *trace.warnings]
    if not (trace.outcomes == ACK).any():
        warnings.append("has no ACK at all; if the link did deliver, check --link, --columns and --invert")
    return replace(trace, name=name, reading=reading, warnings=tuple(warnings))


def as_trace(given: Any) -> Trace:
    """What the API takes for one: a trace, its file, or an array by slot, or by slot and channel."""
    if isinstance(given, Trace):
        return given
    if isinstance(given, str | PathLike):
        return read_trace(Path(given))
    try:
        values = np.asarray(given)
        values = np.nan_to_num(values.astype(float), nan=UNHEARD)
    except (ValueError, TypeError, OverflowError):
        values = np.empty(0)
    if values.ndim not in (1, 2) or not values.size or not np.isin(values, range(BROADCAST + 1)).all():
        raise InputError(
            f"trace: this {type(given).__name__} is none; give a file, or an array by slot (and channel) "
            "of 1 for ACK, 0 for NACK, None or 2 for nothing heard, 4 for idle, 5 for a beacon and 6 for a broadcast"
        )
    outcomes = values.astype(np.int8).reshape(len(values), -1)
    check_size(*outcomes.shape)
    return Trace(outcomes, np.zeros(outcomes.shape, bool), "array", "an array; 1 means ACK")
