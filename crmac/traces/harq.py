"""Logs of an LTE or NR stack: from the PHY's lines to one UE's HARQ outcomes."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.model.hearing import ACK, NACK, UNHEARD
from crmac.traces.trace import ReadOptions, Trace

_FRAMES = 1024  # at which the system frame number wraps
_LATEST = 64  # frames by which a line may be late. Any larger fall is time moving on
_SHARED_RNTIS = range(0xFFF0, 0x10000)  # of broadcasts and paging

Slot = tuple[int, int]
_Reports = dict[int, dict[Slot, list[str]]]  # by RNTI and slot, since the PHY's threads log out of order


class Line(NamedTuple):
    frame: int
    slot: int
    channel: str  # such as pusch
    rnti: int
    text: str  # in lower case


class _Rule(NamedTuple):
    channels: tuple[str, ...]
    field: re.Pattern[str]
    words: str


_CRC = re.compile(r"\bcrc=\{?((?:ok|ko)(?:\W(?:ok|ko))?)\b")
# The receiver's own verdict comes first. The sender's log has only the feedback.
_RULES = {
    "uplink": (
        _Rule(("pusch",), _CRC, "each PUSCH's crc"),
        _Rule(("phich",), re.compile(r"\bhi=([01])\b"), "each PHICH's hi"),
    ),
    "downlink": (
        _Rule(("pdsch",), _CRC, "each PDSCH's crc"),
        _Rule(
            ("pusch", "pucch"),
            re.compile(r"\back=([012]+)\b"),
            "the decoded ack bits of each slot, an ACK if all are 1",
        ),
    ),
}


def read_harq(lines: Iterable[Line], options: ReadOptions, stack: str, advice: str) -> Trace:
    """`advice` says how to make that stack log its PHY."""
    gathered = _gathered(lines, [options.direction] if options.direction else list(_RULES))
    if not gathered:
        raise InputError(f"is an {stack} log with no {options.direction or 'uplink'} HARQ lines of the PHY; {advice}")
    direction, rule, reports = gathered[0]
    counts = {f"{rnti:#06x}": len(slots) for rnti, slots in sorted(reports.items(), key=lambda item: -len(item[1]))}
    wanted = options.rnti or next(iter(counts))
    try:
        rnti = int(wanted) if wanted.isdigit() and int(wanted) in reports else int(wanted, 16)
    except ValueError:
        rnti = -1
    if rnti not in reports:
        raise InputError(f"has no RNTI {printable(options.rnti)}; give --rnti one of {', '.join(list(counts)[:20])}")
    slots = [reports[rnti][slot] for slot in sorted(reports[rnti])]
    fields = map("".join, slots) if "pucch" in rule.channels else (field for slot in slots for field in slot)
    reading = f"{stack} log, {direction} of RNTI {rnti:#06x}: {rule.words}"
    return Trace.of(list(map(_outcome, fields)), stack.lower(), reading, rntis=counts)


def _gathered(lines: Iterable[Line], directions: list[str]) -> list[tuple[str, _Rule, _Reports]]:
    """The fields of each rule that found any."""
    found: list[tuple[str, _Rule, _Reports]] = [
        (direction, rule, defaultdict(lambda: defaultdict(list)))
        for direction in directions
        for rule in _RULES[direction]
    ]
    frame = None
    for line in lines:
        frame = line.frame if frame is None else frame + (line.frame - frame + _LATEST) % _FRAMES - _LATEST
        for _, rule, reports in found:
            fits = line.channel in rule.channels and line.rnti not in _SHARED_RNTIS
            if fits and (field := rule.field.search(line.text)):
                reports[line.rnti][frame, line.slot].append(field[1])
    return [each for each in found if each[2]]


def _outcome(field: str) -> int:
    """A gNB tries every resource that the UE might have used, and logs a 2 for each where nothing was decoded."""
    return NACK if "0" in field or "ko" in field else ACK if "1" in field or "ok" in field else UNHEARD
