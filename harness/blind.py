"""A secondary that sends at random, beside an ns-3 primary: the plain baseline."""

import json
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import crmac
from crmac.model.actions import FULL_POWER_ONLY, SILENT, Power
from crmac.radio.link import Link, on_free_ports
from crmac.radio.messages import DecisionEncoder
from crmac.radio.ns3.primaries import Primary


def send_blindly(
    name: str, duty: float, slots: int, seed: int, power: Power = FULL_POWER_ONLY[0], inr_db: float | None = None
) -> dict[str, Any]:
    """The primary's own counts, as `crmac demo --ns3` gives them."""
    scenario, sends = crmac.load_scenario("sdr"), np.random.default_rng(seed).random(slots) < duty
    scenario = replace(scenario, hearing=replace(scenario.hearing, powers=(power,)))
    with tempfile.TemporaryDirectory() as folder:
        primary = Primary(
            name, replace(scenario, radio=on_free_ports(scenario.radio)), slots, 1000, seed, Path(folder), inr_db=inr_db
        )
        link, encode = (
            Link(primary.scenario.radio, "the blind secondary", as_radio=False),
            DecisionEncoder("json", 1, (power,)).encode,
        )
        with (
            primary.alone() as counted_alone,
            tempfile.TemporaryFile() as printed,
            subprocess.Popen(primary.command, stdout=printed) as shared,
        ):
            while shared.poll() is None:
                if link.incoming.poll(100):
                    slot = json.loads(link.incoming.recv())["slot"]
                    link.outgoing.send(encode(slot + primary.scenario.hearing.lead, 0 if sends[slot] else SILENT))
            link.close()
            printed.seek(0)
            return primary.compare(json.loads(printed.readlines()[-1]), counted_alone())
