"""`mtr --raw`: `x HOP N` is a probe, `p HOP MICROSECONDS N` its reply, and `h HOP ADDRESS` names the hop."""

import re
from collections import defaultdict

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces import tokens
from crmac.traces.console import unprefixed
from crmac.traces.formats import BY_WORDS
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_LINE = re.compile(r"([xphd])\s+(\d{1,3})\s+(\S+)(?:\s+(\d+))?")


def recognises(source: Source) -> bool:
    lines = [_plain(line) for line in source.head_lines()[:50] if line.strip()]
    kinds = [found[1] for line in lines if (found := _LINE.fullmatch(line))]
    return len(kinds) > len(lines) / 2 and bool({"x", "h"} & set(kinds))


def read(source: Source, options: ReadOptions) -> Trace:
    outcomes: dict[int, bytearray] = defaultdict(bytearray)
    places: dict[tuple[int, str], int] = {}  # of each number's latest probe, since the numbers come round
    addresses: dict[int, str] = {}
    for _, line in source.lines():
        if not (found := _LINE.fullmatch(_plain(line))):
            continue
        kind, hop = found[1], int(found[2])
        if kind == "x":
            places[hop, found[3]] = len(outcomes[hop])
            outcomes[hop].append(NACK)
        elif kind == "p" and (hop, found[4]) in places:
            outcomes[hop][places[hop, found[4]]] = ACK
        elif kind == "h":
            addresses.setdefault(hop, found[3])
    if not outcomes:
        raise InputError("is mtr's raw output without `x` lines, so lost probes do not show; use a newer mtr, or ping")
    hops = sorted(outcomes)
    # mtr also probes beyond the destination, which answers those as well.
    last = max((hop for hop in hops if ACK in outcomes[hop]), default=hops[-1])
    last = next(hop for hop in hops if hop == last or addresses.get(hop, "") == addresses.get(last))
    wanted = next((hop for hop in hops if addresses.get(hop, "") == options.link), options.link or last)
    choice = choose_link({str(hop): len(outcomes[hop]) for hop in hops}, str(wanted))
    which = f"hop {choice.name}" + f", the last of {len(hops)} that answers" * (len(hops) > 1 and not options.link)
    reading = f"mtr output, {which}; a probe without a reply is a loss"
    return Trace.of(outcomes[int(choice.name)], "mtr", reading, **choice.details())


def _plain(line: str) -> str:
    return unprefixed(tokens.clean(line))[1]
