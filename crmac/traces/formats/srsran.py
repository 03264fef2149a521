"""srsRAN Project and srsRAN 4G logs: the HARQ outcomes of one UE, from the PHY's PUSCH and PUCCH lines."""

import re
from collections import defaultdict

from crmac.files.text import printable
from crmac.model.errors import InputError
from crmac.model.hearing import ACK, NACK, UNHEARD
from crmac.traces.formats import BY_WORDS
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_LOG_LINE = re.compile(r"(\d{4}-\d\d-\d\dT)?[\d:.]+ \[[\w#\- ]+\] \[[DIWE]\]", re.I)
_REPORT = re.compile(r"\[\s*(\d{1,5})(?:\.(\d{1,3}))?\s*\] +(pusch|pucch): .*?\brnti=(0x[0-9a-f]{1,4})\b")
_CRC = re.compile(r"\bcrc=(ok|ko)\b")
_ACK_BITS = re.compile(r"\back=([012]+)\b")
_FRAMES = 1024  # at which the system frame number wraps

Slot = tuple[int, int]


def recognises(source: Source) -> bool:
    return any(
        _LOG_LINE.match(line.lstrip()) or _REPORT.search(line[:300].lower()) for line in source.head_lines()[:200]
    )


def read(source: Source, options: ReadOptions) -> Trace:
    # The PHY's threads log out of order, so reports are gathered by slot and sorted.
    reports: dict[int, dict[Slot, list[str]]] = defaultdict(lambda: defaultdict(list))
    uplink, frame = options.direction != "downlink", None
    direction = "uplink" if uplink else "downlink"
    for _, line in source.lines():
        text = line.lower()
        if "ch: " not in text or not (report := _REPORT.search(text, 0, 600)):
            continue
        number, slot = (
            (int(report[1]), int(report[2])) if report[2] else divmod(int(report[1]), 10)
        )  # 4G counts subframes
        # Lines are late by a few frames at most, so any larger fall is time moving on.
        frame = number if frame is None else frame + (number - frame + 64) % _FRAMES - 64
        field = _CRC.search(text) if uplink else _ACK_BITS.search(text)
        if field and (report[3] == "pusch" or not uplink):
            reports[int(report[4], 16)][frame, slot].append(field[1])
    if not reports:
        raise InputError(f"is an srsRAN log with no {direction} HARQ lines; record it with phy_level at info")

    counts = {f"{rnti:#06x}": len(slots) for rnti, slots in sorted(reports.items(), key=lambda item: -len(item[1]))}
    try:
        rnti = int(
            options.rnti or next(iter(counts)),
            0 if options.rnti and options.rnti.isdigit() and int(options.rnti) in reports else 16,
        )
    except ValueError:
        rnti = -1
    if rnti not in reports:
        raise InputError(f"has no RNTI {printable(options.rnti)}; give --rnti one of {', '.join(list(counts)[:20])}")
    slots = [reports[rnti][slot] for slot in sorted(reports[rnti])]
    if uplink:
        outcomes, rule = [ACK if crc == "ok" else NACK for slot in slots for crc in slot], "each PUSCH's crc"
    else:
        outcomes, rule = list(map(_downlink_outcome, slots)), "the decoded ack bits of each slot, an ACK if all are 1"
    reading = f"srsRAN log, {direction} of RNTI {rnti:#06x}: {rule}"
    return Trace.of(outcomes, "srsran", reading, rntis=counts)


def _downlink_outcome(fields: list[str]) -> int:
    """The gNB tries every resource that the UE might have used, and logs a 2 for each where nothing was decoded."""
    bits = set("".join(fields))
    return NACK if "0" in bits else ACK if "1" in bits else UNHEARD
