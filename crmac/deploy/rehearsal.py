"""What stands in for the world under `--virtual`: the air, a primary, and traffic if the scenario carries none."""

import os
import socket
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.base.shipped import shipped
from crmac.deploy.commands import flags
from crmac.model.channel import Channel
from crmac.model.deployment import Sdr
from crmac.model.hearing import Hearing
from crmac.model.objective import Objective
from crmac.model.scenario import Scenario
from crmac.radio.link import free_ports
from crmac.radio.virtual.air import Air, device
from crmac.runs.simulation import simulate

PRIMARY, HUB = 0, 1  # nodes. Station N is the Nth after the hub; the one-way link's far end is in the first one's place
_FREQUENCIES = {"bench": 915e6, "wpan": 2425e6}
_LONG_FADES = Channel.erasure(0.99, 0.01)
_PLANNED_SLOTS = 200_000  # after which the primary starts over
_LEAST_RATE = 1e6  # of a timed device
_REAL_SECONDS_A_SLOT = 0.04  # at least, so that the daemon and the gates keep up on two cores
_PPM = (0, 3, -4, 2, -1, 5, -3, 1, 4, -2)  # by node
# In dB. A secondary's burst drowns the primary's packet at either's receiver, and the hub hears the primary well.
_PRIMARY_LOSS, _SECONDARY_LOSS = 42, 24
_FILLER = bytes(1000)
_KEPT_QUEUED = 4000  # bytes of it


class Rehearsal:
    """`scenario` is the user's, on the hub's virtual device."""

    def __init__(self, given: Scenario, folder: Path, seed: int, stack: ExitStack) -> None:
        self._folder = folder
        self.scenario = replace(given, sdr=_virtual_sdr(given))
        sdr = self.scenario.sdr
        speed = min(sdr.slot_seconds / _REAL_SECONDS_A_SLOT, 1)
        factor = next((each for each in (1, 4) if each * sdr.samples_a_second >= _LEAST_RATE), 8)
        self.air = Air(factor * sdr.samples_a_second, float(np.mean(sdr.frequency)), speed)
        stack.callback(self.air.close)
        self.air.nodes["ppm"][: len(_PPM)] = _PPM
        self.air.nodes["slack"][PRIMARY] = self.air.nodes["latency"][PRIMARY] = 0
        self.air.set_loss(slice(None), slice(None), _SECONDARY_LOSS)
        self.air.set_loss(PRIMARY, slice(None), _PRIMARY_LOSS)
        (folder / "plan").write_text(_plan(given, seed))
        (folder / "key").write_text(os.urandom(32).hex())

        network = replace(given.network, key=str(folder / "key") if given.network.stations else None)
        self._filler = None
        if not (network.forward or network.ip or network.udp_in):
            self._filler = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._filler.bind(("127.0.0.1", 0))  # it also takes what arrives, and lets the system drop it
            network = replace(network, udp_in=free_ports(1)[0], udp_out=self._filler.getsockname()[1])
        self.scenario = replace(self.scenario, network=replace(network, udp_out=network.udp_out or free_ports(1)[0]))

    def at_far_end(self, number: int) -> Scenario:
        """A station's scenario, or the one-way link's receiver's."""
        radio = replace(
            self.scenario.radio, feedback=f"ipc://{self._folder}/far", decisions=f"ipc://{self._folder}/none"
        )
        sdr = replace(self.scenario.sdr, device=device(HUB + number), untimed=None)
        return replace(self.scenario, sdr=sdr, radio=radio)

    def at_the_hub(self) -> Scenario:
        return replace(self.scenario, network=replace(self.scenario.network, udp_out=None))

    def primary_command(self, python: str) -> list[str]:
        sdr = self.scenario.sdr
        settings = {
            "args": device(PRIMARY, "bladerf"),
            "waveform": sdr.waveform,
            "rate": sdr.rate,
            "slot_ms": 1e3 * sdr.slot_seconds,
            "skip": self.scenario.learning.listen if self.scenario.learning else 0,
        }
        script = shipped("flowgraphs") / "virtual_primary.py"
        return [python, str(script), str(self._folder / "plan"), *flags(settings), "--freq", *map(str, sdr.frequency)]

    def keep_busy(self, queued: int) -> None:
        if self._filler and self.scenario.network.udp_in and queued < _KEPT_QUEUED:
            self._filler.sendto(_FILLER, ("127.0.0.1", self.scenario.network.udp_in))


def counted(primary: dict[str, Any], hub: dict[str, Any], far_ends: list[dict[str, Any]]) -> dict[str, Any]:
    """The rates after listening, by what each receiver decoded."""
    slots = max(primary.get("slots", 0), 1)
    links = [link for end in (hub, *far_ends) for link in end.get("stations", {}).values()]
    bursts = sum(link["received_bursts"] for link in links) + sum(end.get("received", 0) for end in far_ends)
    alone = primary.get("acks_alone", 0)
    return {
        "primary": primary.get("acks", 0) / slots,
        "primary_alone": alone / slots,
        "kept": primary["acks"] / alone if alone else None,
        "secondary": bursts / slots,
    }


def _virtual_sdr(given: Scenario) -> Sdr:
    """The file's timing, with none of the settings that are a real device's own."""
    sdr = given.sdr
    if given.channel_count > (2 if sdr.waveform == "bench" else 1):
        raise InputError(f"{given.source}: has {given.channel_count} channels; bench has two at most, and wpan one")
    usual = [_FREQUENCIES[sdr.waveform] + at * sdr.samples_a_second / 2 for at in range(given.channel_count)]
    return Sdr(
        device=device(HUB),
        frequency=sdr.frequency or tuple(usual),
        waveform=sdr.waveform,
        slot_ms=1e3 * sdr.slot_seconds,
        rate=sdr.rate,
        margin_ms=sdr.margin_ms,
        max_duty=sdr.max_duty,
        untimed=sdr.untimed,
    )


def _plan(given: Scenario, seed: int) -> str:
    """What `simulate` has the primary do alone, on that seed."""
    if any(each.reaction != "none" for each in given.behaviours):
        raise InputError(f"{given.source}: the virtual primary does not react; try its reaction with `crmac simulate`")
    channels = given.channels or (_LONG_FADES,) * given.channel_count
    hearing = Hearing(powers=given.hearing.powers)
    alone = Scenario(channels=channels, behaviours=given.behaviours, objective=Objective(weight=1), hearing=hearing)
    slots = simulate(alone, _PLANNED_SLOTS, seed=seed, policy="silent", record=True).per_slot
    assert slots
    return " ".join(map("".join, np.array(list("NAIII"))[slots["alone"]]))
