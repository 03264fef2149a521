"""Recognising a trace by its content."""

import csv
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from crmac.model.errors import InputError
from crmac.model.hearing import ACK
from crmac.traces.formats import formats
from crmac.traces.journal import file_numbers, numbered
from crmac.traces.source import opened
from crmac.traces.trace import ReadOptions, Trace

_MOST_WARNINGS = 20


def read_trace(path: str | Path, **options: Any) -> Trace:
    """Read a recording in any known format, gzipped or not; `-` is standard input.

    The options are the command line's: `invert`, `columns`, `link`, `rnti`, `direction` and `wrap`.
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
