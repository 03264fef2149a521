"""Starting a scenario's parts, watching them, and stopping them in order."""

import hashlib
import itertools
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import platformdirs

from crmac.base.errors import InputError
from crmac.daemon.logs import event
from crmac.daemon.service import Daemon, Settings
from crmac.deploy import commands
from crmac.deploy.parts import Part
from crmac.deploy.rehearsal import Rehearsal, counted
from crmac.model.scenario import Scenario
from crmac.radio.gnuradio_python import require_gnuradio
from crmac.storage.documents import make_folder


@dataclass(frozen=True, kw_only=True)
class Role:
    transmit: bool = False
    virtual: bool = False
    station: int = 0  # 0 for the hub


class Deployment:
    """Call `tend` often, and `stop` at the end. Leaving the `stack` stops whatever still runs."""

    def __init__(self, scenario: Scenario, role: Role, seed: int, stack: ExitStack) -> None:
        _check(scenario, role)
        self._stack = stack
        self._python = require_gnuradio().python
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="crmac-")))
        radio = replace(scenario.radio, feedback=f"ipc://{folder}/feedback", decisions=f"ipc://{folder}/decisions")
        self.scenario = replace(scenario, radio=replace(radio, encoding="pmt"))
        self._rehearsal = Rehearsal(self.scenario, folder, seed, stack) if role.virtual else None
        self._environment = self._rehearsal.air.environment() if self._rehearsal else {}
        self.daemon: Daemon | None = None
        self._serving: Future[dict[str, Any]] | None = None
        self._stop_daemon = threading.Event()
        self._secondaries: list[Part] = []  # ours first
        self._primary: Part | None = None
        ours = self._rehearsal.at_the_hub() if self._rehearsal else self.scenario
        self._waiting = [self._prepare(ours, role.transmit, role.station)]
        if self._rehearsal and role.transmit:
            stations = scenario.network.stations
            for number in range(1, max(stations, 1) + 1):
                self._waiting.append(self._prepare(self._rehearsal.at_far_end(number), bool(stations), number))

    def start_daemon(self, settings: Settings, reload: threading.Event, slots: int | None) -> None:
        self.daemon = Daemon(self.scenario, settings, self._stop_daemon, reload)
        self._serving = self._stack.enter_context(ThreadPoolExecutor(1)).submit(self.daemon.run, slots)
        self._stack.callback(self._stop_daemon.set)

    def tend(self) -> bool:
        """Start what is due, and raise the error of a part that has died. Return whether it goes on."""
        if self._serving and self._serving.done():
            return False
        if self._waiting and (not self.daemon or self.daemon.is_serving):
            self._start_parts()
        for part in filter(None, (*self._secondaries, self._primary)):
            part.check()
        if self._rehearsal and self.daemon:
            self._rehearsal.keep_busy(self.daemon.queued)
        return True

    def stop(self) -> dict[str, Any]:
        """The transmitters first. Return the summary."""
        for part in self._secondaries:
            part.ask_to_stop()
        ours, *far_ends = [part.stop() for part in self._secondaries] or [{}]
        primary = self._primary.stop() if self._primary else {}
        self._stop_daemon.set()
        if not self._serving:
            return ours
        summary = self._serving.result() | {"flowgraph": ours}
        if "stations" in ours:
            summary["stations"] = ours["stations"]
        return summary | counted(primary, ours, far_ends) if self._rehearsal else summary

    def _prepare(self, scenario: Scenario, transmit: bool, station: int) -> tuple[str, list[str], list[int]]:
        name = "flowgraph" if not station else f"station {station}" if transmit else "far end"
        command = commands.flowgraph(self._python, scenario, transmit, station)
        if not (scenario.network.ip and transmit):
            return name, command, []
        from crmac.deploy.interfaces import open_interface

        # On one machine, the system would deliver from one end's address to another's without the air.
        namespace = f"crmac-station{station}" if station and self._rehearsal else None
        descriptor = open_interface(self._stack, scenario.network.ip, station, namespace)
        return name, [*command, f"--interface={descriptor}"], [descriptor]

    def _start_parts(self) -> None:
        if self._rehearsal:
            self._primary = Part("virtual primary", self._rehearsal.primary_command(self._python), self._environment)
            self._stack.callback(self._primary.stop)
        for name, command, descriptors in self._waiting:
            self._secondaries.append(part := Part(name, command, self._environment, descriptors))
            self._stack.callback(part.stop)
        self._waiting = []


@contextmanager
def deployed(scenario: Scenario, role: Role, seed: int = 0) -> Iterator[Deployment]:
    with ExitStack() as stack:
        yield Deployment(scenario, role, seed, stack)


def with_usual_files(settings: Settings, scenario: Scenario, is_virtual: bool) -> Settings:
    """What was learned belongs to one file and its frequencies. A rehearsal starts afresh, apart from all that."""
    if settings.state and settings.journal:
        return settings
    source = Path(scenario.source)
    digest = hashlib.sha256(repr((source.resolve(), scenario.sdr.waveform, scenario.sdr.frequency)).encode())
    folder = platformdirs.user_state_path("crmac") / f"{source.stem}-{digest.hexdigest()[:8]}"
    if is_virtual:
        folder = next(each for at in itertools.count(1) if not (each := folder / f"rehearsal{at}").exists())
    make_folder(folder)
    event("files", "keeping the state and the journal", folder=str(folder))
    return replace(
        settings, state=settings.state or folder / "state.json", journal=settings.journal or folder / "journal.jsonl"
    )


def _check(scenario: Scenario, role: Role) -> None:
    if role.station and role.virtual:
        raise InputError("--station: cannot go with --virtual, which starts every station itself")
    if role.station > scenario.network.stations:
        raise InputError(
            f"--station: {scenario.source} has {scenario.network.stations} station(s); see network.stations"
        )
    if role.station and not role.transmit:
        raise InputError("--station: a station must answer its hub; add --transmit")
    ports = {each.listen for each in scenario.network.forward} & {each.to for each in scenario.network.forward}
    if role.virtual and ports:
        raise InputError(
            f"network.forward: port {min(ports)} is both listened on and forwarded to, which loops on one machine"
        )
