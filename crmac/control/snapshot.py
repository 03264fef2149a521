"""The controller's state as plain data: all of it for a journal, and what is worth keeping for a warm restart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.program import Program
from crmac.control.state import NEVER, Core, Decided, Ledger, Link, State
from crmac.files.stored import pack_bytes, unpack_bytes
from crmac.learning.fitted import FIXED_ACKS, Fit, Pauses, Slotframe, Track
from crmac.model.channel import Channel
from crmac.model.hearing import IDLE_SYMBOL, MAX_LEAD, SILENT
from crmac.model.objective import Objective
from crmac.model.records import checked, dump_table, load_table
from crmac.model.schedule import MAX_PERIOD
from crmac.planning.policies.policy import Policy

_FROM_PROGRAM = ("lead", "kind", "stages", "told_state", "cursor", "wake")
_DOWNTIME = 200  # unheard slots that stand for a restart, so that the old belief fades


@dataclass(frozen=True)
class Snapshot:
    """Everything that the next decisions depend on. Taking one only copies; `to_dict` may run later, elsewhere."""

    program: Program
    state: State

    @classmethod
    def of(cls, controller: Controller) -> "Snapshot":
        state = controller.state._replace(history=controller.history[:0])
        return cls(controller.program, State._make(part.copy() for part in state))

    def to_dict(self) -> dict[str, Any]:
        state, core = self.state, self.state.cores[0]
        pending = (state.decided[(core.slot + ahead) % MAX_LEAD] for ahead in range(core.lead))
        return {
            "program": self.program.to_dict(),
            "pending": [SILENT if decision.withheld else int(decision.planned) for decision in pending],
            "core": dump_table(state.cores) | {name: [ring] for name, ring in dump_table(state.decided).items()},
            "links": dump_table(state.links) | dump_table(state.ledgers),
            "echoes": _dump_echoes(state),
            "cells": [_dump_cells(state, channel) for channel in range(len(state.links))],
            "posteriors": state.posteriors.tolist(),
        }


def restore_snapshot(controller: Controller, stored: dict[str, Any], version: int) -> None:
    """Put a controller in a stored state. Version 1 lacks today's guard, whose fields then stay as they are."""
    program = Program.from_dict(stored["program"])
    if len(program.problem.channels) != len(controller.links) or program.problem.hearing != controller.scenario.hearing:
        raise ValueError("program does not fit the scenario")
    controller.load(program)
    state, core, links = controller.state, stored["core"], stored["links"]

    def fields(kind: type, found: dict[str, Any]) -> list[str]:
        return [name for name in kind.__annotations__ if name not in _FROM_PROGRAM and (version > 1 or name in found)]

    load_table(state.cores, Core, core, "core", fields(Core, core))
    ring = {name: core[name][0] for name in fields(Decided, core)}
    load_table(state.decided, Decided, ring, "core", ring)
    load_table(state.links, Link, links, "links", fields(Link, links))
    if version > 1:
        load_table(state.ledgers, Ledger, links, "links")
        _restore_echoes(state, stored["echoes"])
        for channel, (link, cells) in enumerate(zip(state.links, stored["cells"], strict=True)):
            schedule = program.problem.channels[channel].schedule
            if link.period != (schedule.period if schedule else 0) or link.phase >= max(link.period, 1):
                raise ValueError("links.period or links.phase does not fit the program's schedule")
            state.waits[channel, : link.period], state.used[channel, : link.period] = _cells(cells, link.period)
    controller.core.wake = NEVER
    _restore_belief(state, stored["posteriors"])
    _check_indices(state, program.policy)


def _restore_belief(state: State, stored: Any) -> None:
    rows = np.array([[checked(value, "posteriors", 0, 1 + 1e-9) for value in row] for row in stored])
    if rows.shape != state.posteriors.shape or not np.allclose(rows[:-1].sum(axis=1), 1):
        raise ValueError("posteriors should hold a distribution over each channel's states")
    state.posteriors[:] = rows


def _check_indices(state: State, policy: Policy) -> None:
    """The slot loop indexes unchecked, and how far an index may go depends on the policy."""
    core, count = state.cores[0], len(state.links)
    for name, withheld, chance in (
        ("core.burst_chance", core.burst_withheld, core.burst_chance),
        *(("core.chance", decision.withheld, decision.chance) for decision in state.decided),
        *(("links.trial_chance", link.trial_withheld, link.trial_chance) for link in state.links),
    ):
        checked(float(chance), name, 1e-9 * withheld, 1)  # a withheld slot is weighted by its inverse
    for link, ladder in zip(state.links, policy.ladders or [()] * count, strict=True):
        link.rung = min(link.rung, max(len(ladder) - 1, 0))  # a new policy's snapshot may hold the old one's rung
    for name, value, most in (
        ("planned", max(decision.planned for decision in state.decided), count - 1),
        ("burst_channel", core.burst_channel, count - 1),
        ("in_use", core.in_use, count - 1),
        ("stage", core.stage, policy.stages - 1),
        ("table", core.table, max(len(policy.shares) - 1, 0)),
        ("outcomes", core.outcomes, (1 << count) - 1),
    ):
        checked(int(value), f"core.{name}", SILENT, most, whole=True)


def _dump_cells(state: State, channel: int) -> list[int]:
    period = state.links[channel].period
    return _signed(state.waits[channel, :period], state.used[channel, :period])


def _signed(waits: np.ndarray, used: np.ndarray) -> list[int]:
    """Each cell's wait, negative where it is unsure."""
    return np.where(used, waits, -waits).tolist()


def _cells(signed: list, period: int) -> tuple[np.ndarray, np.ndarray]:
    if len(signed) != period:
        raise ValueError("cells should have a number for each slot of the period")
    cells = np.array([checked(cell, "cells", 1 - 2**31, 2**31 - 1, whole=True) for cell in signed], np.int32)
    return np.abs(cells), cells > 0


def _dump_echoes(state: State) -> list:
    """Without the lags that no test has reached."""
    return state.echoes[:, :, : np.count_nonzero(state.echoes.any(axis=(0, 1, 3)))].tolist()


def _restore_echoes(state: State, stored: Any) -> None:
    state.echoes[:] = 0
    if (echoes := np.array(stored, float)).size:
        fits = echoes.ndim == 4 and echoes.shape == state.echoes[:, :, : echoes.shape[2]].shape
        if not (fits and ((echoes >= 0) & (echoes < NEVER)).all()):
            raise ValueError("echoes should hold three sums from 0 up for each channel, kind of test and lag")
        state.echoes[:, :, : echoes.shape[2]] = echoes


def dump_knowledge(controller: Controller) -> dict[str, Any]:
    """The fitted models, the feedback that they came from, and the guard's ledger."""
    tracks = [
        vars(track.fit)
        | {"channel": track.fit.channel.to_dict(), "searched": track.searched}
        | _dump_traffic(track, frame)
        for track, frame in zip(controller.tracks or (), controller.slotframes(), strict=False)
    ]
    return {
        "model": controller.learning.model if controller.learning else None,
        "reported": int(controller.core.reported),
        "links": dump_table(controller.state.ledgers) | dump_table(controller.links, ["probes_left"]),
        "echoes": _dump_echoes(controller.state),
        "objective": controller.credit_earned_under.to_dict(),
        "tracks": tracks,
        "history": pack_bytes(controller.recent(len(controller.history))),
    }


def restore_knowledge(controller: Controller, stored: dict[str, Any]) -> None:
    """Resume in a fresh controller. Under another model family, the saved feedback is fitted anew."""
    core, learning = controller.core, controller.learning
    history = unpack_bytes(stored["history"])[-len(controller.history) :]
    if history.shape[1:] != controller.history.shape[1:] or not np.isin(history, range(IDLE_SYMBOL + 1)).all():
        raise ValueError("history does not hold feedback for these channels")
    _restore_ledgers(controller, stored)
    controller.history[: len(history)] = history
    core.slot, core.cursor = len(history), len(history) % len(controller.history)
    probes, wake, core.wake = controller.links[0].probes_left, core.wake, NEVER
    controller.advance(Block.gap(min(_DOWNTIME, len(controller.history) // 4), len(controller.links)))
    core.wake = wake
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
        controller.tracks = tuple(_track(*pair) for pair in zip(stored["tracks"], rewards, strict=True))
        core.wake = 0


def _dump_traffic(track: Track, live: Slotframe | None) -> dict[str, Any]:
    if frame := live if live and live.confirmed else track.frame:
        settings = {key: getattr(frame, key) for key in ("needed", "patience", "by_idle", "load")}
        return {"slotframe": settings | {"cells": _signed(frame.waits, frame.used)}}
    return {"pauses": vars(track.pauses)} if track.pauses else {}


def _restore_traffic(stored: dict[str, Any]) -> tuple[Pauses | None, Slotframe | None]:
    pauses = frame = None
    if kept := stored.get("pauses"):
        lengths = (checked(kept[key], f"pauses.{key}", 1) for key in ("mean_on", "mean_off"))
        pauses = Pauses(
            next(lengths), next(lengths), checked(kept["collisions_heard"], "pauses.collisions_heard", 0, 1)
        )
    if kept := stored.get("slotframe"):
        waits, used = _cells(kept["cells"], checked(len(kept["cells"]), "slotframe's period", 1, MAX_PERIOD, True))
        needed, patience = (
            checked(kept[key], f"slotframe.{key}", 1, 2**31 - 1, True) for key in ("needed", "patience")
        )
        load = checked(kept["load"], "slotframe.load", 0, 1)
        frame = Slotframe(waits, used, needed, patience, bool(kept["by_idle"]), load, fresh=False, confirmed=False)
    return pauses, frame


def _restore_ledgers(controller: Controller, stored: dict[str, Any]) -> None:
    state, links = controller.state, stored["links"]
    if stored["version"] > 1:
        load_table(state.ledgers, Ledger, links, "links")
        _restore_echoes(state, stored["echoes"])
        controller.carry_credit_over(Objective(**stored["objective"]))
        return
    # Version 1 did not say what was promised, so its debt stands and its credit does not.
    load_table(state.ledgers, Ledger, links, "links", ("slots", "delivered", "harm", "variance", "follow_through"))
    for ledger, debt in zip(state.ledgers, links["debt"], strict=True):
        ledger.credit, ledger.seen = -checked(debt, "links.debt"), ledger.slots
        ledger.rate = min(max(ledger.delivered + ledger.harm, 0) / max(ledger.slots, 1), 1)
    controller.carry_credit_over(None)


def _track(stored: dict[str, Any], reward: float) -> Track:
    channel = Channel(**stored["channel"] | {"reward": reward})
    if stored["model"] not in (*FIXED_ACKS, channel.states, "gilbert-elliott"):
        raise ValueError("tracks.model is unknown")
    fit = Fit(
        channel,
        stored["model"],
        checked(stored["log_likelihood"], "tracks.log_likelihood"),
        bool(stored["converged"]),
        bool(stored["probed"]),
    )
    return Track(fit, channel, checked(stored["searched"], "tracks.searched", 0, whole=True), *_restore_traffic(stored))
