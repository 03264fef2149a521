"""Recognising a trace by its content."""

import csv
from dataclasses import replace
from pathlib import Path
from typing import Any

from crmac.model.errors import InputError
from crmac.traces.capture import is_capture
from crmac.traces.journal import file_numbers, is_journal, numbered, read_journal
from crmac.traces.json_lines import is_json_lines, read_json_lines
from crmac.traces.ping import is_ping, read_ping
from crmac.traces.source import Source, opened
from crmac.traces.srsran import is_srsran, read_srsran
from crmac.traces.table import read_table
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wifi import read_wifi

_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"BZh9": "bzip2 data",
    b"\xfd7zX": "xz data",
    b"\x28\xb5\x2f\xfd": "zstd data",
}


def read_trace(path: str | Path, **options: Any) -> Trace:
    """Read a recording in any known format, gzipped or not; `-` is standard input.

    The options are the command line's: `invert`, `columns`, `link`, `rnti`, `direction` and `wrap`.
    """
    settings, name = ReadOptions(**options), "standard input" if str(path) == "-" else str(path)
    if not Path(path).exists() and (later := file_numbers(Path(path))):
        raise InputError(f"{name}: no such file; the oldest that is left of it is {numbered(Path(path), later[0])}")
    try:
        with opened(path) as source:
            trace = _read(source, path, settings)
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from None
    reading = trace.reading + ("; gzipped" if source.gzipped else "")
    return replace(trace, name=name, reading=reading, warnings=(*source.warnings, *trace.warnings))


def _read(source: Source, path: str | Path, options: ReadOptions) -> Trace:
    if is_capture(source.head):
        return read_wifi(source, options)
    lines = source.head_lines()
    if is_journal(lines):
        return read_journal(source, path)
    if source.head[:4] in _ARCHIVES:
        raise InputError(f"is {_ARCHIVES[source.head[:4]]}; unpack it, or save it as CSV")
    if any("\0" in line for line in lines[:20]):
        raise InputError("is binary data in no format that crmac knows; give text, a log, a capture or a journal")
    for recognises, read in ((is_srsran, read_srsran), (is_json_lines, read_json_lines), (is_ping, read_ping)):
        if recognises(lines):
            return read(source, options)
    return read_table(source, options)
