"""Any other text: a token a line, or columns."""

import re

from crmac.base.errors import InputError
from crmac.traces.formats import LAST
from crmac.traces.source import Source
from crmac.traces.table import read_table
from crmac.traces.trace import ReadOptions, Trace

ORDER = LAST
_TSHARK_FIELD = re.compile(r'(^|[\s,;"])(frame\.number|wpan\.\w+|wlan\.\w+)', re.I)


def recognises(source: Source) -> bool:
    return True


def read(source: Source, options: ReadOptions) -> Trace:
    header = next((line for line in source.head_lines() if line.strip()), "")[:1000]
    if _TSHARK_FIELD.search(header) and not options.columns:
        raise InputError("is a table of tshark's fields, in which an ACK is a row of its own; bring the capture itself")
    return read_table(source, options)
