"""Logs of srsRAN Project's gNB, and of srsRAN 4G's eNB and UE."""

import re
from collections.abc import Iterator

from crmac.traces.formats import BY_WORDS
from crmac.traces.harq import Line, read_harq
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_LOG_LINE = re.compile(r"(\d{4}-\d\d-\d\dT)?[\d:.]+ \[[\w#\- ]+\] \[[DIWE]\]", re.I)
_PHY_LINE = re.compile(r"\[\s*(\d{1,5})(?:\.(\d{1,3}))?\s*\] +(pusch|pucch|pdsch|phich): ")
_RNTI = re.compile(r"\brnti=(0x[0-9a-f]{1,4})\b")


def recognises(source: Source) -> bool:
    return any(
        _LOG_LINE.match(line.lstrip()) or _PHY_LINE.search(line[:300].lower()) for line in source.head_lines()[:200]
    )


def read(source: Source, options: ReadOptions) -> Trace:
    return read_harq(_lines(source), options, "srsRAN", "record it with phy_level at info")


def _lines(source: Source) -> Iterator[Line]:
    """A UE's PHICH lines name no RNTI. They come last, under that of its latest PUSCH."""
    own, unnamed = 0, []
    for _, line in source.lines():
        text = line.lower()
        if "ch: " not in text or not (found := _PHY_LINE.search(text, 0, 600)):
            continue
        frame, slot = (int(found[1]), int(found[2])) if found[2] else divmod(int(found[1]), 10)  # 4G counts subframes
        if named := _RNTI.search(text, found.end()):
            own = int(named[1], 16) if found[3] == "pusch" else own
            yield Line(frame, slot, found[3], int(named[1], 16), text)
        elif found[3] == "phich":
            unnamed.append(Line(frame, slot, found[3], 0, text))
    yield from (line._replace(rnti=own) for line in unnamed)
