"""How the guard of version 2 journals decided. None of its numbers can be tuned any more."""

import math
from typing import Any

from crmac.legacy.machine import FLOOR, KEEP, MAX_TAIL, SILENT, UNGUARDED, Machine
from crmac.legacy.records import Row, checked
from crmac.legacy.version2_accounts import ack_chance, take_in

FIELDS = {
    "core": {
        "flag": "protected burst_withheld burst_long",
        "count": "window span burst_channel burst_left",
        "share": "burst_chance",
    },
    "ring": {"flag": "long"},
    "links": {
        "flag": "pauses by_idle confirmed alive lost trial_withheld test_pending test_withheld sized",
        "count": "resume_at streak pardons misses period phase cell_needed cell_patience silence tail_left "
        "test_waited test_start test_length test_watch tail tests until_test",
        "share": "through trial_chance follow_through missed",
        "amount": "boldness allowance surprise strays packet seen rate slots delivered variance doubt recent_delivered "
        "silences silence_squares patience",
        "balance": "burst_correction harm recent_harm credit deferred spent",
    },
}


def play_slot(machine: Machine, outcomes: list[int], reported: list[int], allowed: int, sizes: list[float]) -> int:
    core, slot = machine.core, []
    checked(core.span, "core.span", 1, 8000, True)
    for channel in range(len(machine.links)):
        slot.append(heard := machine.hear(channel, outcomes[channel], reported[channel], sizes[channel]))
        machine.update_belief(heard)
        take_in(machine, heard)
    machine.tick(slot)
    if core.until_review <= 0:
        core.until_review = 8
        for channel in range(len(machine.links)):
            _review(machine, channel)
            _test_if_due(machine, channel)
        machine.share_tables()
    choice = machine.choose(bool(allowed))
    grant = _hold_back(machine, choice if core.guard == KEEP else machine.rest_now_and_then(choice), bool(allowed))
    machine.end_probing_when_spent()
    return grant


def report(link: Row) -> dict[str, Any]:
    def kept_share(delivered: float, harm: float) -> float:
        return delivered / (delivered + harm) if harm > 0 else 1.0

    kept, alone = kept_share(link.delivered, link.harm), link.delivered + max(link.harm, 0)
    return {
        "kept": kept,
        "error": min(kept * (math.sqrt(link.variance) + link.doubt / 2) / alone, 1.0) if alone else 0.0,
        "debt": (link.deferred - link.credit) / (link.packet or 1),
        "blocked": bool(link.blocked),
        "window_kept": kept_share(link.recent_delivered, link.recent_harm),
        "tail": link.tail,
    }


def _least_allowance(core: Row, link: Row) -> float:
    return (1 - core.promise) * 100 * link.packet


def _outlasts_model(link: Row) -> bool:
    return link.surprise > 3.3 and not link.pauses


def _review(machine: Machine, channel: int) -> None:
    core, link = machine.core, machine.links[channel]
    fade = 1 - 16 / core.span
    link.recent_delivered, link.recent_harm = link.recent_delivered * fade, link.recent_harm * fade
    link.until_test, link.through, link.boldness = max(link.until_test - 8, 0), 1.0, 1.0
    if core.guard == KEEP:
        due, least = link.deferred * 8 / core.span, _least_allowance(core, link)
        link.credit, link.deferred = link.credit - due, link.deferred - due
        link.allowance = (1 - core.promise) * link.rate * core.span
        usual = (1 - core.promise) * core.span * link.delivered / max(link.slots, core.span)
        _spend_credit(core, link, 0.5 * least, max(link.allowance, usual, least))
        link.spent = 0.0 if link.misses >= 100 else max(link.spent, 0.0)
        link.through = min(link.through, max(2 - 2 * link.spent / (0.25 * least + 1e-9), 0.0))
    elif core.guard == FLOOR:
        link.allowance = link.budget * core.span
        _spend_credit(core, link, 0.0, max(link.allowance, core.promise * core.span / 4))
    if link.lost and core.protected:
        link.through = min(link.through, 0.8 * (1 - core.promise) if core.guard == KEEP else 0.0)
    link.blocked = link.through <= 0 or (core.protected and not link.alive)
    if len(machine.links) > 1 and link.through < 1:
        link.blocked, link.through = link.blocked or machine.uniform() >= link.through, 1.0
    fading = core.guard == KEEP and core.explore and _outlasts_model(link)
    machine.aim(channel, link.budget * (1e3 if fading else link.boldness))


def _spend_credit(core: Row, link: Row, slack: float, most_owed: float) -> None:
    full = max(0.55 * link.allowance, slack, 1e-9)
    if core.window:
        stretch = core.window / core.span
        link.credit = min(max(link.credit, -most_owed * stretch), full * stretch)
    link.through = min(max((link.credit + slack) / (0.1 * link.allowance + 1e-9), 0.0), 1.0)
    level = min(max(link.credit / full, 0.0), 1.0)
    link.boldness = 1 + 4.0 * (3 * level - 1) / 2 if level > 1 / 3 else 0.7 + 0.9 * level


def _test_gap(link: Row) -> int:
    return int(min(20 + (1 / 40) * float(link.tests) ** 2, 1000))


def _test_if_due(machine: Machine, channel: int) -> None:
    core, link = machine.core, machine.links[channel]
    link.test_pending = False
    if core.guard != KEEP or link.until_test or core.burst_left or machine.barred(link):
        return
    length, ready = max(_burst_length(core, link.tail, 1.0), 4) if link.tests % 2 else 1, link.acked
    if link.period:
        ready = link.used[machine.cell_ahead(link, length + link.tests // 2 % (link.tail + 1))]
        core.until_review -= machine.uniform() < 0.5 / len(machine.links)
    elif not ready:
        link.test_waited += 8
        link.test_pending = link.test_waited <= 16
        if not link.test_pending:
            link.test_waited, link.until_test, link.tests = 0, 6 * _test_gap(link), link.tests + 2
    if ready and link.credit > 0:
        _toss(machine, channel, length, 0.5, True)
        link.test_start, link.test_withheld = core.slot + machine.lead - 1, core.burst_withheld
        link.test_watch, link.test_length, link.test_waited = min(link.tail + 16, MAX_TAIL), length, 0
        link.until_test, link.tests = _test_gap(link), link.tests + 1
        link.resume_at = core.slot + length + link.test_watch + machine.lead


def _hold_back(machine: Machine, choice: int, allowed: bool) -> int:
    core, decision = machine.core, machine.decided(machine.lead - 1)
    if core.burst_left == 0 and choice != SILENT:
        _begin_burst(machine, choice)
    decision.planned, decision.withheld, decision.long = SILENT, False, False
    if core.burst_left:
        core.burst_left -= 1
        channel = checked(core.burst_channel, "core.burst_channel", 0, len(machine.links) - 1, True)
        if allowed and not machine.links[channel].doubtful:
            decision.planned, decision.withheld = channel, core.burst_withheld
            decision.chance, decision.long = core.burst_chance, core.burst_long
    return SILENT if decision.withheld else decision.planned


def _begin_burst(machine: Machine, channel: int) -> None:
    core, link = machine.core, machine.links[channel]
    chance, length, tail = 0.0, 1, link.tail if core.guard == KEEP else 0
    free = link.period > 0 and machine.free_run(link, 1) > 0
    if core.guard == KEEP:
        chance = _listening_chance(
            core, link, 0.0 if free else float(link.posterior @ machine.models[channel].next_acks)
        )
    elif core.explore:
        chance = min(max(2 / math.sqrt(link.slots + 1), 0.01), 0.25)
    if tail:
        length, chance = _burst_length(core, tail, max(link.boldness, 1.0)), max(chance, 0.15)
        if free:
            length = max(machine.free_run(link, length + tail) - tail, 1)
        link.resume_at = core.slot + length + tail + machine.lead
    _toss(machine, channel, length, 1 - (1 - chance) * link.through if core.guard != UNGUARDED else chance, tail > 0)


def _listening_chance(core: Row, link: Row, expected: float) -> float:
    allowance = max(link.allowance, _least_allowance(core, link), 1e-9)
    if link.pauses:
        allowance = max(allowance, link.budget * core.span * link.packet)
    stake = 24.0 * math.sqrt(ack_chance(link, expected)) * link.packet
    chance = min(max(stake / (stake + allowance), 0.14 if _outlasts_model(link) else 0.03), 0.5)
    return chance * 0.6 if link.pauses and not link.period else chance


def _burst_length(core: Row, tail: int, boldness: float) -> int:
    return max(int(min(6 * tail * boldness, (1 - core.promise) * core.span / 3)), 1)


def _toss(machine: Machine, channel: int, length: int, chance: float, long: bool) -> None:
    core = machine.core
    core.burst_channel, core.burst_left, core.burst_chance, core.burst_long = channel, length, chance, long
    core.burst_withheld = chance > 0 and machine.uniform() < chance
