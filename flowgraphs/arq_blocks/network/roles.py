"""Running a flowgraph as the hub, or as a station."""

import argparse
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from .. import command_line
from ..datagrams.blocks import DatagramReceiver
from ..link_control.ports import Ports
from ..waveforms import is_wpan
from . import flags
from .gates import HubGate, StationGate


def connect_hub(top: Any, source: Any, receiver: DatagramReceiver, listener: Any, waveform: str, gate: HubGate) -> None:
    """On 802.15.4 the sniffer has already demodulated the stations' bursts, and the `receiver` is not needed."""
    if not is_wpan(waveform):
        top.connect(source, receiver)
    top.msg_connect(listener if is_wpan(waveform) else receiver, "sealed", gate, "sealed")


def run_hub(top: Any, gate: HubGate, ports: Sequence[Ports], seconds: float, *ends: threading.Event) -> dict[str, Any]:
    """The first of the `ports` are the hub's own."""
    gate.datagrams = ports[0].counts
    _serve(top, ports, seconds, gate.refused, *ends)
    if gate.refusal:
        raise ValueError(gate.refusal)
    return {**ports[0].counts, "rejected_bursts": gate.hub.rejected, "stations": gate.stations()}


def run_station(
    top: Any, source: Any, receiver: DatagramReceiver, gate: StationGate, options: argparse.Namespace
) -> dict[str, Any]:
    top.connect(source, receiver)
    top.msg_connect(receiver, "sealed", gate, "sealed")
    _serve(top, [ports := flags.open_ports(options, gate.station.links, gate.lock)], options.seconds)
    return {"sent": 0, "late": 0, **gate.counts, **ports.counts, "stations": {str(options.station): gate.summary()}}


def _serve(top: Any, ports: Sequence[Ports], seconds: float, *ends: threading.Event) -> None:
    with ExitStack() as stack:
        for each in ports:
            each.start()
            stack.callback(each.stop)
        command_line.run(top, seconds, *ends)
