"""Reading the guard's accounts from state files of versions 1 to 4.

Debts, totals and findings stand. What the rests only suggested was gathered in another way, so it is sought anew.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from crmac.control.guard.budget import MOST_ARREARS
from crmac.control.guard.finding import MOST_PRICE, PRICE, TAIL
from crmac.control.guard.rests import LONGEST_TAIL
from crmac.control.guard.sniffer import LEAST_PATIENCE
from crmac.control.state import State
from crmac.model.objective import ASSUMED_RECOVERY, DEFAULT_KEEP
from crmac.model.records import LARGEST, checked

Read = Callable[..., Any]
_PATIENCE_PER_ABSENCE = 3.0  # in those versions


def migrate_guard(state: State, stored: dict[str, Any]) -> None:
    version = stored["version"]
    for channel in range(len(state.links)):
        read = partial(_number, stored, len(state.links), channel)
        totals, known, budget = state.totals[channel], state.estimators[channel], state.budgets[channel]
        unit = (_size_in_version_2(state, channel, read) if version == 2 else 0.0) or 1.0
        totals.slots, totals.variance = read("links.slots", 0), read("links.variance", 0, 1e60) / unit**2
        totals.delivered, totals.harm = read("links.delivered", 0) / unit, read("links.harm") / unit
        known.usual, known.seen = totals.delivered / max(totals.slots, 1), totals.slots
        credit = -read("links.debt") if version == 1 else read("links.credit")
        if version >= 2:
            _from_version_2_on(state, channel, read, unit)
        if version == 2:
            credit -= read("links.deferred")
            _set_finding(state, channel, read("links.tail", 0, LONGEST_TAIL, True), 0.0)
        if version >= 3:
            known.unit, known.sizes = read("links.unit", 0), read("links.sizes", 0, LARGEST, True)
            known.packet, known.usual, known.seen = (read(f"links.{key}", 0) for key in ("packet", "usual", "seen"))
            _set_finding(state, channel, read("audits.tail", 0, LONGEST_TAIL, True), read("audits.price", 0))
        # Those releases repaid by silence, and one could run up a debt without end.
        most = max((1 - DEFAULT_KEEP) * known.usual, 0.01) * MOST_ARREARS
        budget.credit, budget.arrears = max(credit / unit, 0.0), min(max(-credit / unit, 0.0), most)
    state.rests[0].run, state.rests[0].recovery = int(max(each.slots for each in state.totals)), ASSUMED_RECOVERY


def _size_in_version_2(state: State, channel: int, read: Read) -> float:
    """Its amounts were in the unit of `size`."""
    known = state.estimators[channel]
    if read("links.sized", 0, 1, True) and (packet := read("links.packet", 0)) > 1e-9:
        known.unit, known.sizes = packet, int(read("links.slots", 0))
    return float(known.unit)


def _from_version_2_on(state: State, channel: int, read: Read, unit: float) -> None:
    totals, sniffer = state.totals[channel], state.sniffers[channel]
    totals.recent_delivered = read("links.recent_delivered", 0) / unit
    totals.recent_harm, state.estimators[channel].rate = read("links.recent_harm") / unit, read("links.rate", 0) / unit
    patience, sniffer.slots = read("links.patience", 0), int(totals.slots)
    sniffer.longest = patience / _PATIENCE_PER_ABSENCE * (patience > LEAST_PATIENCE)


def _set_finding(state: State, channel: int, tail: int, price: float) -> None:
    """Their price was for each transmission. It is now for each packet hit, as a blind transmission would."""
    found = state.findings[channel]
    if price:
        found.kind, found.price = PRICE, min(price / max(state.estimators[channel].usual, 1e-9), MOST_PRICE)
    elif tail:
        found.kind, found.tail = TAIL, tail


def _number(stored: dict[str, Any], channels: int, channel: int, name: str, *limits: Any) -> Any:
    section, key = name.split(".")
    if not isinstance(values := stored[section].get(key), list) or len(values) != channels:
        raise ValueError(f"{name} should be a list of {channels} value(s)")
    return checked(values[channel], name, *limits)
