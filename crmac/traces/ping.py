"""`ping` output from Linux, BSD, macOS and BusyBox, and from Windows, whose lines are not numbered."""

import re
from array import array

import numpy as np

from crmac.model.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.sequence import unwrap
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace, as_numpy, check_gap, check_size

_SIGNS = re.compile(
    r"^(\[[\d.]+\] )?ping6?[ (]\S+ ?\(?.*bytes|bytes from .*seq=|icmp_seq[= ]|packets transmitted|^pinging ", re.I
)
_NUMBER = re.compile(r"(?:icmp_[sr]eq|\bseq)[= ](\d{1,10})\b")
_SUMMARY = re.compile(r"(\d{1,12}) packets transmitted|packets: sent = (\d{1,12})")
_BANNER = re.compile(r"(\[[\d.]+\] )?ping(6|ing)?[ (]")
_WINDOWS_LOSS = ("request timed out", "unreachable", "general failure", "ttl expired")


def is_ping(lines: list[str]) -> bool:
    return any(_SIGNS.search(line[:300]) for line in lines[:50])


class _Run:
    """One invocation of ping. Errors and time-outs are numbered too, and show losses at either end."""

    def __init__(self) -> None:
        self.numbers, self.replied = array("q"), array("b")
        self.transmitted = 0
        self.first = 1  # iputils counts from 1, the others from 0

    def add(self, number: int, replied: bool) -> None:
        self.numbers.append(number)
        self.replied.append(replied)

    def outcomes(self, remarks: list[str], from_start: bool) -> np.ndarray:
        if not self.numbers:
            check_gap(self.transmitted, "the summary")
            return np.full(self.transmitted, NACK, np.int8)
        numbers = as_numpy(self.numbers)
        unwrapped = unwrap(numbers, 65_536 if numbers.max() < 65_536 else None, reordering=30_000)
        first = min(self.first, int(numbers[:100].min())) if from_start else int(numbers[0] + unwrapped.positions.min())
        check_gap(int(numbers[0]) - first, "before the first reply")
        unwrapped.positions += numbers[0] - first
        unwrapped.positions -= min(unwrapped.positions.min(), 0)
        seen = int(unwrapped.positions.max()) + 1
        total = max(seen, self.transmitted if from_start else 0)
        check_gap(total - seen, "after the last reply")
        unwrapped.positions = unwrapped.positions[as_numpy(self.replied) == ACK]
        unwrapped.events["lost at the end, by the summary"] = total - seen
        outcomes = unwrapped.outcomes(total)
        remarks.append(unwrapped.remarks())
        return outcomes


def read_ping(source: Source, options: ReadOptions) -> Trace:
    runs, has_banner = [_Run()], False
    for _, line in source.lines():
        text, run = line.strip().lower(), runs[-1]
        if found := _NUMBER.search(text):
            replied = "bytes from" in text and not any(
                sign in text for sign in ("bad checksum", "unreachable", "exceeded")
            )
            run.add(int(found[1]), replied)
            if "icmp_" not in text or "request timeout" in text:
                run.first = 0
        elif found := _SUMMARY.search(text):
            run.transmitted = int(found[1] or found[2])
            run.first = 0 if "packets received" in text else run.first
            runs.append(_Run())
        elif _BANNER.match(text) and "bytes" in text:
            has_banner = True
            runs.append(_Run())
            # BSD's and BusyBox's banner: "PING host (address): 56 data bytes".
            runs[-1].first = 0 if re.search(r"\): \d+ data bytes|^ping6\(", text) else 1
        elif text.startswith("reply from") or any(sign in text for sign in _WINDOWS_LOSS):
            run.add(len(run.numbers) % 65_536 + run.first, not any(sign in text for sign in _WINDOWS_LOSS))
    remarks: list[str] = []
    parts = []
    for run in runs:
        # An excerpt from the middle of a log says nothing about what came before it.
        from_start = has_banner or not run.numbers or run.numbers[0] <= 1 or run.transmitted > 0
        parts.append(run.outcomes(remarks, from_start))
        check_size(sum(map(len, parts)) if len(parts[-1]) else 0)
    if not any(map(len, parts)):
        raise InputError("is ping output with no reply and no summary; let ping finish, or run it with -O")
    return Trace.of(
        np.concatenate(parts), "ping", "ping output; a request without a reply is a loss" + "".join(remarks[:3])
    )
