"""The daemon and a simulated radio, as two processes over ZeroMQ."""

import json
import logging
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from crmac.cli import output
from crmac.cli.live import start_logging
from crmac.cli.options import Json, Keep, Seed, Weight, scenario_of, signalled
from crmac.model.errors import CrmacError, InputError

if TYPE_CHECKING:
    from crmac.model.scenario import Scenario

_SLOTS, _SAMPLE_LEVEL_SLOTS = 15_000, 5000


def demo(
    scenario: Annotated[str, Argument(metavar="[SCENARIO]", help="The channels and settings to show.")] = "demo",
    slots: Annotated[
        int | None, Option(min=1, help=f"The default is {_SLOTS}, or {_SAMPLE_LEVEL_SLOTS} with GNU Radio.")
    ] = None,
    gnuradio: Annotated[
        bool, Option("--gnuradio", help="Use the sample-level GNU Radio loopback as the radio.")
    ] = False,
    weight: Weight = None,
    keep: Keep = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Watch crmac learn a channel and share it, with no hardware."""
    from crmac.analysis.simulation import listening_slots
    from crmac.files.scenario_file import scenario_text
    from crmac.radio.link import on_free_ports

    start_logging(level=logging.ERROR)
    loaded = scenario_of(scenario, weight, keep)
    loaded = replace(loaded, channels=loaded.problem.channels, radio=on_free_ports(loaded.radio))
    slots = slots or (_SAMPLE_LEVEL_SLOTS if gnuradio else _SLOTS)
    listen = listening_slots(loaded, slots)
    with tempfile.TemporaryDirectory() as folder:
        if gnuradio:
            loaded = replace(loaded, radio=replace(loaded.radio, encoding="pmt"))
            command = _flowgraph_command(loaded, listen)
        else:
            file = Path(folder, "demo.yaml")
            file.write_text(scenario_text(loaded.to_dict(), []))
            command = [sys.executable, "-P", "-m", "crmac", "radio", str(file)]
        command += ["--slots", str(slots), "--seed", str(seed), "--wait", "300", "--json"]
        radio, daemon = _run_both(loaded, command, slots, seed, live=not as_json and sys.stdout.isatty())
    if gnuradio:
        acks = zip(radio["primary_by_channel"], loaded.rewards, strict=True)
        radio["weighted"] = sum(rate * loaded.objective.ack_reward(reward) for rate, reward in acks)
        radio["weighted"] += loaded.objective.send_reward * radio["secondary"]
    fades = radio.pop("fades", None)
    result = radio | {key: daemon[key] for key in ("learned", "guard") if key in daemon}
    result["baselines"] = _baselines(loaded, slots, listen, seed, fades)
    if as_json:
        output.print_json(result)
        return
    truth = {f"channel {index} true transition": c.transition.tolist() for index, c in enumerate(loaded.channels)}
    output.print_pairs({"objective": str(loaded.objective)} | output.run_pairs(result, output.RATE_KEYS) | truth)
    output.print_comparison({"crmac": result, **result["baselines"]}, not loaded.objective.constrained)
    print("\nRates are per slot, after listening. The others are told the channel, and run on the same states.")


def _flowgraph_command(scenario: "Scenario", listen: int) -> list[str]:
    from crmac.files.shipped import shipped
    from crmac.radio.gnuradio_python import OVERRIDE, find_gnuradio

    channels = scenario.channels
    if len(channels) > 2 or not all(channel.is_erasure for channel in channels) or not scenario.hearing.perfect:
        raise InputError(
            f"{scenario.source}: the sample-level demo has one or two erasure channels, lead 1 and no miss"
        )
    if not (found := find_gnuradio()):
        raise InputError(
            f"no Python with GNU Radio was found; install GNU Radio 3.10, or name its Python in {OVERRIDE}"
        )
    command = [found.python, str(shipped("flowgraphs") / "loopback.py"), "--skip", str(listen), "--fades"]
    for channel in channels:
        command += ["--chain", ",".join(map(str, channel.transition[:, 0]))]
    return [*command, "--feedback", scenario.radio.feedback, "--decisions", scenario.radio.decisions]


def _run_both(scenario: "Scenario", command: list[str], slots: int, seed: int, live: bool) -> tuple[dict, dict]:
    """The daemon runs here, until the radio's process ends."""
    stop, printed = signalled(signal.SIGINT, signal.SIGTERM), []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as process:

        def await_radio() -> None:
            assert process.stdout
            printed.extend(process.stdout.readlines())
            stop.set()

        threading.Thread(target=await_radio, daemon=True).start()
        try:
            from rich.live import Live

            from crmac.cli.live_view import render
            from crmac.daemon.service import Daemon, Settings

            daemon = Daemon(scenario, Settings(seed=seed), stop)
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


def _baselines(scenario: "Scenario", slots: int, listen: int, seed: int, fades: list[str] | None) -> dict[str, Any]:
    from crmac.analysis.simulation import drive
    from crmac.control.setup import make_controller
    from crmac.model.world import KnownErasures, World

    known = replace(scenario, learning=None, objective=replace(scenario.objective, guard=False))
    rates = {}
    for name in ("greedy", "optimal", "genie"):
        world = KnownErasures(fades) if fades else World(known.channels, known.hearing, seed)
        rates[name] = asdict(drive(make_controller(known, seed, name, simulated=True), world, slots, listen).rates)
    return rates
