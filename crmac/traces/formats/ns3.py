"""ns-3's traces of received transport blocks: NR's RxPacketTrace, and LTE's DlRxPhyStats and UlRxPhyStats."""

import re
from collections import defaultdict

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces import tokens
from crmac.traces.formats import BY_WORDS
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_DIRECTIONS = {"dl": "downlink", "ul": "uplink"}


def _cells(line: str) -> list[str]:
    separator = next((each for each in "\t;,|" if each in line.strip()), None)
    return [cell.strip(' "').removesuffix(".0") for cell in line.lower().split(separator)]


def _header(source: Source) -> list[str]:
    found = (_cells(line[:1000].lstrip("%# \ufeff")) for line in source.head_lines()[:20])
    return next((names for names in found if {"cellid", "rnti"} <= set(names) and {"rv", "imsi"} & set(names)), [])


def recognises(source: Source) -> bool:
    names = _header(source)
    return bool(names) and not tokens.roles_of(names).keys() & {"ack", "lost"}


def read(source: Source, options: ReadOptions) -> Trace:
    names = _header(source)
    verdict = next((name for name in ("corrupt", "correct") if name in names), None)
    if verdict is None:
        raise InputError("is an ns-3 trace without outcomes; bring RxPacketTrace, DlRxPhyStats or UlRxPhyStats")
    outcome_at, cell_at, rnti_at = map(names.index, (verdict, "cellid", "rnti"))
    direction_at = next((names.index(name) for name in ("direction", "dl/ul", "mode") if name in names), None)
    whole_file = "downlink" if "txmode" in names else "uplink"
    meanings = {"0": ACK, "1": NACK} if verdict == "corrupt" else {"0": NACK, "1": ACK}
    blocks: dict[str, dict[tuple[int, int], bytearray]] = defaultdict(lambda: defaultdict(bytearray))
    broken, begun = None, False
    for number, line in source.lines():
        cells = _cells(line)
        begun |= "rnti" in cells
        if not (begun and any(cells)) or "rnti" in cells or tokens.is_comment(line):
            continue
        if broken:
            raise InputError(f"line {broken}: is no row of an ns-3 trace; mend or remove it")
        try:
            direction = whole_file if direction_at is None else _DIRECTIONS[cells[direction_at]]
            ue, outcome = (int(cells[cell_at]), int(cells[rnti_at])), meanings[cells[outcome_at]]
        except (LookupError, ValueError):
            broken = number
            continue
        blocks[direction][ue].append(outcome)
    source.warnings += [f"line {broken}, the last, is cut short and was left out"] * bool(broken)
    direction = options.direction or max(blocks, default="uplink")
    if direction not in blocks:
        raise InputError(f"is an ns-3 trace with no {direction} blocks; check --direction")
    several_cells = len({cell for cell, _ in blocks[direction]}) > 1
    ues = {f"{rnti}" + f">cell{cell}" * several_cells: each for (cell, rnti), each in blocks[direction].items()}
    wanted = re.sub(r"^0x[0-9a-f]+", lambda found: str(int(found[0], 16)), options.rnti or "")
    choice = choose_link({name: len(outcomes) for name, outcomes in ues.items()}, wanted, "rnti")
    how = f"ns-3 trace, {direction} of RNTI {choice.words}: each block's `{verdict}`"
    return Trace.of(
        ues[choice.name], "ns-3", how + "; --direction gives the other" * (len(blocks) > 1), **choice.details("rnti")
    )
