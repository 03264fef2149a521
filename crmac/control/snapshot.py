"""The controller's whole state as plain data, for a journal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crmac.base.records import checked, dump_table, load_table
from crmac.control.controller import Controller
from crmac.control.core import NEVER
from crmac.control.program import Program
from crmac.control.state import RECORDS, State
from crmac.control.traffic import maps
from crmac.model.actions import SILENT, joined
from crmac.model.hearing import MAX_LEAD
from crmac.planning.policies.policy import Policy

_FROM_PROGRAM = ("lead", "powers", "kind", "stages", "told_state", "cursor", "wake")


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
        """Any release can read `program` and `pending`. The `state` means something to this controller alone."""
        state, core = self.state, self.state.cores[0]
        pending = (state.decided[(core.slot + ahead) % MAX_LEAD] for ahead in range(core.lead))
        frames = (maps.live(state, channel) for channel in range(len(state.links)))
        arrays = {
            "cells": [maps.signed(frame.waits, frame.used) if frame else [] for frame in frames],
            "clear": maps.dump_layers(state),
            "posteriors": state.posteriors.tolist(),
        }
        return {
            "program": self.program.to_dict(),
            "pending": [joined(int(trial.channel), int(trial.power)) if trial.granted else SILENT for trial in pending],
            "reported": int(core.reported),
            "state": {name: dump_table(getattr(state, name)) for name in RECORDS} | arrays,
        }


def restore_snapshot(controller: Controller, record: dict[str, Any]) -> None:
    """Put a controller in a state that the same controller stored."""
    program, stored = Program.from_dict(record["program"]), record["state"]
    ours = controller.scenario.hearing
    theirs = program.problem.hearing  # whose worths may have followed what arrives
    is_alike = len(theirs.powers) == len(ours.powers) and replace(theirs, powers=ours.powers) == ours
    if len(program.problem.channels) != len(controller.links) or not is_alike:
        raise ValueError("program does not fit the scenario")
    controller.load(program)
    state = controller.state
    for name, kind in RECORDS.items():
        fields = [field for field in kind.__annotations__ if name != "cores" or field not in _FROM_PROGRAM]
        load_table(getattr(state, name), kind, stored[name], name, fields)
    for channel, (traffic, cells) in enumerate(zip(state.traffics, stored["cells"], strict=True)):
        schedule, period = program.problem.channels[channel].schedule, traffic.period
        if period != (schedule.period if schedule else 0) or traffic.phase >= max(period, 1):
            raise ValueError("traffics.period or traffics.phase does not fit the program's schedule")
        state.waits[channel, :period], state.used[channel, :period] = maps.unsigned(cells, period)
    maps.restore_layers(state, stored["clear"])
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
    for link, ladder in zip(state.links, policy.ladders or [()] * count, strict=True):
        link.rung = min(link.rung, max(len(ladder) - 1, 0))  # a new policy's snapshot may hold the old one's rung
    for trial in state.decided:
        checked(int(trial.channel), "decided.channel", 0 if trial.granted else SILENT, count - 1, whole=True)
        checked(int(trial.power), "decided.power", 0, core.powers - 1, whole=True)
    for name, value, most in (
        ("in_use", core.in_use, count - 1),
        ("power", core.power, core.powers - 1),
        ("stage", core.stage, policy.stages - 1),
        ("table", core.table, max(len(policy.shares) - 1, 0)),
        ("outcomes", core.outcomes, (1 << count) - 1),
    ):
        checked(int(value), f"cores.{name}", SILENT, most, whole=True)
