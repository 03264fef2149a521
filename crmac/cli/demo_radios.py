"""The radios that `crmac demo` can start, each as a command, and running the daemon beside one."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from crmac.base.errors import CrmacError, InputError
from crmac.base.shipped import shipped
from crmac.cli.options import signalled
from crmac.model.scenario import Scenario
from crmac.radio.gnuradio_python import require_gnuradio
from crmac.storage.scenario_file import scenario_text


def loopback_command(scenario: Scenario, folder: Path, deaf: int | None, backoff: int) -> list[str]:
    (file := folder / "demo.yaml").write_text(scenario_text(scenario.to_dict(), []))
    command = [sys.executable, "-P", "-m", "crmac", "radio", str(file), "--backoff", str(backoff), "--patience", "600"]
    return command if deaf is None else [*command, "--deaf", str(deaf)]


def flowgraph_command(scenario: Scenario, listen: int) -> list[str]:
    channels = scenario.channels
    plain = all(channel.is_erasure and not channel.loses_secondary for channel in channels) and not scenario.behaviours
    if len(channels) > 2 or not plain or not scenario.hearing.perfect:
        raise InputError(
            f"{scenario.source}: the sample-level demo takes one or two plain erasure channels, at lead 1, always heard"
        )
    found = require_gnuradio()
    command = [found.python, str(shipped("flowgraphs") / "loopback.py"), "--skip", str(listen), "--fades"]
    command += ["--offer", "full"]
    for channel in channels:
        command += ["--chain", ",".join(map(str, channel.transition[:, 0]))]
    return [*command, "--feedback", scenario.radio.feedback, "--decisions", scenario.radio.decisions]


def run_both(
    scenario: Scenario, command: list[str], slots: int, seed: int, live: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The daemon runs here, until the radio's process ends."""
    from crmac.base.kernel_cache import TOLD_COMPILING

    stop, printed = signalled(signal.SIGINT, signal.SIGTERM), []
    quiet = os.environ | {TOLD_COMPILING: "1"}  # the daemon says it for both
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=quiet, start_new_session=True) as process:

        def await_radio() -> None:
            assert process.stdout
            printed.extend(process.stdout.readlines())
            stop.set()

        threading.Thread(target=await_radio, daemon=True).start()
        try:
            from rich.live import Live

            from crmac.cli.live_view import render
            from crmac.daemon.service import Daemon, Settings

            daemon = Daemon(scenario, Settings(seed=seed, lock_step=True), stop)
            view = (
                Live(get_renderable=lambda: render(daemon.status(), slots), refresh_per_second=10)
                if live
                else nullcontext()
            )
            with view:
                summary = daemon.run()
        finally:
            process.kill()
    if not printed or not printed[-1].startswith("{"):
        raise CrmacError("the demo stopped before its radio had finished")
    return json.loads(printed[-1]), summary
