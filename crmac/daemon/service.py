"""The daemon: the slot path, and the chores between slots."""

import gc
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from crmac.base.errors import CrmacError, InputError
from crmac.control.core import UNGUARDED
from crmac.control.guard.report import unheard_channels
from crmac.control.setup import make_controller
from crmac.daemon.address import DEFAULT_ADDRESS
from crmac.daemon.demand import DemandWatch
from crmac.daemon.health import Health
from crmac.daemon.journal_writer import JournalWriter
from crmac.daemon.logs import Faults, event
from crmac.daemon.monitor import Monitor
from crmac.daemon.policy_thread import PolicyThread
from crmac.daemon.saved_state import StateKeeper
from crmac.daemon.silence_log import SilenceLog
from crmac.daemon.slot_path import SlotPath
from crmac.daemon.worker import Worker
from crmac.model.actions import SILENT, split
from crmac.model.scenario import Scenario
from crmac.radio.link import Link
from crmac.storage.scenario_file import as_scenario, load_scenario

_CHORE_SECONDS = 0.1
_DEAF = "nothing has been heard for too long: the sniffer or the primary is dead, so the secondary holds back"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`metrics` is HOST:PORT, "off", or "auto" for the default address if it is free.

    With `lock_step`, no slot is heard while a fit or a plan is under way. A simulated radio would otherwise race
    through thousands of slots meanwhile, and no two runs would be alike.

    `reread` gives the scenario anew for a reload, with whatever the command line changes in it.
    """

    seed: int = 0
    policy: Any = "optimal"
    policy_ms: float = 20
    journal: Path | None = None
    rotate_mb: float = 64
    journal_limit_mb: float | None = None
    state: Path | None = None
    metrics: str = "off"
    lock_step: bool = False
    reread: Callable[[], Scenario] | None = None


class Daemon:
    """Make one, then call `run`. Another thread may set `stop` or `reload`, and call `status`."""

    def __init__(self, scenario: Scenario, settings: Settings, stop: Event, reload: Event | None = None) -> None:
        if not 0 < settings.policy_ms <= 60_000:
            raise InputError("--policy-ms: is out of range; give above 0, and at most 60000")
        if not settings.rotate_mb > 0:
            raise InputError("--rotate-mb: is out of range; give a size above 0")
        if settings.journal_limit_mb is not None and not (settings.journal and settings.journal_limit_mb >= 0.1):
            raise InputError("--journal-limit-mb: needs --journal, and a size of 0.1 or more")
        self._scenario, self._settings, self._stop, self._reload = scenario, settings, stop, reload or Event()
        self._controller = make_controller(scenario, settings.seed, settings.policy, guarded=True)
        self._faults = Faults()
        self._worker = Worker(self._controller, self._faults, self._call_for_chores)
        self._path: SlotPath | None = None
        self._journal: JournalWriter | None = None
        self._keeper: StateKeeper | None = None
        self._serving, self._next_chores = False, 0.0
        self._demand, self._silences = DemandWatch(), SilenceLog(self._controller)
        self._health = Health(scenario.channel_count)
        self._lost: set[int] = set()
        self._started = time.monotonic()

    @property
    def is_serving(self) -> bool:
        return self._serving

    @property
    def queued(self) -> int:
        """The bytes that wait at the radio, as it last said."""
        return (self._path and self._path.demand and self._path.demand.queued) or 0

    def run(self, slots: int | None = None) -> dict[str, Any]:
        """Serve until stopped, or until that many slots have been heard; return the summary."""
        with ExitStack() as stack:
            path = self._open(stack)
            path.limit = slots
            self._get_ready()
            path.follow_program()
            gc.freeze()  # a full collection over the imported libraries would cost tens of slots
            stack.callback(gc.unfreeze)
            serve, now, is_stopped = path.serve, time.monotonic, self._stop.is_set
            while path.slots != slots and not is_stopped():
                if serve() or now() >= self._next_chores:
                    self._next_chores = now() + _CHORE_SECONDS
                    self._do_chores(path)
                    while self._settings.lock_step and not self._worker.failure and self._awaits_worker():
                        self._do_chores(path)
            self._count_impossible()
            self._silences.look()
        return self.summary()

    def summary(self) -> dict[str, Any]:
        """Rates are over every slot heard, listening included, and count only the ACKs that were overheard."""
        controller, slots = self._controller, self._path.slots if self._path else 0
        acks, sent = sum(int(link.acks) for link in controller.links), int(controller.core.sent)
        sent = max(sent - self._faults.counts["unsent"], 0)
        return {
            "slots": slots,
            "primary": acks / max(slots, 1),
            "secondary": sent / max(slots, 1),
            **self._about_power(sent / max(slots, 1)),
            "rejected": self._faults.counts["rejected"],
            "acks": acks,
            "transmissions": sent,
            "longest_silence": int(controller.core.longest_silence),
            "objective": controller.program.objective.to_dict(),
            "guarded": bool(controller.core.guard != UNGUARDED),
            "policy": controller.program.origin,
            **controller.summary(),
            **({"unguarded": why} if (why := controller.objective.why_unguarded) else {}),
            **self._demand.summary(self._path.demand if self._path else None),
            **self._told_by_the_radio(),
            "faults": dict(self._faults.counts),
            "journal": str(self._journal.path) if self._journal else None,
            "journal_lost": self._journal.lost if self._journal else 0,
        }

    def _told_by_the_radio(self) -> dict[str, Any]:
        if not (path := self._path):
            return {}
        arrivals = path.arrivals if self._scenario.hearing.has_powers else None
        told = {"stations": path.stations, "arrivals": arrivals, "radio": path.report and path.report._asdict()}
        return {key: value for key, value in told.items() if value}

    def _about_power(self, duty: float) -> dict[str, Any]:
        core, hearing = self._controller.core, self._scenario.hearing
        if not hearing.has_powers:
            return {}
        last = hearing.powers[core.power].db if core.sent else None
        return {"secondary": duty * float(core.worth) / max(int(core.sent), 1), "duty": duty, "power_db": last}

    def status(self) -> dict[str, Any]:
        """The summary so far, with the belief about the coming slot, the last slots, and what is amiss."""
        controller, path = self._controller, self._path
        channels, posteriors = controller.program.problem.channels, controller.state.posteriors
        fits = controller.phase in ("probe", "operate") and posteriors.shape[1] >= max(c.states for c in channels)
        beliefs = [
            (row[: c.states] @ c.transition).tolist() for row, c in zip(posteriors, channels, strict=False) if fits
        ]
        recent = list(path.recent) if path else []
        grants = [SILENT] * self._scenario.hearing.lead + [split(decision)[0] for *_, decision in recent]
        marks = [
            "".join(
                "T" if grant == channel else "NA?-.BC"[slot[1][channel]]
                for slot, grant in zip(recent, grants, strict=False)
            )
            for channel in range(len(channels))
        ]
        summary = self.summary()
        problems = {
            "starting": not self._serving,
            "no feedback yet": self._serving and not (path and path.slots),
            "the feed has stalled": path and path.stalled,
            _DEAF: "unheard_channels" in summary,
            "the worker is down": self._worker.failure,
            "the journal cannot be written": self._journal and self._journal.failure,
            "the state file cannot be written": self._keeper and self._keeper.failure,
        }
        return summary | {
            "belief": beliefs,
            "recent": marks,
            "problems": [problem for problem, present in problems.items() if present] + self._health.problems,
            "uptime": time.monotonic() - self._started,
            "worker_pid": self._worker.pid,
        }

    def _open(self, stack: ExitStack) -> SlotPath:
        scenario, settings, controller = self._scenario, self._settings, self._controller
        if settings.state:  # first, so that a second daemon is told of this whatever its ports
            self._keeper = StateKeeper(settings.state, controller, self._faults)
            stack.callback(self._keeper.close)
        link = Link(scenario.radio, scenario.source, as_radio=False)
        stack.callback(link.close)
        if settings.metrics != "off":
            address = DEFAULT_ADDRESS if settings.metrics == "auto" else settings.metrics
            try:
                stack.callback(Monitor(address, scenario.radio.allow_remote, self.status).close)
                event("metrics", "serving metrics", address=address)
            except InputError as error:
                if settings.metrics != "auto":
                    raise
                event("metrics", "running without metrics", logging.WARNING, detail=str(error))
        if settings.journal:
            limit = int(settings.journal_limit_mb * 1e6) if settings.journal_limit_mb else None
            self._journal = JournalWriter(
                settings.journal, int(settings.rotate_mb * 1e6), limit, controller, self._faults
            )
            stack.callback(self._journal.close)
        stack.callback(self._worker.stop)
        list(self._worker.tend())  # it starts up while the slot loop compiles
        own = PolicyThread(controller.own, settings.policy_ms / 1e3, self._faults) if controller.own else None
        if own:
            stack.callback(own.close)
        self._path = SlotPath(controller, link, self._faults, self._journal, own)
        return self._path

    def _get_ready(self) -> None:
        """Wait for the worker, and for a policy if the channels are known already, so that no slot is spent on it."""
        while self._awaits_worker():
            list(self._worker.tend())
            if failure := self._worker.failure:
                if failure.bad_input:
                    raise InputError(f"{self._scenario.source}: {failure.reason}")
                raise CrmacError(f"the worker could not start: {failure.reason}")
        self._controller.rehearse_install()
        if self._journal:
            self._journal.start()
        radio, self._serving = self._scenario.radio, True
        event("ready", "waiting for the radio", feedback=radio.feedback, decisions=radio.decisions)
        self._warn_if_unguarded()
        if self._controller.plans:
            self._announce_program()

    def _awaits_worker(self) -> bool:
        """Whether a job is still open, after a moment's pause for it."""
        return (self._worker.busy or self._controller.due) and not self._stop.wait(0.002)

    def _call_for_chores(self) -> None:
        self._next_chores = 0.0

    def _do_chores(self, path: SlotPath) -> None:
        for update in self._worker.tend():
            if update.program:
                path.follow_program()
                self._announce_program()
                if self._journal:
                    self._journal.note_program()
        if self._journal:
            self._journal.tend()
        self._count_impossible()
        self._notice_deafness()
        faults = self._faults.counts
        self._health.look(path, int(self._controller.core.sent) - faults["unsent"], faults["backlog"])
        if path.arrivals and self._controller.follow_arrivals({float(db): each for db, each in path.arrivals.items()}):
            event(
                "arrivals", "planning anew, for the share of bursts that arrives at each power", arrivals=path.arrivals
            )
        self._silences.look()
        if self._demand.look(path.demand, time.monotonic()):
            event("dropping", "more is offered than the grants can carry, so datagrams are dropped", logging.WARNING)
        if self._reload.is_set():
            self._reload.clear()
            self._reload_objective()

    def _announce_program(self) -> None:
        controller = self._controller
        program, slots = controller.program, self._path.slots if self._path else 0
        event(
            "policy",
            "a policy is in force",
            slots=slots,
            phase=controller.phase,
            origin=program.origin,
            objective=str(program.objective),
        )
        if unreachable := controller.summary().get("unreachable"):
            event(
                "floor", "the floor is out of reach, so the secondary is silent", logging.WARNING, channels=unreachable
            )

    def _warn_if_unguarded(self) -> None:
        if why := self._controller.objective.why_unguarded:
            event("unguarded", "the primary is promised nothing", logging.WARNING, detail=why)

    def _count_impossible(self) -> None:
        if new := int(self._controller.core.impossible) - self._faults.counts["impossible"]:
            self._faults.note("impossible", count=new)

    def _notice_deafness(self) -> None:
        lost = set(unheard_channels(self._controller.state))
        for channel in lost - self._lost:
            self._faults.note("deaf", f"channel {channel}")
        self._lost = lost

    def _reload_objective(self) -> None:
        reread = self._settings.reread or partial(load_scenario, self._scenario.source)
        try:
            objective = reread().objective
        except InputError as error:
            self._faults.note("reload", error)
            return
        if objective != self._controller.objective and self._controller.program.origin == "file":
            self._faults.note("reload", f"the policy file is not for {objective}; solve for that, and restart")
            return
        event("reload", "reloaded the objective; other settings need a restart", objective=str(objective))
        if objective != self._controller.objective:
            self._controller.change_objective(objective)
            self._warn_if_unguarded()


def run(
    scenario: Any,
    slots: int | None = None,
    *,
    seed: int = 0,
    policy: Any = "optimal",
    policy_ms: float = Settings.policy_ms,
    journal: str | Path | None = None,
    stop: Event | None = None,
) -> dict[str, Any]:
    """Run the daemon in this thread until `slots` have been heard or `stop` is set; return its summary."""
    settings = Settings(seed=seed, policy=policy, policy_ms=policy_ms, journal=Path(journal) if journal else None)
    return Daemon(as_scenario(scenario), settings, stop or Event()).run(slots)
