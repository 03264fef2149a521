"""Commands that talk over sockets: the daemon, the loopback radio, and a running daemon's status."""

import logging
import signal
import sys
from contextlib import suppress
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from crmac.cli import output
from crmac.cli.options import Backoff, Deaf, Goal, Json, PolicyName, ScenarioName, Seed, Slots, signalled, with_faults
from crmac.daemon.address import DEFAULT_ADDRESS, fetch_status
from crmac.daemon.logs import Formatter


class LogFormat(StrEnum):
    text = "text"
    json = "json"


Journal = Annotated[Path | None, Option(help="Record every slot here; an existing file is left alone.")]
JournalLimit = Annotated[
    float | None, Option(help="Delete the journal's oldest files to keep all within this many megabytes.", max=1e9)
]
StateFile = Annotated[Path | None, Option(help="Save what was learned, and the harm done, here; and resume from it.")]
Metrics = Annotated[str, Option(help=f"HOST:PORT for metrics and status, off, or auto for {DEFAULT_ADDRESS} if free.")]
Logs = Annotated[LogFormat, Option(help="How logs are written to standard error.")]


class _StandardError(logging.Handler):
    """As it is at each record, so that a live view can draw the line above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            sys.stderr.write(self.format(record) + "\n")


def start_logging(format: LogFormat = LogFormat.text, level: int = logging.INFO) -> None:
    handler = _StandardError()
    handler.setFormatter(Formatter(format is LogFormat.json))
    logging.getLogger("crmac").addHandler(handler)
    logging.getLogger("crmac").setLevel(level)


def run(
    goal: Goal,
    scenario: ScenarioName,
    slots: Slots = None,
    policy: PolicyName = "optimal",
    policy_ms: Annotated[float, Option(help="How long your own policy may take over a slot.")] = 20,
    journal: Journal = None,
    rotate_mb: Annotated[float, Option(help="Begin the journal's next file after this many megabytes.", max=1e6)] = 64,
    journal_limit_mb: JournalLimit = None,
    state: StateFile = None,
    metrics: Metrics = "auto",
    log_format: Logs = LogFormat.text,
    lock_step: Annotated[
        bool, Option("--lock-step", help="For a simulated radio: hold it during each fit, so that runs repeat.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run the daemon against a radio. SIGINT or SIGTERM stops it; SIGHUP reloads the objective."""
    stop, reload = signalled(signal.SIGINT, signal.SIGTERM), signalled(signal.SIGHUP)
    start_logging(log_format)
    from crmac.daemon.service import Daemon, Settings

    read = partial(goal.load, scenario)
    settings = Settings(
        seed=seed,
        policy=policy,
        policy_ms=policy_ms,
        journal=journal,
        rotate_mb=rotate_mb,
        journal_limit_mb=journal_limit_mb,
        state=state,
        metrics=metrics,
        lock_step=lock_step,
        reread=read,
    )
    output.print_run(Daemon(read(), settings, stop, reload).run(slots), as_json)


def radio(
    scenario: ScenarioName,
    slots: Slots = None,
    slot_ms: Annotated[
        float | None,
        Option(help="Run in real time, with slots this long. By default, each slot waits for its decision."),
    ] = None,
    wait: Annotated[
        float, Option(min=0, help="Seconds to wait for a daemon before going on, silent, without one.")
    ] = 30,
    patience: Annotated[float, Option(min=0, hidden=True)] = 5,  # the demo's daemon holds the radio during a solve
    deaf: Deaf = None,
    backoff: Backoff = 0,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run a simulated radio for the daemon to talk to. It simulates the channels behind the real wire protocol."""
    stop = signalled(signal.SIGINT, signal.SIGTERM)
    start_logging()
    from crmac.radio.loopback import LoopbackRadio
    from crmac.storage.scenario_file import load_scenario

    loaded = with_faults(load_scenario(scenario), deaf, backoff)
    listen = loaded.learning.listen if loaded.learning else 0
    skip = listen if slots is None or slots > listen else 0
    loopback = LoopbackRadio(loaded, seed, None if slot_ms is None else slot_ms / 1000, wait, skip, patience)
    output.print_run(loopback.run(slots, stop) | {"listened": skip}, as_json)


def status(
    address: Annotated[str, Argument(help="The daemon's --metrics address.")] = DEFAULT_ADDRESS,
    as_json: Json = False,
) -> None:
    """Show a running daemon. The exit status is 1 if it is unhealthy or does not answer."""
    found = fetch_status(address)
    if as_json:
        output.print_json(found)
    else:
        objective = ", ".join(
            f"{key} {found['objective'][key]}"
            for key in ("weight", "keep", "floor", "recovery", "delay")
            if key in found["objective"]
        )
        dropping = found.get("demand", {}).get("dropping", False)
        head = {
            "health": "; ".join(found["problems"]) or "ok" + ", but datagrams are being dropped" * dropping,
            "silent": output.silence_in_words(found.get("silent")),
            "objective": objective,
            "policy": found["policy"],
        }
        recent = {f"channel {index} recent slots": marks[-60:] for index, marks in enumerate(found["recent"])}
        output.print_pairs(head | output.run_pairs(found) | recent)
    raise Exit(1 if found["problems"] else 0)
