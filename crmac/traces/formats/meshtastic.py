"""Meshtastic's range test, from a node or from the phone. It lists received packets, whose payload is `seq N`."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from crmac.base.errors import InputError
from crmac.traces import tokens
from crmac.traces.cells import SEPARATORS, split_cells, with_cells_whole
from crmac.traces.counters import from_counters
from crmac.traces.formats import BY_WORDS
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_NAMES = {"from", "payload", "sendername"}
_COUNTER = re.compile(r"seq (\d{1,10})")
_CLOCK = re.compile(r"[\d?]:[\d?]{2}")


def recognises(source: Source) -> bool:
    return _header(source) is not None


def read(source: Source, options: ReadOptions) -> Trace:
    separator, names = _header(source) or ("", [])
    numbers: dict[str, list[int]] = defaultdict(list)
    for _, lines in with_cells_whole(source.batches()):
        for row in split_cells([line for line in lines if "seq" in line.lower()], separator):
            cells = list(map(tokens.clean, row))
            at = names.index("from") + _shift(cells, names)
            if (counter := next(filter(None, map(_COUNTER.fullmatch, cells[::-1])), None)) and 0 <= at < len(cells):
                numbers[cells[at].removesuffix(".0")].append(int(counter[1]))
    if not numbers:
        raise InputError("is a Meshtastic export with no payload `seq N`; turn the range test on at the sender")
    choice = choose_link({sender: len(each) for sender, each in numbers.items()}, options.link)
    how = f"Meshtastic range test, sender {choice.words}"
    trace = from_counters({"seq": np.array(numbers[choice.name])}, None, options.wrap, how)
    return replace(trace, details=trace.details | choice.details())


def _header(source: Source) -> tuple[str, list[str]] | None:
    for line in source.head_lines()[:12]:
        for separator in SEPARATORS if "payload" in line.lower() else ():
            if set(names := list(map(tokens.simple_name, next(split_cells([line], separator))))) >= _NAMES:
                return separator, names
    return None


def _shift(cells: list[str], names: list[str]) -> int:
    """Some firmware ends the line before the RSSI, which then begins the next row. The time of day shows that."""
    near = [names.index("time") + shift for shift in (0, 1, -1)] if "time" in names else []
    return next((at - near[0] for at in near if 0 <= at < len(cells) and _CLOCK.search(cells[at])), 0)
