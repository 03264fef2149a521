"""One file a format. Each is found by lying here, and has what `Format` lists."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Protocol, cast

from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

# Formats are asked in this order: by a magic number, by telltale words, by their syntax, and last any text.
# Between those come the files that are no trace.
BY_MAGIC, BY_ELIMINATION, BY_WORDS, BY_SIGNATURE, BY_SYNTAX, LAST = range(6)


class Format(Protocol):
    ORDER: int

    def recognises(self, source: Source) -> bool: ...

    def read(self, source: Source, options: ReadOptions) -> Trace: ...


@cache
def formats() -> list[Format]:
    found = (cast(Format, import_module(f"{__name__}.{module.name}")) for module in pkgutil.iter_modules(__path__))
    return sorted(found, key=lambda each: each.ORDER)
