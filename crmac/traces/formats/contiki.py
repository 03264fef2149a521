"""Contiki-NG's TSCH slot log, whatever the logger puts before each line. An attempt is a unicast `tx` line."""

import re
from collections import Counter

import numpy as np

from crmac.model.errors import InputError
from crmac.model.hearing import ACK, BEACON, BROADCAST, NACK, UNHEARD
from crmac.traces import tokens
from crmac.traces.formats import BY_WORDS
from crmac.traces.links import choose_link
from crmac.traces.slotted import slotted_trace
from crmac.traces.source import Source
from crmac.traces.trace import Air, ReadOptions, Trace
from crmac.traces.wpan.slot_times import joined

ORDER = BY_WORDS
_SLOT = re.compile(r"\{asn[ -]+([0-9a-f]{1,2})\.([0-9a-f]{1,8})[ ]+link[^{}]{0,60}?ch[ -]+(\d{1,3}) *\}")
_FRAME = re.compile(
    r" *([ub]c)-(\d)-\d +([tr]x) +(ll-\w+) *-> *(ll-\w+)(?:[,;] *len +\d+[,;] *seq +\d+[,;] *st +(\d+) )?"
)
_ANY_FRAME = re.compile(r"[ub]c-\d-\d [tr]x")
_STATUS = {"0": ACK, "2": NACK}  # any other means that the frame never went out
_CONTIKI = re.compile(r"\[(info|warn|dbg |err ): (tsch|main +\] (starting contiki|- mac: tsch))")


def recognises(source: Source) -> bool:
    """A mote may print a good deal before it joins."""
    lines = [_plain(line) for line in source.head_lines()]
    return any(map(_SLOT.search, lines)) or any(map(_CONTIKI.search, lines[:200]))


def read(source: Source, options: ReadOptions) -> Trace:
    rows, torn = [], 0
    for _, line in source.lines():
        text, read = _plain(line), 0
        for slot in _SLOT.finditer(text):  # a line that other output has torn may hold two
            if (frame := _FRAME.match(text, slot.end())) and (frame[3] == "rx" or frame[1] == "bc" or frame[6]):
                rows.append((int(slot[1], 16) << 32 | int(slot[2], 16), int(slot[3]), *_fate(frame)))
                read += 1
        torn += len(_ANY_FRAME.findall(text)) - read
    if not (counts := Counter(link for *_, link, _ in rows if link)):
        raise InputError("is a Contiki-NG log without a unicast `tx` line; set LOG_CONF_LEVEL_MAC to LOG_LEVEL_DBG")
    warnings = [f"{torn:,} line(s) are torn by other output, and their slots read as idle"] * (torn > 0)
    slots, channels, outcomes, links, motes = zip(*rows, strict=True)
    air = Air(joined(np.array(slots), warnings, list(motes)), np.array(channels), np.array(outcomes, np.int8))
    choice = choose_link(counts, options.link and ">".join(map(_as_logged, options.link.split(">"))))
    reading = f"Contiki-NG slot log, link {choice.words}; slots by their ASN"
    return slotted_trace(air, np.array(links) == choice.name, options, "contiki", reading, warnings, choice)


def _plain(line: str) -> str:
    return " ".join(tokens.clean(line).split()) + " "


def _fate(frame: re.Match[str]) -> tuple[int, str, str]:
    """The outcome; the link, if this is an attempt; and which mote logged it."""
    cast, is_data, way, sender, receiver, status = frame.groups()
    mote = f"{way} {sender}>{receiver}"
    if cast == "bc":
        return BROADCAST if is_data != "0" else BEACON, "", mote
    if way == "rx" or status not in _STATUS:
        return ACK if way == "rx" else UNHEARD, "", mote
    return _STATUS[status], f"LL-{sender[3:]}>LL-{receiver[3:]}", mote


def _as_logged(address: str) -> str:
    """The log has an address's last two bytes."""
    return "LL-" + re.sub(r"^ll|0x|[\W_]", "", address.strip().lower())[-4:].zfill(4)
