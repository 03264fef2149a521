"""`ping` from Linux, BSD, macOS and BusyBox, which numbers its requests, in any language."""

import re
from array import array

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.formats import BY_WORDS
from crmac.traces.sequence import unwrap
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace, as_numpy, check_gap, check_size

ORDER = BY_WORDS
_NUMBER = re.compile(r"(?:icmp_[sr]eq|\bseq)[= ](\d{1,10})\b")
_REPLY = re.compile(r"\b(ttl|hlim|time)=|bytes from")  # translations keep `ttl=`
_ERROR = re.compile("bad checksum|unreachable|exceeded|redirect|prohibited|filtered")
_SUMMARY = re.compile(r"(?<![\d.])(\d{1,12})[^\d,、，]*[,、，]\D*(\d{1,12})")  # noqa: RUF001
_BANNER = re.compile(r"\bping6? ?[( ].*(\d\(\d+\) |data bytes|=40\+8)")
_SIGNS = re.compile(r"icmp_[sr]eq[= ]\d|bytes from .*seq=|packets transmitted|" + _BANNER.pattern)


def recognises(source: Source) -> bool:
    return any(_SIGNS.search(line[:300].lower()) for line in source.head_lines()[:50])


class _Run:
    """One invocation of ping. Errors and time-outs are numbered too, and show losses at either end."""

    def __init__(self, has_banner: bool = False, first: int = 1) -> None:
        self.numbers, self.replied = array("q"), array("b")
        self.summary: tuple[int, int] | None = None  # sent and received
        self.has_banner, self.first = has_banner, first  # iputils counts from 1, the others from 0

    def outcomes(self, remarks: list[str]) -> np.ndarray:
        transmitted, received = self.summary or (0, 0)
        if not self.numbers:
            check_gap(transmitted, "the summary")
            if received:
                raise InputError("is ping's summary without its replies; run ping without -q or -f")
            return np.full(transmitted, NACK, np.int8)
        numbers = as_numpy(self.numbers)
        # An excerpt from the middle of a log says nothing about what came before it.
        from_start = self.has_banner or numbers[0] <= 1 or 0 < received <= sum(self.replied)
        unwrapped = unwrap(numbers, 65_536 if numbers.max() < 65_536 else None, reordering=30_000)
        first = min(self.first, int(numbers[:100].min())) if from_start else int(numbers[0] + unwrapped.positions.min())
        check_gap(int(numbers[0]) - first, "before the first reply")
        unwrapped.positions += numbers[0] - first
        unwrapped.positions -= min(unwrapped.positions.min(), 0)
        seen = int(unwrapped.positions.max()) + 1
        total = max(seen, transmitted if from_start else 0)
        check_gap(total - seen, "after the last reply")
        unwrapped.positions = unwrapped.positions[as_numpy(self.replied) == ACK]
        unwrapped.events["lost at the end, by the summary"] = total - seen
        outcomes = unwrapped.outcomes(total)
        remarks.append(unwrapped.remarks())
        return outcomes


def _runs(source: Source) -> list[_Run]:
    runs, closing = [_Run()], False
    for _, line in source.lines():
        text, run = line[:400].strip().lower(), runs[-1]
        if found := _NUMBER.search(text):
            if "(dup!)" not in text:
                run.numbers.append(int(found[1]))
                run.replied.append(bool(_REPLY.search(text)) and not _ERROR.search(text))
                run.first = 0 if "icmp_" not in text or "request timeout" in text else run.first
        elif (closing or "packets transmitted" in text) and (found := _SUMMARY.search(text)):
            run.summary, run.first = (int(found[1]), int(found[2])), 0 if "packets received" in text else run.first
            runs.append(_Run())
        elif _BANNER.search(text):  # BSD's and BusyBox's is "PING host (address): 56 data bytes"
            runs.append(_Run(True, 0 if re.search(r"\): \d+ data bytes|ping6\(", text) else 1))
        closing = text.endswith("---") if text else closing
    return runs


def read(source: Source, options: ReadOptions) -> Trace:
    remarks: list[str] = []
    parts, total = [], 0
    for run in _runs(source):
        parts.append(run.outcomes(remarks))
        check_size(total := total + len(parts[-1]))
        source.warnings += disagreement(parts[-1], run.summary)
    if not total:
        raise InputError("is ping output with no reply and no summary; let ping finish, or run it with -O")
    how = "ping output; a request without a reply is a loss" + "".join(remarks[:3])
    return Trace.of(np.concatenate(parts), "ping", how)


def disagreement(outcomes: np.ndarray, summary: tuple[int, int] | None) -> list[str]:
    counted = len(outcomes), int(np.count_nonzero(outcomes == ACK))
    if summary in (None, counted):
        return []
    return ["its lines show {} sent and {} answered, but its summary {} and {}".format(*counted, *summary or ())]
