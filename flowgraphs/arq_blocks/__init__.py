"""GNU Radio blocks for crmac. They run under GNU Radio's Python and share only the wire protocol with the daemon.

Times in messages are seconds on the receiver's sample clock: the last `rx_time` tag, plus the samples since.
"""

from importlib import import_module
from typing import Any

from arq_blocks.core.process import suit_small_arrays

# Each is imported on first use, so that `core` can be used without GNU Radio.
_HOMES = {
    "ArqSniffer": "blocks.sniffer",
    "DatagramGate": "blocks.datagrams",
    "DatagramReceiver": "blocks.datagrams",
    "DeviceSink": "devices.blocks",
    "DeviceSource": "devices.blocks",
    "DeviceStreamSink": "devices.blocks",
    "FeedbackListener": "blocks.waveforms",
    "HubGate": "blocks.network",
    "Modulator": "blocks.waveforms",
    "NumberedTraffic": "simulation.traffic",
    "PrimaryReceiver": "blocks.primary",
    "PrimaryTransmitter": "blocks.primary",
    "SecondaryModulator": "blocks.secondary",
    "SecondaryReceiver": "blocks.secondary",
    "Services": "core.ports.services",
    "SimulatedRadio": "simulation.simulated_radio",
    "SlotClock": "blocks.slot_clock",
    "StationGate": "blocks.network",
    "TraceRecorder": "blocks.recorder",
    "TransmitGate": "blocks.gate",
    "UdpOutlet": "blocks.udp_outlet",
    "WpanModulator": "blocks.wpan",
    "WpanReceiver": "blocks.wpan",
    "WpanSniffer": "blocks.wpan",
    "read_key": "core.link_control.bursts",
}
__all__ = list(_HOMES)

suit_small_arrays()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'arq_blocks' has no attribute {name!r}")
    return getattr(import_module(f"arq_blocks.{_HOMES[name]}"), name)
