"""The guard that wrote version 1 journals. Its numbers are those that it had; none can be tuned any more."""

import math
from typing import Any

from crmac.legacy.machine import ACK, FLOOR, KEEP, SILENT, UNGUARDED, Machine
from crmac.legacy.records import Row

FIELDS: dict[str, dict[str, str]] = {
    "core": {},
    "ring": {},
    "links": {
        "share": "chance follow_through",
        "amount": "slots delivered variance swing",
        "balance": "harm debt lately season",
    },
}


def play_slot(machine: Machine, outcomes: list[int], reported: list[int], allowed: int, sizes: list[float]) -> int:
    core, slot = machine.core, []
    for channel, link in enumerate(machine.links):
        slot.append(heard := machine.hear(channel, outcomes[channel], reported[channel], sizes[channel]))
        if core.operating and not heard.absent:
            _account(core, link, machine.decided(0), heard)
        machine.update_belief(heard)
    machine.tick(slot)
    if core.until_review <= 0:
        core.until_review = 1024 if core.guard == UNGUARDED and not core.explore else 8
        for channel, link in enumerate(machine.links):
            machine.aim(channel, _steer(core, link))
        machine.share_tables()
    choice, decision = machine.rest_now_and_then(machine.choose(bool(allowed))), machine.decided(machine.lead - 1)
    decision.planned, decision.withheld = choice, False
    if choice != SILENT and machine.links[choice].chance > 0:
        decision.chance = machine.links[choice].chance
        decision.withheld = machine.uniform() < decision.chance
    machine.end_probing_when_spent()
    return SILENT if decision.withheld else choice


def report(link: Row) -> dict[str, Any]:
    alone = link.delivered + max(link.harm, 0)
    kept = link.delivered / alone if alone else 1.0
    error = min(kept * math.sqrt(link.variance) / alone, 1.0) if alone else 0.0
    return {
        "kept": kept,
        "error": error,
        "debt": link.debt,
        "blocked": bool(link.blocked),
        "window_kept": kept,
        "tail": 0,
    }


def _account(core: Row, link: Row, decision: Row, heard: Row) -> None:
    ack, planned, predicted = heard.outcome == ACK, heard.channel == decision.planned, heard.expected * core.audible
    harm = predicted - ack if heard.sent else 0.0
    if planned and not decision.withheld:
        link.follow_through += 0.02 * (heard.sent - link.follow_through)
    elif planned and not heard.sent:
        harm = link.follow_through * (ack - predicted) * (1 - decision.chance) / decision.chance
        link.variance += harm * harm / (1 - decision.chance)
    link.slots, link.delivered, link.harm = link.slots + 1, link.delivered + ack, link.harm + harm
    link.lately += (ack + harm - link.lately) * max(1 / link.slots, 1 / 128)
    link.season += (ack + harm - link.season) * max(1 / link.slots, 1 / 512)
    if core.guard == KEEP:
        link.debt += harm - (1 - core.promise) * (ack + harm)
    elif core.guard == FLOOR:
        link.debt += core.promise * core.audible - ack


def _steer(core: Row, link: Row) -> float:
    """Set the chance of withholding and whether the channel is blocked; return the harm a slot that it may do."""
    packets = min(max(link.delivered + link.harm, 0.05 * link.slots, 1.0), 100_000.0)
    link.chance = min(max(2 / math.sqrt(link.slots + 1), 0.01), 0.25) if core.explore else 0.0
    link.blocked = False
    if core.guard not in (KEEP, FLOOR):
        return link.budget
    debt = link.debt
    if core.guard == KEEP:
        link.chance = max(min(10 / math.sqrt(packets), 0.4), link.chance)
        debt += core.promise * math.sqrt(link.variance)
    allowance = (1 - core.promise) * packets if core.guard == KEEP else link.budget * link.slots
    most = max(link.budget * 50_000.0, 100.0)
    reserve = _reserve_share(link) * min(allowance, most) if core.guard == KEEP and core.explore else 0.0
    room = 1 - max(debt, 0.0) / max(0.005 * packets, 5.0)
    link.blocked = room <= 0
    if -debt > most:
        link.debt += (-debt - most) * 0.001
    credit = min((max(-debt, 0.0) - reserve) / min(max(0.5 * allowance, 20.0), most), 1.0)
    boost = 1 + 6.0 * credit * (1 + credit) / 2 if credit > 0 else max(1 + 4 * credit, 0.1)
    return link.budget * max(room, 0.0) * boost


def _reserve_share(link: Row) -> float:
    mean = min(max((link.delivered + link.harm) / max(link.slots, 1.0), 0.01), 0.99)
    link.swing += ((link.season - mean) ** 2 - link.swing) * 8 / min(link.slots + 8, 50_000.0)
    slow_share = link.swing / (mean * (1 - mean))
    return min(max(5 * (slow_share - 0.15), 0.0), 1.0) * min(max(link.lately / mean, 0.0), 1.0) ** 2
