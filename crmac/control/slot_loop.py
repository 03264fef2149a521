"""What the controller does in a slot, compiled. The daemon calls it for one slot, and simulation for thousands."""

from typing import Any

import numpy as np

from crmac.control import guard
from crmac.control.state import UNGUARDED
from crmac.model.belief import expect, observe
from crmac.model.compiled import as_int64, kernel
from crmac.model.hearing import ABSENT, ACK, AS_DECIDED, MAX_LEAD, NACK, SILENT, UNHEARD
from crmac.planning.lookup import TIE, position, score
from crmac.planning.policy import BY_RULES, BY_TABLES

RUNG_TURN = 64  # slots that the guard gives to one of two rungs that it mixes
SHARING_TURN = 1024  # slots that a time-shared policy has the air for: long, so that changing over costs little
LONGEST_RUN = 256  # wanted transmissions in a row after which a learning controller rests
REST = 4
_RING = MAX_LEAD - 1


@kernel
def _uniform(core: Any) -> float:
    """SplitMix64: a generator whose whole state is one number, so that a journal can hold it."""
    core["random"] += np.uint64(0x9E3779B97F4A7C15)
    bits = core["random"]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return as_int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@kernel
def _phase(turn: int) -> float:
    """Multiples of the golden ratio fill the unit interval evenly, which makes time-sharing exact."""
    return ((turn * 2654435769) & 0xFFFFFFFF) / 2.0**32


@kernel
def _review(core: Any, links: np.ndarray, rungs: np.ndarray, shares: np.ndarray) -> None:
    """Choose each channel's rung, and the joint table, for the next turn."""
    core["until_review"] = SHARING_TURN if core["guard"] == UNGUARDED and not core["explore"] else guard.TURN
    phase = _phase(core["slot"] // RUNG_TURN if core["guard"] != UNGUARDED else core["slot"] // SHARING_TURN)
    for channel in range(len(links)):
        links[channel]["rung"] = int(position(rungs, channel, guard.review(core, links[channel])) + phase)
    phase = _phase(core["slot"] // SHARING_TURN)
    core["table"] = 0
    while core["table"] < len(shares) - 1 and phase >= shares[core["table"]]:
        core["table"] += 1


@kernel
def _hold_back(core: Any, links: np.ndarray, choice: int, ring: int) -> int:
    """Note the decision for the slot at `ring`, withholding it where the guard or the learner needs to hear."""
    core["wanted_run"] = core["wanted_run"] + 1 if choice != SILENT else 0
    if core["explore"] and core["wanted_run"] >= LONGEST_RUN:
        core["wanted_run"], core["rest"] = 0, REST
    if core["rest"]:
        core["rest"] -= 1
        choice = SILENT
    core["planned"][ring], core["withheld"][ring] = choice, False
    if choice != SILENT and links[choice]["chance"] > 0:
        core["chance"][ring] = links[choice]["chance"]
        if _uniform(core) < links[choice]["chance"]:
            core["withheld"][ring] = True
            return SILENT
    return choice


@kernel
def run_slots(
    cores: np.ndarray,
    links: np.ndarray,
    history: np.ndarray,
    posteriors: np.ndarray,
    matrices: np.ndarray,
    next_acks: np.ndarray,
    vectors: np.ndarray,
    starts: np.ndarray,
    rungs: np.ndarray,
    tables: np.ndarray,
    shares: np.ndarray,
    heard: np.ndarray,
    reported: np.ndarray,
    allowed: np.ndarray,
    states: np.ndarray,
    granted: np.ndarray,
    decisions: np.ndarray,
    forecasts: np.ndarray,
    first: int,
) -> tuple[int, bool]:
    """Hear slots from `first` on, until they end or a fit is due; return where it stopped, and whether one is.

    The arrays from `heard` on are a Block's.
    """
    core = cores[0]
    lead, count = core["lead"], len(links)
    for slot in range(np.uint64(first), np.uint64(heard.shape[1])):  # unsigned indices need no check for a minus
        ring = core["slot"] & _RING
        planned = core["planned"][ring]
        grant = SILENT if core["withheld"][ring] else planned
        granted[slot] = grant
        in_use, any_report, probes_left = SILENT, False, 0
        doubtful = np.uint64(0)  # a bit for each channel that may not be granted

        for channel in range(count):
            link = links[channel]
            sent = channel == grant
            if len(reported) and reported[slot, channel] != AS_DECIDED:
                sent = reported[slot, channel] != 0
            outcome = as_int64(heard[as_int64(sent), slot, channel])
            absent = outcome == ABSENT
            if outcome >= UNHEARD:
                outcome = NACK if core["acks_only"] and not absent else UNHEARD
            predicted = 0.0
            if sent or channel == planned or len(forecasts):
                predicted = expect(posteriors, channel, next_acks, channel)
                if len(forecasts):
                    forecasts[slot, channel] = predicted if core["operating"] else np.nan
            if core["operating"] and not absent:
                guard.record(core, link, outcome == ACK, sent, channel == planned, ring, predicted * core["audible"])
            symbol = 3 * sent + outcome
            history[core["cursor"], channel] = symbol
            possible = observe(posteriors, matrices, channel, symbol)
            if core["told_state"]:
                for state in range(posteriors.shape[1]):
                    posteriors[channel, state] = state == states[slot, channel]

            any_report |= not absent
            core["impossible"] += not possible
            link["acks"] += outcome == ACK
            link["unheard_run"] = link["unheard_run"] + 1 if outcome == UNHEARD else 0
            if absent or not possible or link["unheard_run"] >= core["deaf_after"]:
                doubtful |= np.uint64(1) << np.uint64(channel)
            if sent:
                in_use = channel
                core["sent"] += 1
                link["probes_left"] -= core["probing"] and link["probes_left"] > 0
            elif core["kind"] == BY_TABLES:  # an unheard channel is taken for clear
                core["outcomes"] = core["outcomes"] & ~(1 << channel) | ((outcome != NACK) << channel)
            probes_left += link["probes_left"]

        core["age"] = core["age"] + 1 if in_use == core["in_use"] else 0
        core["in_use"] = in_use
        core["cursor"] = core["cursor"] + 1 if core["cursor"] + 1 < len(history) else 0
        core["reported"] += any_report
        core["slot"] += 1
        core["stage"] = core["stage"] + 1 if core["stage"] + 1 < core["stages"] else 0
        core["until_review"] -= 1
        if core["until_review"] <= 0:
            _review(core, links, rungs, shares)

        choice = SILENT
        if core["kind"] == BY_RULES:
            best = TIE
            for channel in range(count):
                if links[channel]["blocked"] or (doubtful >> np.uint64(channel)) & np.uint64(1):
                    continue
                queue = 0
                for ahead in range(lead - 1):
                    later = (ring + 1 + ahead) & _RING
                    queue |= (core["planned"][later] == channel and not core["withheld"][later]) << ahead
                rung = rungs[channel, links[channel]["rung"]]
                group = rung["base"] + 2 * ((core["stage"] << (lead - 1)) + queue)
                advantage = score(vectors, starts, group, posteriors, channel) + rung["offset"]
                if advantage > best:
                    choice, best = channel, advantage
        elif core["kind"] == BY_TABLES:
            rows = tables.shape[3]
            row = rows - 1 if in_use == SILENT else min(core["age"], rows - 2)
            choice = as_int64(tables[core["table"], core["stage"], max(in_use, 0), row, core["outcomes"]])
        elif core["duty"] > 0 and _uniform(core) < core["duty"]:
            choice = int(_uniform(core) * count)
            if core["probing"] and links[choice]["probes_left"] <= 0:
                choice = SILENT
        if choice != SILENT:
            barred = links[choice]["blocked"] or ((doubtful >> np.uint64(choice)) & np.uint64(1)) != 0
            if barred or (len(allowed) > 0 and not allowed[slot]):
                choice = SILENT
        decisions[slot] = _hold_back(core, links, choice, (ring + lead) & _RING)

        if core["probing"] and probes_left == 0:
            core["probing"], core["duty"], core["wake"] = False, 0.0, 0
        if core["reported"] >= core["wake"]:
            return as_int64(slot) + 1, True
    return heard.shape[1], False
