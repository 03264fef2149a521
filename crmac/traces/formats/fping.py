"""`fping -c`, `-C` or `-l`, for one host or several."""

import re
from array import array
from collections import defaultdict

import numpy as np

from crmac.model.hearing import ACK
from crmac.traces.formats import BY_WORDS
from crmac.traces.formats.ping import disagreement
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace, as_numpy, check_gap, check_size

ORDER = BY_WORDS
_REQUEST = re.compile(r"(?<!\S)(\S+) +: \[(\d{1,9})\], (\d+ bytes|timed out)")
_SUMMARY = re.compile(r"(?<!\S)(\S+) +: xmt/rcv/%loss = (\d{1,9})/(\d{1,9})")


def recognises(source: Source) -> bool:
    return any(_REQUEST.search(line[:300].lower()) for line in source.head_lines()[:50])


def read(source: Source, options: ReadOptions) -> Trace:
    answered: dict[str, array] = defaultdict(lambda: array("q"))
    sent: dict[str, int] = defaultdict(int)
    earlier: dict[str, int] = defaultdict(int)  # the requests of runs before this one
    summaries: dict[str, tuple[int, int]] = {}
    for _, line in source.lines():
        if found := _REQUEST.search(text := line[:300].lower()):
            host, number = found[1], int(found[2])
            if number == 0 and sent[host] > earlier[host] + 1 and found[3] != "timed out":
                earlier[host] = sent[host]
            check_gap(earlier[host] + number - sent[host], f"before request {number}")
            sent[host] = max(sent[host], earlier[host] + number + 1)
            answered[host].extend([earlier[host] + number] * (found[3] != "timed out"))
        elif found := _SUMMARY.search(text):
            host, before = found[1], summaries.get(found[1], (0, 0))
            check_gap(earlier[host] + int(found[2]) - sent[host], "after the last reply")
            earlier[host] = sent[host] = max(sent[host], earlier[host] + int(found[2]))
            summaries[host] = before[0] + int(found[2]), before[1] + int(found[3])
    choice = choose_link(sent, options.link)
    check_size(sent[choice.name])
    outcomes = np.zeros(sent[choice.name], np.int8)
    outcomes[as_numpy(answered[choice.name])] = ACK
    warnings = disagreement(outcomes, summaries.get(choice.name))
    return Trace.of(outcomes, "ping", f"fping output, host {choice.words}", warnings, **choice.details())
