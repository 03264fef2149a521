"""What both versions did alike: hear a channel, follow its belief and its schedule, and look up the policy."""

import itertools
from typing import Any

import numpy as np

from crmac.legacy.beliefs import best, expect, observe
from crmac.legacy.records import Model, Row, checked, read_ladders, read_rows, read_tables

NACK, ACK, UNHEARD, ABSENT, IDLE = range(5)
UNGUARDED, KEEP, FLOOR = range(3)
SILENT, RING, MAX_TAIL = -1, 8, 64
_CORE = {
    "flag": "acks_only explore operating probing",
    "count": "deaf_after guard slot stage table age outcomes wanted_run rest",
    "index": "until_review in_use",
    "bits": "random",
    "share": "audible promise duty",
}
_LINK = {"flag": "blocked", "count": "rung unheard_run probes_left", "amount": "budget"}
_DECIDED = {"flag": "withheld", "index": "planned", "share": "chance"}
_ONLY_IN_VERSION_2 = dict.fromkeys(("period", "pauses", "tail", "tail_left", "test_pending", "resume_at"), 0)
_BITS = 2**64 - 1


class Machine:
    def __init__(self, record: dict[str, Any], fields: dict[str, dict[str, str]]) -> None:
        program, core = record["program"], record["core"]
        policy, count = program["policy"], len(program["channels"])
        states = max(len(channel["transition"]) for channel in program["channels"])
        self.models = [Model(channel, program["hearing"], states) for channel in program["channels"]]
        self.lead, self.kind, self.stages = program["hearing"]["lead"], policy["kind"], int(policy["stages"])
        self.ladders, self.shares = read_ladders(policy, states), list(itertools.accumulate(policy.get("shares", ())))
        self.tables = read_tables(policy["tables"]) if self.kind == "tables" else np.empty(0)
        (self.core,) = _merged(core, "core", 1, {}, _CORE, fields["core"])
        self.links = _merged(record["links"], "links", count, _ONLY_IN_VERSION_2, _LINK, fields["links"])
        rings = {name: values[0] for name, values in core.items()}
        self.ring = _merged(rings, "core", RING, {"long": 0}, _DECIDED, fields["ring"])
        for channel, (link, model) in enumerate(zip(self.links, self.models, strict=True)):
            belief = [checked(each, "posteriors", 0, 1 + 1e-9, False) for each in record["posteriors"][channel]]
            link.posterior = np.array(belief)
            if len(belief) != states or abs(link.posterior.sum() - 1) > 1e-4:
                raise ValueError("posteriors should hold a distribution over each channel's states")
            link.rung = min(link.rung, len(self.ladders[channel]) - 1) if self.ladders else 0
            if "cells" in record:
                _read_cells_and_echoes(link, model, record["cells"][channel], record["echoes"][channel])
        for name, most in (("in_use", count - 1), ("stage", self.stages - 1), ("outcomes", (1 << count) - 1)):
            checked(getattr(self.core, name), f"core.{name}", SILENT, most, True)
        for decision in self.ring:
            checked(decision.planned, "core.planned", SILENT, count - 1, True)
            checked(decision.chance, "core.chance", 1e-9 * decision.withheld, 1, False)

    def uniform(self) -> float:
        bits = self.core.random = (self.core.random + 0x9E3779B97F4A7C15) & _BITS
        bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & _BITS
        bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _BITS
        return ((bits ^ (bits >> 31)) >> 11) / 2.0**53

    def decided(self, ahead: int) -> Row:
        return self.ring[(self.core.slot + ahead) % RING]

    def grant(self, ahead: int) -> int:
        return SILENT if self.decided(ahead).withheld else self.decided(ahead).planned

    def hear(self, channel: int, outcome: int, reported: int, size: float) -> Row:
        link, decision = self.links[channel], self.decided(0)
        granted, planned, absent = channel == self.grant(0), channel == decision.planned, outcome == ABSENT
        sent = granted if reported < 0 else reported != 0
        if outcome in (UNHEARD, ABSENT):
            outcome = NACK if self.core.acks_only and not absent else UNHEARD
        free, in_burst = link.period > 0 and link.waits[link.phase] == 0, bool(planned and decision.long)
        disturbed = spared = False
        if sent or (planned and decision.withheld):
            link.trial_withheld, link.trial_chance = not sent, decision.chance if planned else 0.0
            link.tail_left, disturbed, spared = link.tail * in_burst, sent, not sent
        elif link.tail_left:
            link.tail_left -= 1
            disturbed, spared, in_burst = not link.trial_withheld, link.trial_withheld, True
        expected = 0.0 if free else expect(link.posterior, self.models[channel].next_acks)
        what = {"outcome": outcome, "absent": absent, "size": size, "free": free, "expected": expected}
        ours = {"sent": sent, "granted": granted, "disturbed": disturbed, "spared": spared, "in_burst": in_burst}
        return Row(channel=channel, **what, **ours)

    def update_belief(self, heard: Row) -> None:
        core, link, updates = self.core, self.links[heard.channel], self.models[heard.channel].updates
        symbol = 6 if heard.outcome == IDLE else UNHEARD if heard.absent else 3 * heard.sent + heard.outcome
        possible = observe(link.posterior, updates, UNHEARD if heard.in_burst or heard.free else symbol)
        expected_nothing = heard.in_burst or (heard.sent and link.pauses)
        link.unheard_run = link.unheard_run + (not expected_nothing) if heard.outcome == UNHEARD else 0
        link.doubtful = heard.absent or not possible or link.unheard_run >= core.deaf_after
        if self.kind == "tables" and not heard.sent:
            clear = heard.outcome in (ACK, UNHEARD)
            core.outcomes = core.outcomes & ~(1 << heard.channel) | (clear << heard.channel)
        link.acked = heard.outcome == ACK
        link.probes_left -= bool(heard.sent and core.probing and link.probes_left > 0)

    def tick(self, slot: list[Row]) -> None:
        core, in_use = self.core, max((heard.channel for heard in slot if heard.sent), default=SILENT)
        core.age, core.in_use = core.age + 1 if in_use == core.in_use else 0, in_use
        core.slot, core.until_review = core.slot + 1, core.until_review - 1
        core.stage = core.stage + 1 if core.stage + 1 < self.stages else 0

    def aim(self, channel: int, harm: float) -> None:
        harms = [rule.harm for rule in self.ladders[channel]] if self.ladders else [0.0]
        harms, rung = [*harms, float("inf")], 0
        while harms[rung + 1] <= harm:
            rung += 1
        between = max(harm - harms[rung], 0.0) / (harms[rung + 1] - harms[rung])
        turn = self.core.slot // (1024 if self.core.guard == UNGUARDED else 64)
        self.links[channel].rung = int(rung + between + _evenly(turn))

    def share_tables(self) -> None:
        share = _evenly(self.core.slot // 1024)
        self.core.table = sum(share >= each for each in self.shares[:-1])

    def cell_ahead(self, link: Row, ahead: int) -> int:
        return (link.phase + self.lead - 1 + ahead) % link.period

    def free_run(self, link: Row, most: int) -> int:
        return next((run for run in range(most) if link.waits[self.cell_ahead(link, run)]), most)

    def barred(self, link: Row) -> bool:
        return link.blocked or link.doubtful or link.test_pending or self.core.slot < link.resume_at

    def choose(self, allowed: bool) -> int:
        choice = {"rules": self._by_rules, "tables": self._by_tables, "random": self._at_random}[self.kind]()
        return choice if choice != SILENT and allowed and not self.barred(self.links[choice]) else SILENT

    def rest_now_and_then(self, choice: int) -> int:
        core = self.core
        core.wanted_run = core.wanted_run + 1 if choice != SILENT else 0
        if core.explore and core.wanted_run >= 256:
            core.wanted_run, core.rest = 0, 4
        if core.rest:
            core.rest -= 1
            return SILENT
        return choice

    def end_probing_when_spent(self) -> None:
        if self.core.probing and not any(link.probes_left for link in self.links):
            self.core.probing, self.core.duty = False, 0.0

    def _by_rules(self) -> int:
        choice, highest = SILENT, 1e-12
        for channel, link in enumerate(self.links):
            if self.barred(link) or (place := self._place(channel)) < 0:
                continue
            rule = self.ladders[channel][link.rung]
            first, middle, end = rule.starts[2 * place : 2 * place + 3]
            silent, transmit = (best(link.posterior, rule.vectors[a:b]) for a, b in ((first, middle), (middle, end)))
            if (advantage := transmit - silent + rule.offset) > highest:
                choice, highest = channel, advantage
        return choice

    def _place(self, channel: int) -> int:
        link, model = self.links[channel], self.models[channel]
        if not link.period:
            queue = sum((self.grant(ahead) == channel) << ahead for ahead in range(self.lead - 1))
            return (self.core.stage << (self.lead - 1)) + queue
        reach = 1 + link.tail * (self.core.guard == KEEP)
        if run := self.free_run(link, reach):
            return len(model.active) if run == reach else -1
        return model.places.get(self.cell_ahead(link, 0), -1) if link.confirmed else -1

    def _by_tables(self) -> int:
        core, rows = self.core, self.tables.shape[3]
        row = rows - 1 if core.in_use == SILENT else min(core.age, rows - 2)
        table = checked(core.table, "core.table", 0, len(self.tables) - 1, True)
        return int(self.tables[table, core.stage, max(core.in_use, 0), row, core.outcomes])

    def _at_random(self) -> int:
        if self.core.duty <= 0 or self.uniform() >= self.core.duty:
            return SILENT
        choice = int(self.uniform() * len(self.links))
        return SILENT if self.core.probing and self.links[choice].probes_left <= 0 else choice


def _evenly(turn: int) -> float:
    return ((turn * 2654435769) & 0xFFFFFFFF) / 2.0**32


def _merged(
    stored: dict[str, Any], place: str, count: int, defaults: dict[str, Any], *fields: dict[str, str]
) -> list[Row]:
    parts = zip(*(read_rows(stored, place, count, each) for each in fields), strict=True)
    return [Row(**defaults | vars(common) | vars(own)) for common, own in parts]


def _read_cells_and_echoes(link: Row, model: Model, cells: list[Any], echoes: list[Any]) -> None:
    if not link.period == model.period == len(cells) or link.phase >= max(link.period, 1):
        raise ValueError("links.period or links.phase does not fit the program's schedule")
    checked(link.tail, "links.tail", 0, MAX_TAIL, True)
    checked(link.test_watch, "links.test_watch", 0, MAX_TAIL, True)
    checked(link.trial_chance, "links.trial_chance", 1e-9 * link.trial_withheld, 1, False)
    cells = [checked(cell, "cells", -(2**31), 2**31, True) for cell in cells]
    link.waits, link.used = [abs(cell) for cell in cells], [cell > 0 for cell in cells]
    link.echoes = [
        [[checked(value, "echoes", 0, 2**62, False) for value in sums] for sums in lags]
        + [[0.0] * 3 for _ in range(MAX_TAIL - len(lags))]
        for lags in echoes
    ]
