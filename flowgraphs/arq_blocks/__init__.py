"""GNU Radio blocks for crmac. They run under GNU Radio's Python and share only the wire protocol with the daemon.

Times in messages are seconds on the receiver's sample clock: the last `rx_time` tag, plus the samples since.
"""

import sys
from importlib import import_module

from .datagrams.blocks import DatagramGate, DatagramReceiver
from .datagrams.udp import UdpOutlet
from .devices.blocks import DeviceSink, DeviceSource, DeviceStreamSink
from .process import suit_small_arrays
from .recorder import TraceRecorder
from .simulation.simulated_radio import SimulatedRadio
from .simulation.traffic import NumberedTraffic
from .timing.gate import TransmitGate
from .timing.slot_clock import SlotClock
from .waveform.primary import PrimaryReceiver, PrimaryTransmitter
from .waveform.secondary import SecondaryModulator, SecondaryReceiver
from .waveform.sniffer import ArqSniffer
from .waveforms import FeedbackListener, Modulator
from .wpan.blocks import WpanModulator, WpanReceiver, WpanSniffer

__all__ = [
    "ArqSniffer",
    "DatagramGate",
    "DatagramReceiver",
    "DeviceSink",
    "DeviceSource",
    "DeviceStreamSink",
    "FeedbackListener",
    "Modulator",
    "NumberedTraffic",
    "PrimaryReceiver",
    "PrimaryTransmitter",
    "SecondaryModulator",
    "SecondaryReceiver",
    "SimulatedRadio",
    "SlotClock",
    "TraceRecorder",
    "TransmitGate",
    "UdpOutlet",
    "WpanModulator",
    "WpanReceiver",
    "WpanSniffer",
]

suit_small_arrays()

# Scripts that users have copied import these modules straight from the package.
for _folder, _modules in {
    "waveform": ("listener", "modem", "primary", "secondary", "sniffer"),
    "timing": ("gate", "slot_clock", "slot_tracker"),
    "devices": ("on_hardware",),
    "simulation": ("air", "simulated_radio", "simulated_sink", "traffic"),
}.items():
    for _name in _modules:
        globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f".{_folder}.{_name}", __name__)
