"""The daemon's journal."""

from crmac.traces.formats import BY_MAGIC
from crmac.traces.journal import is_journal, read_journal
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_MAGIC


def recognises(source: Source) -> bool:
    return is_journal(source.head_lines())


def read(source: Source, options: ReadOptions) -> Trace:
    return read_journal(source, source.path)
