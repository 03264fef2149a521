"""The blocks that hear a waveform's feedback, and that speak it."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from arq_blocks.blocks.listener import take_in_batches
from arq_blocks.blocks.secondary import SecondaryModulator
from arq_blocks.blocks.slot_clock import SlotClock
from arq_blocks.blocks.sniffer import ArqSniffer
from arq_blocks.blocks.wpan import WpanModulator, WpanSniffer
from arq_blocks.core.waveforms import is_wpan, receiver_centre
from arq_blocks.core.wpan import exchanges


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
            for port in ("sealed", "heard"):
                self.message_port_register_hier_out(port)
                self.msg_connect(self.sniffers[0], port, self, port)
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
