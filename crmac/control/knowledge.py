"""What a warm restart keeps, as plain data: the fitted models, their feedback and the guard's accounts."""

from dataclasses import replace
from typing import Any

import numpy as np

from crmac.base.records import checked, dump_table, load_table
from crmac.control.block import Block
from crmac.control.controller import Controller, Parked
from crmac.control.core import NEVER
from crmac.control.guard.stored import dump_guard, restore_guard
from crmac.control.state import Link
from crmac.control.traffic import maps
from crmac.learning.fitted import FIXED_ACKS, THRESHOLDS, Fit, Overlay, Overlays, Pauses, Sightings, Slotframe, Track
from crmac.model.actions import MAX_POWERS
from crmac.model.channel import Channel
from crmac.model.hearing import FRAME_KINDS, SYMBOLS, symbols_at
from crmac.model.objective import Objective
from crmac.model.schedule import KINDS, MAX_LAYERS, MAX_PERIOD, Schedule
from crmac.storage.documents import pack_bytes, unpack_bytes

_DOWNTIME = 200  # unheard slots that stand for a restart, so that the old belief fades
_LEARNED = ("model", "reported", "tracks", "by_beacons", "history", "powers")


def dump_knowledge(controller: Controller, earlier: dict[str, Any] | None = None) -> dict[str, Any]:
    """A controller that learns nothing, as with a policy file, hands on what was learned in the `earlier` file."""
    accounts = {"guard": dump_guard(controller.state), "objective": controller.credit_earned_under.to_dict()}
    if controller.learning is None and earlier and earlier["model"] is not None:
        accounts["links"] = {"probes_left": earlier["links"]["probes_left"]}
        return accounts | {key: earlier.get(key) for key in _LEARNED}
    parked = controller.by_beacons() or controller.parked
    tracks = [
        vars(track.fit)
        | {"channel": track.fit.channel.to_dict(), "searched": track.searched}
        | _dump_traffic(track, frame)
        for track, frame in zip(controller.tracks or (), controller.slotframes(), strict=False)
    ]
    return accounts | {
        "links": dump_table(controller.links, ["probes_left"]),
        "model": controller.learning.model if controller.learning else None,
        "reported": int(controller.core.reported),
        "tracks": tracks,
        "by_beacons": parked and {"end": parked.end, "tracks": list(map(_dump_numbered, parked.tracks))},
        "history": pack_bytes(controller.recent(len(controller.history))),
        "powers": _decibels(controller),
    }


def restore_knowledge(controller: Controller, stored: dict[str, Any]) -> None:
    """Resume in a fresh controller. Under another model family, the saved feedback is fitted anew.

    What was learned with other powers is of no use, so then only the guard's accounts go on.
    """
    core, learning = controller.core, controller.learning
    powers = stored.get("powers") or [0.0]
    symbols = max(SYMBOLS, symbols_at(min(len(powers), MAX_POWERS)).stop)
    history = unpack_bytes(stored["history"])[-len(controller.history) :]
    if history.shape[1:] != controller.history.shape[1:] or not np.isin(history, range(symbols)).all():
        raise ValueError("history does not hold feedback for these channels")
    if powers != _decibels(controller):
        history, stored = history[:0], stored | {"model": None}
    controller.history[: len(history)] = history
    core.slot, core.cursor = len(history), len(history) % len(controller.history)
    probes, wake, core.wake = controller.links[0].probes_left, core.wake, NEVER
    controller.advance(Block.gap(min(_DOWNTIME, len(controller.history) // 4), len(controller.links)))
    core.wake = wake
    restore_guard(controller.state, stored["guard"])
    controller.carry_credit_over(stored["objective"] and Objective(**stored["objective"]))
    controller.renumber(0, restarted=True)
    if learning is None:
        return
    core.reported = (
        checked(stored["reported"], "reported", 0, NEVER // 2, True) if stored["model"] is not None else len(history)
    )
    if stored["model"] == learning.model and stored["tracks"]:
        load_table(controller.links, Link, stored["links"], "links", ["probes_left"])
        for link in controller.links:
            link.probes_left = min(link.probes_left, probes)
        rewards = controller.scenario.rewards
        controller.tracks = tuple(_track(*pair, len(powers)) for pair in zip(stored["tracks"], rewards, strict=True))
        if numbered := stored.get("by_beacons"):
            end = checked(numbered["end"], "by_beacons.end", 0, 2**64, whole=True)
            pairs = zip(controller.tracks, numbered["tracks"], strict=True)
            controller.parked = Parked(tuple(_with_numbers(*pair) for pair in pairs), end)
        core.wake = 0


def _decibels(controller: Controller) -> list[float]:
    return [power.db for power in controller.scenario.hearing.powers]


def _dump_numbered(track: Track) -> dict[str, Any]:
    overlays = track.overlays
    return _dump_traffic(track, None) | {
        "layers": [{"kind": kind, **cells.as_cells()} for kind, cells in overlays.layers],
        "sightings": [
            {"numbers": each.numbers.tolist(), "weights": each.weights.tolist()} for each in overlays.sightings
        ],
        "strays": overlays.strays,
        "end": overlays.end,
    }


def _with_numbers(track: Track, stored: dict[str, Any]) -> Track:
    pauses, frame = _restore_traffic(stored)
    layers = tuple(
        Overlay(
            checked(each["kind"], "layers.kind", 0, KINDS - 1, True), Schedule(each["period"], tuple(each["cells"]))
        )
        for each in stored["layers"][:MAX_LAYERS]
    )
    sightings, strays = [], []
    for _, each, stray in zip(FRAME_KINDS, stored["sightings"], stored["strays"], strict=True):
        pairs = list(zip(each["numbers"], each["weights"], strict=True))
        numbers = np.array([checked(number, "sightings.numbers", 0, whole=True) for number, _ in pairs], np.int64)
        sightings.append(Sightings(numbers, np.array([checked(weight, "sightings.weights", 1) for _, weight in pairs])))
        strays.append(checked(stray, "strays", 0))
    overlays = Overlays(layers, tuple(sightings), tuple(strays), checked(stored["end"], "end", 0, 2**64, whole=True))
    return replace(track, pauses=pauses, frame=frame and replace(frame, fresh=True, confirmed=True), overlays=overlays)


def _dump_traffic(track: Track, live: Slotframe | None) -> dict[str, Any]:
    if frame := live if live and live.confirmed else track.frame:
        settings = {key: getattr(frame, key) for key in ("needed", "patience", "by_idle", "load")}
        return {"slotframe": settings | {"cells": maps.signed(frame.waits, frame.used)}}
    return {"pauses": vars(track.pauses)} if track.pauses else {}


def _restore_traffic(stored: dict[str, Any]) -> tuple[Pauses | None, Slotframe | None]:
    pauses = frame = None
    if kept := stored.get("pauses"):
        lengths = (checked(kept[key], f"pauses.{key}", 1) for key in ("mean_on", "mean_off"))
        pauses = Pauses(
            next(lengths), next(lengths), checked(kept["collisions_heard"], "pauses.collisions_heard", 0, 1)
        )
    if kept := stored.get("slotframe"):
        waits, used = maps.unsigned(
            kept["cells"], checked(len(kept["cells"]), "slotframe's period", 1, MAX_PERIOD, True)
        )
        needed, patience = (
            checked(kept[key], f"slotframe.{key}", 1, 2**31 - 1, True) for key in ("needed", "patience")
        )
        load = checked(kept["load"], "slotframe.load", 0, 1)
        frame = Slotframe(waits, used, needed, patience, bool(kept["by_idle"]), load, fresh=False, confirmed=False)
    return pauses, frame


def channels_in(stored: dict[str, Any]) -> int:
    return len(stored["guard"]["budgets"]["credit"])


def _track(stored: dict[str, Any], reward: float, powers: int) -> Track:
    channel = Channel(**stored["channel"] | {"reward": reward}).for_powers(powers)
    if stored["model"] not in (*FIXED_ACKS, THRESHOLDS, channel.states, "gilbert-elliott"):
        raise ValueError("tracks.model is unknown")
    fit = Fit(
        channel,
        stored["model"],
        checked(stored["log_likelihood"], "tracks.log_likelihood"),
        bool(stored["converged"]),
        bool(stored["probed"]),
    )
    return Track(fit, channel, checked(stored["searched"], "tracks.searched", 0, whole=True), *_restore_traffic(stored))
