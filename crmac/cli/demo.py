"""The daemon and a simulated radio, as two processes over ZeroMQ."""

import logging
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from crmac.base.errors import InputError
from crmac.cli import output
from crmac.cli.live import start_logging
from crmac.cli.options import Backoff, Deaf, Goal, Json, Keep, Seed, Weight

if TYPE_CHECKING:
    from crmac.model.scenario import Scenario

_SLOTS, _SAMPLE_LEVEL_SLOTS, _NS3_SLOTS = 15_000, 5000, 30_000
_FROM_DAEMON = ("learned", "traffic", "guard", "longest_silence")
_NS3_COUNTS = {"alone": "delivered_alone", "with the secondary": "delivered"}


def demo(
    scenario: Annotated[str | None, Argument(metavar="[SCENARIO]", help="The channels and settings to show.")] = None,
    slots: Annotated[
        int | None,
        Option(
            min=1, help=f"The slots to run: {_SLOTS}; {_SAMPLE_LEVEL_SLOTS} with GNU Radio, {_NS3_SLOTS} with ns-3."
        ),
    ] = None,
    gnuradio: Annotated[
        bool, Option("--gnuradio", help="Use the sample-level GNU Radio loopback as the radio.")
    ] = False,
    ns3: Annotated[
        bool, Option("--ns3", help="Use an ns-3 simulation as the primary. It is built on first use.")
    ] = False,
    primary: Annotated[
        str | None, Option(help="With --ns3: lte (on foot, the default), lte-car, lte-tcp, or wpan (802.15.4).")
    ] = None,
    kmh: Annotated[float | None, Option(min=0.1, max=500, help="With an LTE primary: how fast the UE moves.")] = None,
    inr_db: Annotated[
        float | None, Option(min=-60, max=60, help="With an LTE primary: the interference over the noise at the UE.")
    ] = None,
    deaf: Deaf = None,
    backoff: Backoff = 0,
    weight: Weight = None,
    keep: Keep = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Watch crmac learn a channel and share it, with no hardware."""
    from crmac.cli.demo_radios import flowgraph_command, loopback_command, run_both
    from crmac.radio.link import on_free_ports
    from crmac.runs.simulation import listening_slots

    if gnuradio + ns3 + (deaf is not None or backoff > 0) > 1:
        raise InputError("--gnuradio, --ns3, and --deaf or --backoff each choose the radio; give one of them")
    if (primary or kmh is not None or inr_db is not None) and not ns3:
        raise InputError("--primary, --kmh and --inr-db: are for ns-3's primaries; add --ns3")
    start_logging(level=logging.ERROR)
    loaded = Goal(weight, keep).load(scenario or ("sdr" if ns3 else "demo"))
    loaded = replace(loaded, radio=on_free_ports(loaded.radio))
    if ns3:
        _demo_ns3(loaded, primary, slots or _NS3_SLOTS, seed, as_json, kmh=kmh, inr_db=inr_db)
        return
    loaded.require_channels()
    slots = slots or (_SAMPLE_LEVEL_SLOTS if gnuradio else _SLOTS)
    listen = listening_slots(loaded, slots)
    with tempfile.TemporaryDirectory() as folder:
        if gnuradio:
            loaded = replace(loaded, radio=replace(loaded.radio, encoding="pmt"))
            command = flowgraph_command(loaded, listen)
        else:
            command = loopback_command(loaded, Path(folder), deaf, backoff)
        command += ["--slots", str(slots), "--seed", str(seed), "--wait", "300", "--json"]
        radio, daemon = run_both(loaded, command, slots, seed, live=not as_json and sys.stdout.isatty())
    if gnuradio:
        radio["weighted"] = float(loaded.ack_prices @ radio["primary_by_channel"])
        radio["weighted"] += loaded.objective.send_reward * radio["secondary"]
    fades = radio.pop("fades", None)
    if gnuradio:
        radio["worst_window"] = _worst_window(radio.pop("received"), loaded.objective.measured_window)
    result = {key: daemon[key] for key in _FROM_DAEMON if key in daemon} | radio
    result["baselines"] = _baselines(loaded, slots, listen, seed, fades)
    if as_json:
        output.print_json(result)
        return
    truth = {f"channel {at} truly": output.channel_in_words(each.to_dict()) for at, each in enumerate(loaded.channels)}
    output.print_pairs({"objective": str(loaded.objective)} | output.run_pairs(result, output.RATE_KEYS) | truth)
    output.print_comparison({"crmac": result, **result["baselines"]}, not loaded.objective.constrained)
    print("\nRates are per slot, after listening. The others are told the channel, and run on the same states.")
    if deaf is not None or backoff or loaded.behaviours:
        print("They are never deaf, and their primary is the plain Markov channel, which does not react.")


def _demo_ns3(
    scenario: "Scenario", primary: str | None, slots: int, seed: int, as_json: bool, **radio: float | None
) -> None:
    from crmac.cli.demo_radios import run_both
    from crmac.radio.ns3.primaries import Primary
    from crmac.runs.simulation import listening_slots

    with tempfile.TemporaryDirectory() as folder:
        link = Primary(primary, scenario, slots, listening_slots(scenario, slots), seed, Path(folder), **radio)
        with link.alone() as counted_alone:
            shared, daemon = run_both(
                link.scenario, link.command, slots, seed, live=not as_json and sys.stdout.isatty()
            )
            result = link.compare(shared, counted_alone())
    result |= {key: daemon[key] for key in _FROM_DAEMON if key in daemon}
    if as_json:
        output.print_json(result)
        return
    head = {"primary": link.description, "objective": str(scenario.objective)}
    counts = {f"primary's {link.unit}, {how}": result[key] for how, key in _NS3_COUNTS.items()}
    output.print_pairs(head | counts | output.run_pairs(result))
    print("\nThe primary's own receiver counted these, after listening, in two runs from the same seed.")


def _worst_window(received: list[list[str]], length: int) -> float | None:
    """From each channel's slots, a character each, as two primary receivers got them: undisturbed, and disturbed."""
    import numpy as np

    from crmac.model.windows import worst_window

    found = (
        worst_window(np.array(list(alone)) == "1", np.array(list(kept)) == "1", length) for alone, kept in received
    )
    return min((worst for worst in found if worst is not None), default=None)


def _baselines(scenario: "Scenario", slots: int, listen: int, seed: int, fades: list[str] | None) -> dict[str, Any]:
    from crmac.control.setup import make_controller
    from crmac.runs.simulation import drive
    from crmac.world.markov import KnownErasures, World

    known = replace(scenario, learning=None, objective=replace(scenario.objective, guard=False))
    rates = {}
    for name in ("greedy", "optimal", "genie"):
        world = KnownErasures(fades) if fades else World(known.channels, known.hearing, seed)
        run = drive(make_controller(known, seed, name, simulated=True), world, slots, listen)
        rates[name] = asdict(run.rates) | {"worst_window": run.worst_window}
    return rates
