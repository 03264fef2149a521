"""Any other text: a token a line, or columns."""

from crmac.traces.formats import LAST
from crmac.traces.source import Source
from crmac.traces.table import read_table
from crmac.traces.trace import ReadOptions, Trace

ORDER = LAST


def recognises(source: Source) -> bool:
    return True


def read(source: Source, options: ReadOptions) -> Trace:
    return read_table(source, options)
