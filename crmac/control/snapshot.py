"""The controller's state as plain data: all of it for a journal, and what is worth keeping for a warm restart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crmac.control.block import Block
from crmac.control.controller import NEVER, Controller
from crmac.control.program import Program
from crmac.control.state import CORE, LEDGER, LINK, dump_records, load_records
from crmac.files.stored import pack_bytes, unpack_bytes
from crmac.learning.fitted import FIXED_ACKS, Fit, Track
from crmac.model.channel import Channel
from crmac.model.hearing import MAX_LEAD, SILENT

_FROM_PROGRAM = ("lead", "kind", "stages", "told_state", "cursor", "wake")
_DOWNTIME = 200  # unheard slots that stand for a restart, so that the old belief fades


@dataclass(frozen=True)
class Snapshot:
    """Everything that the next decisions depend on. Taking one only copies; `to_dict` may run later, elsewhere."""

    program: Program
    cores: np.ndarray
    links: np.ndarray
    posteriors: np.ndarray

    @classmethod
    def of(cls, controller: Controller) -> "Snapshot":
        return cls(controller.program, controller.cores.copy(), controller.links.copy(), controller.posteriors.copy())

    def to_dict(self) -> dict[str, Any]:
        core = self.cores[0]
        rings = (core["slot"] + np.arange(core["lead"])) % MAX_LEAD
        return {
            "program": self.program.to_dict(),
            "pending": np.where(core["withheld"][rings], SILENT, core["planned"][rings]).tolist(),
            "core": dump_records(self.cores),
            "links": dump_records(self.links),
            "posteriors": self.posteriors.tolist(),
        }


def restore_snapshot(controller: Controller, stored: dict[str, Any]) -> None:
    """Put a controller in a stored state. The slot loop indexes unchecked, so its indices are checked here."""
    program, core, count = Program.from_dict(stored["program"]), controller.core, len(controller.links)
    if len(program.problem.channels) != count or program.problem.hearing != controller.scenario.hearing:
        raise ValueError("a program does not fit the scenario")
    controller.load(program)
    load_records(controller.cores, stored["core"], tuple(n for n in CORE.names or () if n not in _FROM_PROGRAM))
    load_records(controller.links, stored["links"], LINK.names or ())
    controller.posteriors[:] = stored["posteriors"]
    core["wake"] = NEVER
    heights = [len(ladder) for ladder in program.policy.ladders] or 1
    controller.links["rung"] = controller.links["rung"].clip(0, np.subtract(heights, 1))
    limits = {
        "planned": (SILENT, count - 1),
        "in_use": (SILENT, count - 1),
        "stage": (0, program.policy.stages - 1),
        "table": (0, max(len(program.policy.shares) - 1, 0)),
        "outcomes": (0, (1 << count) - 1),
        "slot": (0, NEVER),
        "age": (0, NEVER),
    }
    for name, (low, high) in limits.items():
        if not low <= int(np.min(core[name])) <= int(np.max(core[name])) <= high:
            raise ValueError(f"{name} is out of range")


def dump_knowledge(controller: Controller) -> dict[str, Any]:
    """The fitted models, the feedback that they came from, and the guard's ledger."""
    tracks = [
        vars(track.fit) | {"channel": track.fit.channel.to_dict(), "searched": track.searched}
        for track in controller.tracks or ()
    ]
    return {
        "model": controller.learning.model if controller.learning else None,
        "reported": int(controller.core["reported"]),
        "links": dump_records(controller.links.copy(), (*LEDGER, "probes_left")),
        "tracks": tracks,
        "history": pack_bytes(controller.recent(len(controller.history))),
    }


def restore_knowledge(controller: Controller, stored: dict[str, Any]) -> None:
    """Resume in a fresh controller. Under another model family, the saved feedback is fitted anew."""
    core, learning = controller.core, controller.learning
    history = unpack_bytes(stored["history"])[-len(controller.history) :]
    if history.shape[1:] != controller.history.shape[1:] or not np.isin(history, range(6)).all():
        raise ValueError("its history does not fit")
    load_records(controller.links, stored["links"], LEDGER)
    controller.history[: len(history)] = history
    core["slot"], core["cursor"] = len(history), len(history) % len(controller.history)
    wake, core["wake"] = int(core["wake"]), NEVER
    controller.advance(Block.gap(min(_DOWNTIME, len(controller.history) // 4), len(controller.links)))
    core["wake"] = wake
    if learning is None:
        return
    core["reported"] = int(stored["reported"]) if stored["model"] is not None else len(history)
    if stored["model"] == learning.model and stored["tracks"]:
        controller.links["probes_left"] = np.clip(stored["links"]["probes_left"], 0, controller.links["probes_left"])
        rewards = controller.scenario.rewards
        controller.tracks = tuple(_track(*pair) for pair in zip(stored["tracks"], rewards, strict=True))
        core["wake"] = 0


def _track(stored: dict[str, Any], reward: float) -> Track:
    channel = Channel(**stored["channel"] | {"reward": reward})
    if stored["model"] not in (*FIXED_ACKS, channel.states, "gilbert-elliott"):
        raise ValueError("a model is unknown")
    fit = Fit(
        channel, stored["model"], float(stored["log_likelihood"]), bool(stored["converged"]), bool(stored["probed"])
    )
    return Track(fit, channel, int(stored["searched"]))
