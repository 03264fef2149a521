"""The controller's state as plain data: all of it for a journal, and what is worth keeping for a warm restart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.control.program import Program
from crmac.control.state import NEVER, Core, Decided, Ledger, Link, State
from crmac.files.stored import pack_bytes, unpack_bytes
from crmac.learning.fitted import FIXED_ACKS, Fit, Track
from crmac.model.channel import Channel
from crmac.model.hearing import MAX_LEAD, SILENT
from crmac.model.records import checked, dump_table, load_table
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
            "posteriors": state.posteriors.tolist(),
        }


def restore_snapshot(controller: Controller, stored: dict[str, Any]) -> None:
    """Put a controller in a stored state."""
    program = Program.from_dict(stored["program"])
    if len(program.problem.channels) != len(controller.links) or program.problem.hearing != controller.scenario.hearing:
        raise ValueError("program does not fit the scenario")
    controller.load(program)
    state, core = controller.state, stored["core"]
    load_table(state.cores, Core, core, "core", [name for name in Core.__annotations__ if name not in _FROM_PROGRAM])
    load_table(state.decided, Decided, {name: core[name][0] for name in Decided.__annotations__}, "core")
    load_table(state.links, Link, {"doubtful": [False] * len(state.links)} | stored["links"], "links")
    load_table(state.ledgers, Ledger, stored["links"], "links")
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
    if any(decision.withheld and not 0 < decision.chance < 1 for decision in state.decided):
        raise ValueError("core.chance should be between 0 and 1 for a slot that was withheld")
    for link, ladder in zip(state.links, policy.ladders or [()] * count, strict=True):
        link.rung = min(link.rung, max(len(ladder) - 1, 0))  # a new policy's snapshot may hold the old one's rung
    for name, value, most in (
        ("planned", max(decision.planned for decision in state.decided), count - 1),
        ("in_use", core.in_use, count - 1),
        ("stage", core.stage, policy.stages - 1),
        ("table", core.table, max(len(policy.shares) - 1, 0)),
        ("outcomes", core.outcomes, (1 << count) - 1),
    ):
        checked(int(value), f"core.{name}", SILENT, most, whole=True)


def dump_knowledge(controller: Controller) -> dict[str, Any]:
    """The fitted models, the feedback that they came from, and the guard's ledger."""
    tracks = [
        vars(track.fit) | {"channel": track.fit.channel.to_dict(), "searched": track.searched}
        for track in controller.tracks or ()
    ]
    return {
        "model": controller.learning.model if controller.learning else None,
        "reported": int(controller.core.reported),
        "links": dump_table(controller.state.ledgers) | dump_table(controller.links, ["probes_left"]),
        "tracks": tracks,
        "history": pack_bytes(controller.recent(len(controller.history))),
    }


def restore_knowledge(controller: Controller, stored: dict[str, Any]) -> None:
    """Resume in a fresh controller. Under another model family, the saved feedback is fitted anew."""
    core, learning = controller.core, controller.learning
    history = unpack_bytes(stored["history"])[-len(controller.history) :]
    if history.shape[1:] != controller.history.shape[1:] or not np.isin(history, range(6)).all():
        raise ValueError("history does not hold feedback for these channels")
    load_table(controller.state.ledgers, Ledger, stored["links"], "links")
    controller.history[: len(history)] = history
    core.slot, core.cursor = len(history), len(history) % len(controller.history)
    probes, wake, core.wake = controller.links[0].probes_left, core.wake, NEVER
    controller.advance(Block.gap(min(_DOWNTIME, len(controller.history) // 4), len(controller.links)))
    core.wake = wake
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
    return Track(fit, channel, checked(stored["searched"], "tracks.searched", 0, whole=True))
