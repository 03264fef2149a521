"""A drawn primary, run alone and shared on the same luck."""

import json
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

import crmac
from crmac.control.controller import Controller
from crmac.control.knowledge import dump_knowledge, restore_knowledge
from crmac.control.setup import make_controller
from crmac.model.hearing import ACK
from crmac.runs.in_turn import play_in_turn
from crmac.runs.per_slot import PerSlot, grants_in, joined, slots_played
from crmac.world.generator import draw_flaw, draw_primary, true_recovery
from crmac.world.reacting import ReactingWorld
from harness.powers import with_powers

LISTEN = 1000
EARLY = 20_000  # slots


def kept_from(slots: PerSlot, start: int) -> np.ndarray:
    """The share that each channel's primary keeps from that slot on, in the unit of its sizes."""
    alone = (slots["alone"] == ACK) * slots.get("size_alone", 1)
    shared = (slots["delivered"] == ACK) * slots.get("size", 1)
    return np.asarray(shared[start:].sum(0) / np.maximum(alone[start:].sum(0), 1))


def longest_silence(sent: np.ndarray) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate([[True], sent, [True]]))).max() - 1)


def restarted(controller: Controller, scenario: Any = None) -> Controller:
    """A new controller that has read the state file of this one."""
    stored = json.loads(json.dumps(dump_knowledge(controller)))
    fresh = make_controller(scenario or controller.scenario, controller.seed + 1, "optimal")
    restore_knowledge(fresh, stored)
    return fresh


def play_scenario(
    document: dict[str, Any], slots: int, seed: int, restarts: Iterable[int] = (), has_data: np.ndarray | None = None
) -> dict[str, Any]:
    """`late`, `secondary` and `silence` are after the first third. `late` is the least kept on any channel."""
    scenario, has_data = crmac.parse_scenario(document), np.ones(slots, bool) if has_data is None else has_data
    controller, world, parts = make_controller(scenario, seed, "optimal"), ReactingWorld(scenario, seed), []
    for first, end in pairwise([0, *restarts, slots]):
        controller = restarted(controller) if first else controller
        parts.append(slots_played(*play_in_turn(controller, world, has_data[first:end]), scenario.hearing))
    per_slot, guards = joined(parts), controller.summary()["guard"]
    assert per_slot is not None
    sent = per_slot["tx"][slots // 3 :].sum(axis=1) > 0
    truths = zip(guards, kept_from(per_slot, LISTEN), strict=True)
    return {
        "late": float(kept_from(per_slot, slots // 3).min()),
        "secondary": float(scenario.got_through(grants_in(per_slot, scenario.hearing))[slots // 3 :].mean()),
        "silence": longest_silence(sent),
        "early": float(kept_from({key: each[:EARLY] for key, each in per_slot.items()}, LISTEN).min()),
        "estimate_holds": all(abs(each["kept"] - truth) <= 2 * each["error"] + 1e-9 for each, truth in truths),
        "guard": guards,
    }


def draw_demand(seed: int, slots: int) -> np.ndarray:
    """For each slot, whether the secondary has data: 2% to 50% of the time, in spells of 1 to 2,000 slots."""
    random = np.random.default_rng([seed, 7])
    share, spell = random.uniform(0.02, 0.5), np.exp(random.uniform(0, np.log(2000)))
    lengths = random.geometric([share / (1 - share) / spell, 1 / spell], (int(slots / spell) + 20, 2)).ravel()
    return np.resize(np.repeat(np.arange(len(lengths)) % 2 == 1, lengths), slots)


def play_drawn(seed: int, slots: int, *variants: str) -> dict[str, Any]:
    """The variants are "told" its recovery, with a "flaw", "sparse demand" or "powers", and "calm": no reaction."""
    (document, kinds), restarts = draw_primary(seed, reacts="calm" not in variants), list[int]()
    if "told" in variants:
        document["objective"]["recovery"] = true_recovery(document)
    if "flaw" in variants:
        document, kinds["flaw"], restarts = draw_flaw(seed, document, slots)
    if "powers" in variants:
        document = with_powers(document, seed)
    has_data = draw_demand(seed, slots) if "sparse demand" in variants else None
    about = {"seed": seed, "kinds": ", ".join(map(str, kinds.values())), "reacts": kinds["reaction"] != "none"}
    return about | play_scenario(document, slots, seed, restarts, has_data)


def slow_primary(seed: int) -> dict[str, Any]:
    """It has a packet in 10 to 60 slots, at a rate that 20 to 80 ACKs restore."""
    random = np.random.default_rng([seed, 99])
    every = float(random.uniform(10, 60))
    acks = int(random.integers(20, 80))
    table = {"reaction": "rate_table", "threshold": float(random.uniform(0.05, 0.15))}
    loop = {"reaction": "outer_loop", "steps": int(random.integers(3, acks // 2))}
    traffic = {"every": every} if random.random() < 0.5 else {"load": 1 / every}
    behaviour = (loop if seed % 2 else table) | traffic | {"slots": acks, "cause": "collision"}
    return {"channels": [{"transition": [[1]], "ack_silent": [0.98], "behaviour": behaviour}], "learning": {}}


def window_halving(seed: int) -> dict[str, Any]:
    """It is busy, has long fades, and halves its window at a loss or at a collision."""
    behaviour = {"reaction": "window", "slots": (50, 300, 1000)[seed % 3], "cause": ("loss", "collision")[seed % 2]}
    return {"channels": [{"erasure": {"p_ee": 0.99, "p_ne": 0.01}, "behaviour": behaviour}], "learning": {}}
