"""The choice of waveform: its usual settings, and the blocks that hear its feedback and speak it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gnuradio import gr

from .timing.slot_clock import SlotClock
from .waveform.listener import take_in_batches
from .waveform.modem import BANDWIDTH
from .waveform.secondary import SecondaryModulator, SecondaryReceiver
from .waveform.sniffer import ArqSniffer
from .wpan import exchanges, phy
from .wpan.blocks import WpanModulator, WpanReceiver, WpanSniffer

BENCH, WPAN = "bench", "wpan"


class Usual(NamedTuple):
    rate: float
    slot_ms: float


USUAL = {BENCH: Usual(250e3, 40), WPAN: Usual(phy.RATE, 1e3 * exchanges.SLOT_SECONDS)}


def receiver_centre(frequencies: Sequence[float], samp_rate: float, waveform: str = BENCH) -> float:
    """Between two channels, or beside one, so that a receiver's spike at 0 Hz falls in none."""
    if is_wpan(waveform):
        if len(frequencies) > 1:
            raise ValueError("802.15.4 is heard on one channel; give one frequency")
        return frequencies[0]
    if len(frequencies) == 1:
        return frequencies[0] - samp_rate / 4
    if len(frequencies) > 2 or not BANDWIDTH <= abs(frequencies[0] - frequencies[1]) / samp_rate <= 1 - BANDWIDTH:
        low, high = BANDWIDTH * samp_rate, (1 - BANDWIDTH) * samp_rate
        raise ValueError(f"give one frequency, or two that are {low:.0f} to {high:.0f} Hz apart at this sample rate")
    return sum(frequencies) / 2


def secondary_receiver(waveform: str, samp_rate: float, offset: float) -> Any:
    return WpanReceiver(samp_rate) if is_wpan(waveform) else SecondaryReceiver(samp_rate, offset)


class FeedbackListener(gr.hier_block2):
    """A sniffer for each frequency, and the slot clock. In: samples around `receiver_centre`. Out: `slots`, `lock`."""

    def __init__(
        self,
        waveform: str,
        samp_rate: float,
        slot_seconds: float,
        frequencies: Sequence[float],
        link: str = "",
        pan: str = "",
        timing: exchanges.Timing | None = None,
        batch_seconds: float = 0.0,
    ) -> None:
        gr.hier_block2.__init__(
            self, "Feedback Listener", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        centre = receiver_centre(frequencies, samp_rate, waveform)
        if is_wpan(waveform):
            timing = timing or exchanges.usual_timing(slot_seconds)
            self.sniffers: list[Any] = [WpanSniffer(samp_rate, link, pan, timing)]
            self.clock = SlotClock(samp_rate, slot_seconds, 1, timing.frame_at / slot_seconds, hears_frames=True)
        else:
            self.sniffers = [ArqSniffer(samp_rate, each - centre, channel) for channel, each in enumerate(frequencies)]
            self.clock = SlotClock(samp_rate, slot_seconds, len(frequencies))
        for sniffer in self.sniffers:
            take_in_batches(sniffer, batch_seconds * samp_rate)
            self.connect(self, sniffer)
            self.msg_connect(sniffer, "bursts", self.clock, "bursts")
        if is_wpan(waveform):
            self.message_port_register_hier_out("sealed")
            self.msg_connect(self.sniffers[0], "sealed", self, "sealed")
        for port in ("slots", "lock"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self.clock, port, self, port)


class Modulator(gr.hier_block2):
    """The secondary's modulator for a waveform: `payloads` in, `bursts` out."""

    def __init__(self, waveform: str, samp_rate: float) -> None:
        gr.hier_block2.__init__(self, "Modulator", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        self.block = WpanModulator(samp_rate) if is_wpan(waveform) else SecondaryModulator()
        self.message_port_register_hier_in("payloads")
        self.message_port_register_hier_out("bursts")
        self.msg_connect(self, "payloads", self.block, "payloads")
        self.msg_connect(self.block, "bursts", self, "bursts")


def is_wpan(waveform: str) -> bool:
    if waveform not in USUAL:
        raise ValueError(f"the waveform {waveform!r} is unknown; give {BENCH} or {WPAN}")
    return waveform == WPAN
