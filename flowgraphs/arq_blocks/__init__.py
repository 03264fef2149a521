"""GNU Radio blocks for crmac. They run under GNU Radio's Python and share only the wire protocol with the daemon.

Times in messages are seconds on the receiver's sample clock: the last `rx_time` tag, plus the samples since.
"""

from .gate import TransmitGate
from .primary import PrimaryReceiver, PrimaryTransmitter
from .recorder import TraceRecorder
from .secondary import SecondaryModulator, SecondaryReceiver
from .simulated_radio import SimulatedRadio
from .slot_clock import SlotClock
from .sniffer import ArqSniffer
from .traffic import NumberedTraffic

__all__ = [
    "ArqSniffer",
    "NumberedTraffic",
    "PrimaryReceiver",
    "PrimaryTransmitter",
    "SecondaryModulator",
    "SecondaryReceiver",
    "SimulatedRadio",
    "SlotClock",
    "TraceRecorder",
    "TransmitGate",
]
