"""Contiki-NG's TSCH slot log, whatever the logger puts before each line. An attempt is a unicast `tx` line."""

import bisect
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, BEACON, BROADCAST, UNHEARD
from crmac.traces import tokens
from crmac.traces.formats import BY_WORDS, contiki_csma
from crmac.traces.links import choose_link
from crmac.traces.slotted import check_gaps, slotted_trace
from crmac.traces.source import Source
from crmac.traces.trace import Air, ReadOptions, Trace
from crmac.traces.wpan.slot_times import joined, strays

ORDER = BY_WORDS
_SLOT = re.compile(r"\{asn[ -]+([0-9a-f]{1,2})\.([0-9a-f]{1,8})[ ]+link[^{}]{0,60}?ch[ -]+(\d{1,3}) *\}")
_FRAME = re.compile(
    r" *([ub]c)-(\d)-\d +([tr]x) +(ll-\w+) *-> *(ll-\w+)(?:[,;] *len +\d+[,;] *seq +\d+[,;] *st +(\d+) )?"
)
_ANY_FRAME = re.compile(r"[ub]c-\d-\d [tr]x")
_QUEUE = 8  # lines, by default
_CONTIKI = re.compile(r"\[(info|warn|dbg |err ): (tsch|main +\] (starting contiki|- mac: tsch))")


def recognises(source: Source) -> bool:
    """A mote may print a good deal before it joins."""
    lines = [_plain(line) for line in source.head_lines()]
    is_tsch = any(map(_CONTIKI.search, lines[:200])) and not contiki_csma.recognises(source)
    return is_tsch or any(map(_SLOT.search, lines))


class _Row(NamedTuple):
    line: int
    logger: str  # the mote that printed it, where the log says
    slot: int
    channel: int
    outcome: int
    link: str  # if this is an attempt
    kind: str  # who sent it to whom, and at which end it was logged


def read(source: Source, options: ReadOptions) -> Trace:
    rows, drops, torn = _rows(source)
    warnings = [f"{torn:,} line(s) are torn by other output, and their slots read as idle"] * (torn > 0)
    if wrong := _strays(rows):
        warnings.append(
            f"{len(wrong)} ASN(s) fit none around them, and were passed over; the first is in line {min(wrong)}"
        )
        rows = [row for row in rows if row.line not in wrong]
    if not (counts := Counter(row.link for row in rows if row.link)):
        raise InputError("is a Contiki-NG log without a unicast `tx` line; set LOG_CONF_LEVEL_MAC to LOG_LEVEL_DBG")
    lines, _, asns, channels, outcomes, links, kinds = zip(*rows, strict=True)
    slots = joined(np.array(asns), warnings, list(kinds))
    check_gaps(slots, lambda at: f"line {lines[at]}")
    if drops:
        warnings.append(
            f"the mote dropped lines of its log {len(drops):,} time(s), first at line {drops[0][0]}. The empty slots "
            "there are unheard, and attempts are missing; raise TSCH_LOG_CONF_QUEUE_LEN"
        )
    air = Air(slots, np.array(channels), np.array(outcomes, np.int8), tuple(_unlogged(rows, slots, drops)))
    choice = choose_link(counts, options.link and ">".join(map(_as_logged, options.link.split(">"))))
    reading = f"Contiki-NG slot log, link {choice.words}; slots by their ASN"
    return slotted_trace(air, np.array(links) == choice.name, options, "contiki", reading, warnings, choice)


def _rows(source: Source) -> tuple[list[_Row], list[tuple[int, str]], int]:
    """Also the line and the logger of each report of dropped lines, and how many frames are torn."""
    rows: list[_Row] = []
    drops, torn = [], 0
    for number, line in source.lines():
        text, before = _plain(line), len(rows)
        logger = named[1] if (named := contiki_csma.LOGGER.search(text, 0, 80)) else ""
        for slot in _SLOT.finditer(text):  # a line that other output has torn may hold two
            if (frame := _FRAME.match(text, slot.end())) and (frame[3] == "rx" or frame[1] == "bc" or frame[6]):
                rows.append(
                    _Row(number, logger, int(slot[1], 16) << 32 | int(slot[2], 16), int(slot[3]), *_fate(frame))
                )
        torn += len(_ANY_FRAME.findall(text)) - (len(rows) - before)
        drops += [(number, logger)] * ("logs dropped" in text)
    return rows, drops, torn


def _strays(rows: list[_Row]) -> set[int]:
    """Their lines. Motes' lines may be far out of order with each other, so each kind of frame must agree."""
    by_kind = defaultdict(list)
    for row in rows:
        by_kind[row.kind].append(row)
    everywhere, *by_itself = (
        {row.line for row in itertools.compress(some, strays(np.array([row.slot for row in some])))}
        if len(some) > 3
        else {row.line for row in some}
        for some in (rows, *by_kind.values())
    )
    return everywhere & set().union(*by_itself) if len(rows) > 3 else set()


def _unlogged(rows: list[_Row], slots: np.ndarray, drops: list[tuple[int, str]]) -> Iterator[tuple[int, int]]:
    """A mote reports a loss before it prints its full queue, whose lines are older than the lost ones."""
    for logger in {logger for _, logger in drops}:
        own = [at for at, row in enumerate(rows) if row.logger == logger] or list(range(len(rows)))
        lines = [rows[at].line for at in own]
        for after in (bisect.bisect(lines, line) for line, whose in drops if whose == logger):
            yield int(slots[own[max(after - 1, 0)]]), int(slots[own[min(after + _QUEUE, len(own) - 1)]])


def _plain(line: str) -> str:
    return " ".join(tokens.clean(line).split()) + " "


def _fate(frame: re.Match[str]) -> tuple[int, str, str]:
    """The outcome; the link, if this is an attempt; and the kind."""
    cast, is_data, way, sender, receiver, status = frame.groups()
    kind = f"{way} {sender}>{receiver}"
    if cast == "bc":
        return BROADCAST if is_data != "0" else BEACON, "", kind
    if way == "rx" or status not in contiki_csma.STATUS:
        return ACK if way == "rx" else UNHEARD, "", kind
    return contiki_csma.STATUS[status], f"LL-{sender[3:]}>LL-{receiver[3:]}", kind


def _as_logged(address: str) -> str:
    """The log has an address's last two bytes."""
    return "LL-" + re.sub(r"^ll|0x|[\W_]", "", address.strip().lower())[-4:].zfill(4)
