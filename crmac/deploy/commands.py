"""The flowgraphs' command lines, from a scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from crmac.base.errors import InputError
from crmac.base.shipped import shipped
from crmac.model.scenario import Scenario


def flowgraph(python: str, scenario: Scenario, transmit: bool, station: int = 0) -> list[str]:
    """The hub's, or with no network the one-way link's; or that station's."""
    sdr = scenario.sdr
    for key, example in (("device", "driver=lime or type=b200"), ("frequency", "915e6")):
        if not getattr(sdr, key):
            raise InputError(f"{scenario.source}: sdr.{key}: missing; give one, such as {example}, or add --virtual")
    if sdr.untimed and not sdr.is_soapy:
        raise InputError(f"{scenario.source}: sdr.untimed: a USRP's bursts are always timed; remove it")
    settings = asdict(sdr)
    settings["args"] = settings.pop("device")
    frequencies = settings.pop("frequency")
    settings |= {"feedback": scenario.radio.feedback, "decisions": scenario.radio.decisions, "transmit": transmit}
    script = shipped("flowgraphs") / ("secondary_soapy.py" if sdr.is_soapy else "secondary_uhd.py")
    command = [python, str(script), "--freq", *map(str, frequencies), *flags(settings)]
    if transmit or not scenario.network.stations:
        command += _network_flags(scenario, station)
    return command


def flags(settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        flag = "--" + key.replace("_", "-")
        if value is not None and value is not False:
            yield flag if value is True else f"{flag}={value}"


def _network_flags(scenario: Scenario, station: int) -> list[str]:
    network = scenario.network
    settings: dict[str, Any] = {"queue_bytes": network.queue_bytes, "queue_seconds": network.queue_seconds}
    if not network.stations:
        return list(flags(settings | {"udp_in": network.udp_in, "udp_out": network.udp_out}))
    if not network.key:
        raise InputError(f"{scenario.source}: network.key: missing; name a file made by `openssl rand -hex 32 > key`")
    settings |= {"key": Path(scenario.source).parent / Path(network.key).expanduser(), "subnet": network.ip}
    if station:
        settings |= {"station": station, "udp_out": network.udp_out}
    else:
        settings |= {"stations": network.stations, "udp_in": network.udp_in}
    forwards = [
        f"--forward={each.listen}:{each.station}:{each.to}{':reverse' if each.reverse else ''}"
        for each in network.forward
    ]
    return [*flags(settings), *forwards]
