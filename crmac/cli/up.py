"""`crmac up`."""

import logging
import math
import signal
import sys
import time
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crmac.cli import output
from crmac.cli.live import Journal, JournalLimit, LogFormat, Logs, Metrics, StateFile, start_logging
from crmac.cli.options import Goal, Json, ScenarioName, Seed, Slots, signalled

if TYPE_CHECKING:
    from crmac.deploy.deployment import Deployment

_TURN = 0.05  # seconds between looks at the parts
Virtual = Annotated[
    bool, Option("--virtual", help="On virtual SDRs, with a primary that plays the scenario's channels.")
]


def up(
    goal: Goal,
    scenario: ScenarioName,
    transmit: Annotated[bool, Option("--transmit", help="Without this, no transmitter is opened.")] = False,
    virtual: Virtual = False,
    station: Annotated[int, Option(min=0, metavar="N", help="Be this station, and not the hub.")] = 0,
    slots: Slots = None,
    seconds: Annotated[float | None, Option(min=0, help="Stop after this long.")] = None,
    journal: Journal = None,
    journal_limit_mb: JournalLimit = None,
    state: StateFile = None,
    metrics: Metrics = "auto",
    log_format: Logs = LogFormat.text,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run the daemon and its flowgraph from one file. It only listens, unless you add --transmit or --virtual."""
    stop = signalled(signal.SIGINT, signal.SIGTERM)
    reload = signalled(signal.SIGHUP)
    start_logging(log_format, logging.INFO)
    from crmac.daemon.service import Settings
    from crmac.deploy.deployment import Role, deployed, with_usual_files

    read = partial(goal.load, scenario)
    role = Role(transmit=transmit or virtual, virtual=virtual, station=station)
    with deployed(read(), role, seed) as deployment:
        if not station:
            settings = Settings(
                seed=seed, journal=journal, journal_limit_mb=journal_limit_mb, state=state, metrics=metrics, reread=read
            )
            deployment.start_daemon(with_usual_files(settings, deployment.scenario, virtual), reload, slots)
        end = time.monotonic() + (math.inf if seconds is None else seconds)
        with nullcontext() if as_json or not sys.stdout.isatty() else _live_view(deployment, slots):
            while not stop.wait(_TURN) and time.monotonic() < end and deployment.tend():
                pass
        output.print_run(deployment.stop(), as_json)


def _live_view(deployment: "Deployment", slots: int | None) -> AbstractContextManager[Any]:
    from rich.live import Live

    from crmac.cli.live_view import render

    if not (daemon := deployment.daemon):
        return nullcontext()
    return Live(get_renderable=lambda: render(daemon.status(), slots), refresh_per_second=2, transient=True)
