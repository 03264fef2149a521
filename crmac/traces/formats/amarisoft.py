"""Logs of Amarisoft's eNB and gNB. Their indented lines, of dumps and decoded messages, are passed over."""

import re
from collections.abc import Iterator

from crmac.traces.formats import BY_WORDS
from crmac.traces.harq import Line, read_harq
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_LOG_LINE = re.compile(
    r"[\d:. -]+\[(phy|mac|rlc|pdcp|rrc|nas|s1ap|ngap|gtpu|ip)\]\s+(ul|dl|to|from|-)\s|# lte(enb|ue) version"
)
# Behind the direction come the UE, the cell, the RNTI, and the frame with its slot.
_PHY_LINE = re.compile(r"\[phy\]\s+[ud]l\s+\S+\s+\S+\s+([0-9a-f]{1,4})\s+(\d{1,4})\.(\d{1,3})\s+(p[ud][sc]ch|phich):")


def recognises(source: Source) -> bool:
    return any(_LOG_LINE.match(line[:100].lower()) for line in source.head_lines()[:500])


def read(source: Source, options: ReadOptions) -> Trace:
    return read_harq(_lines(source), options, "Amarisoft", "record it with phy.level=debug in log_options")


def _lines(source: Source) -> Iterator[Line]:
    for _, line in source.lines():
        if found := _PHY_LINE.search(text := line.lower(), 0, 200):
            yield Line(int(found[2]), int(found[3]), found[4], int(found[1], 16), text)
