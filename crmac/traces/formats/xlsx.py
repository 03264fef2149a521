"""Excel's .xlsx: the first sheet that holds anything, or the one that `--link` names."""

import io
import warnings
import zipfile
from dataclasses import replace

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.traces.formats import BY_MAGIC
from crmac.traces.grid import check_cells, read_rows
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_MAGIC
MAX_BYTES = 128 << 20  # packed or unpacked


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PK\x03\x04") and b"xl/" in source.head


def read(source: Source, options: ReadOptions) -> Trace:
    file = io.BytesIO(source.whole(MAX_BYTES, "a spreadsheet"))
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_BYTES:
            raise InputError(f"unpacks to over the limit of {MAX_BYTES >> 20} MiB for a spreadsheet; save it as CSV")
        with warnings.catch_warnings(action="ignore"):
            name, rows, sheets = _sheet(file, options.link)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip, zlib and XML raise
        raise InputError(f"is a damaged spreadsheet ({printable(error)}); save it again") from None
    if len(sheets) > 1 and options.link != name:
        source.warnings.append(
            f"only the first of the sheets {printable(', '.join(sheets))} was read; choose with --link"
        )
    options = replace(options, link=None) if options.link == name else options
    return read_rows(rows, options, "xlsx", f"sheet {printable(name)!r}")


def _sheet(file: io.BytesIO, wanted: str | None) -> tuple[str, list[tuple], list[str]]:
    import openpyxl

    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    for sheet in [each for each in book.worksheets if each.title == wanted] or book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
        rows, cells = [], 0
        for row in sheet.iter_rows(values_only=True):
            check_cells(cells := cells + len(row) + 1)
            rows.append(row)
        if any(cell is not None for row in rows for cell in row):
            return sheet.title, rows, book.sheetnames
    raise InputError("is an empty spreadsheet")
