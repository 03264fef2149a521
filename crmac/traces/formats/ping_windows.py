"""Windows' `ping`, in any language. It numbers nothing, and writes one line for each request."""

import re

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces import tokens
from crmac.traces.console import unprefixed
from crmac.traces.formats import BY_WORDS
from crmac.traces.formats.ping import disagreement
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_REPLY = re.compile(r":.*(=.* ttl=\d+|[=<] ?\d+ ?(ms|мс|.с))\s*$")  # noqa: RUF001
_SUMMARY = re.compile(r"= ?(\d{1,12})\D[^=]*= ?(\d{1,12})\D[^=]*= ?\d")
_ROUND_TRIPS = re.compile(r"= ?\d+ ?(ms|мс)")
_BANNER = re.compile(r"(ping|\d\.\d+\.\d|::).* \d+\D+[:：]$")  # noqa: RUF001
_ENGLISH_LOSS = re.compile("request timed out|unreachable|general failure|ttl expired")
_NO_REQUEST = re.compile(r"\^c|(control|ctrl|strg)[-+]|[a-z]:\\.*>|^[\W\d]*$|[:：]$")  # noqa: RUF001


def recognises(source: Source) -> bool:
    lines = [unprefixed(line[:300].lower())[1] for line in source.head_lines()[:50]]
    return any(
        re.search(r"[=<]\d+ ?\S+ ttl=\d+$|pinging .*:$|reply from .*:|request timed out\.$", line)
        or ("ping" in line and _BANNER.search(line) and not tokens.is_comment(line) and any(map(_is_summary, lines)))
        for line in lines
    ) or (any(map(_BANNER.search, lines)) and sum(bool(_REPLY.search(line)) for line in lines) > 1)


def _is_summary(text: str) -> bool:
    return bool(_SUMMARY.search(text)) and "ttl=" not in text and not _ROUND_TRIPS.search(text)


def read(source: Source, options: ReadOptions) -> Trace:
    outcomes, began, running = bytearray(), 0, False
    for _, line in source.lines():
        _, text = unprefixed(line[:300].lower())
        if tokens.is_comment(text):
            continue
        if _is_summary(text) and (found := _SUMMARY.search(text)):
            differs = disagreement(np.array(outcomes[began:]), (int(found[1]), int(found[2])))
            source.warnings += [f"{warning}, where an error message counts as an answer" for warning in differs]
            began, running = len(outcomes), False
        elif _REPLY.search(text) and len(_ROUND_TRIPS.findall(text)) < 2:
            outcomes.append(ACK)
            running = True
        elif _BANNER.search(text):
            running = True
        elif _ENGLISH_LOSS.search(text) or (running and not _NO_REQUEST.search(text)):
            outcomes.append(NACK)
    if not outcomes:
        raise InputError("is ping output with no request in it; let ping run for longer")
    return Trace.of(outcomes, "ping", "Windows ping output; a line that is no reply is a loss")
