"""Primaries that pause or keep a schedule, played against the controller."""

from typing import Any

import numpy as np

import crmac
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.hearing import ACK, IDLE
from crmac.world.markov import World

LISTEN = 1000
FADING = {"erasure": {"p_ee": 0.9, "p_ne": 0.03}}
QUICK_FADES = {"erasure": {"p_ee": 0.7, "p_ne": 0.02}}


def scenario_with(traffic: dict[str, Any], silence: str) -> dict[str, Any]:
    return {"channels": [FADING | {"traffic": traffic}], "learning": {}, "radio": {"silence": silence}}


def schedule(period: int, used: int, load: float, seed: int) -> dict[str, Any]:
    active = np.random.default_rng([seed, period]).choice(period, used, replace=False)
    return {"period": period, "active": sorted(active.tolist()), "load": load}


def play(
    silence: str, seed: int, *parts: tuple[dict[str, Any], int], recovery: int | None = None
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Each part is traffic and how long it lasts. Returns the outcomes in silence, our transmissions, and a summary."""
    objective = {"objective": {"keep": 0.9} | ({} if recovery is None else {"recovery": recovery})}
    scenarios = [crmac.parse_scenario(scenario_with(traffic, silence) | objective) for traffic, _ in parts]
    drawn = [World(s.channels, s.hearing, seed).draw(slots) for s, (_, slots) in zip(scenarios, parts, strict=True)]
    controller = make_controller(scenarios[0], seed, "optimal")
    controller.run(block := Block.of(np.concatenate([each.heard for each in drawn], axis=1)))
    return np.concatenate([each.delivered[0, :, 0] for each in drawn]), block.granted == 0, controller.summary()


def kept(alone: np.ndarray, sent: np.ndarray) -> float:
    return float(1 - sent[LISTEN:][alone[LISTEN:] == ACK].mean())


def idle_used(alone: np.ndarray, sent: np.ndarray, start: int, end: int) -> float:
    return float(sent[start:end][alone[start:end] == IDLE].mean())


def on_and_off(spell: int, **objective: Any) -> dict[str, Any]:
    """A scenario with quick fades, whose primary is on and off for that many slots on average."""
    channel = QUICK_FADES | {"traffic": {"mean_on": spell, "mean_off": spell}}
    return {"channels": [channel], "learning": {}, "objective": objective}


def away(spell: int, slots: int) -> dict[str, Any]:
    """The same with spells of just that length, and a declared recovery."""
    outages = [[first, spell] for first in range(spell, slots, 2 * spell)]
    channel = QUICK_FADES | {"behaviour": {"outages": outages, "outage_heard_as": "idle"}}
    return {"channels": [channel], "learning": {}, "objective": {"recovery": 64}}
