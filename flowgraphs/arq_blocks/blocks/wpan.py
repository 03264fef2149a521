"""The 802.15.4 receiver, sniffer and modulator, as blocks."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.listener import ERRORS_KEPT, Timebase
from arq_blocks.blocks.messages import Ports, bytes_pdu, make_dict, pdu_bytes, samples_vector
from arq_blocks.core.datagrams.on_air import payload_of
from arq_blocks.core.modem import Sealed
from arq_blocks.core.wpan import mac, phy
from arq_blocks.core.wpan.exchanges import TIMINGS, Exchange, Exchanges, Timing
from arq_blocks.core.wpan.receiver import Demodulator

_CLOCKS_WINDOW = 0.0005  # seconds of the wait for a lone ACK that the slot clock's own window covers


class WpanListener(Ports, gr.sync_block):
    """Demodulates a stream of 4 MS/s that is centred on the channel."""

    def __init__(self, name: str, samp_rate: float) -> None:
        gr.sync_block.__init__(self, name, [np.complex64], None)
        if abs(samp_rate / phy.RATE - 1) > 1e-4:
            raise ValueError(f"802.15.4 is received at 4e6 samples a second, not {samp_rate:g}; resample it first")
        self._timebase, self._demodulator, self.position, self.frames = Timebase(samp_rate), Demodulator(), 0, 0
        self._error_hz = 0.0  # of the frame being passed on

    def on_frame(self, time: float, frame: bytes) -> None:
        raise NotImplementedError

    def on_progress(self, horizon: float, now: float) -> None:
        """Every frame that began before `horizon` has been passed on; `now` is the newest sample's time."""

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self._timebase.follow(self, len(input_items[0]))
        self.take(input_items[0])
        return len(input_items[0])

    def take(self, samples: np.ndarray) -> None:
        time_of = self._timebase.time_of
        self.position += len(samples)
        for frame in self._demodulator.feed(samples):
            self._error_hz = frame.error * phy.RATE
            self.on_frame(time_of(frame.start), frame.data)
        self.on_progress(time_of(self._demodulator.horizon), time_of(self.position))


class WpanReceiver(WpanListener):
    """Samples in. Each frame with a good FCS comes out on `frames`, and a secondary's payloads on `payloads`."""

    def __init__(self, samp_rate: float = phy.RATE) -> None:
        super().__init__("802.15.4 Receiver", samp_rate)
        self.open_ports({}, "frames", "payloads")

    def on_frame(self, time: float, frame: bytes) -> None:
        self.publish("frames", bytes_pdu(frame, time=time))
        if (payload := mac.own_payload(frame)) is not None:
            self.frames += 1
            self.publish("payloads", bytes_pdu(payload, time=time))


class WpanSniffer(WpanListener):
    """Samples in; on `bursts`, the fate of each frame as {ack, time}, for a slot clock that hears frames.

    `time` is the frame's start. A frame that draws no ACK is a NACK. One outside `link` or `pan` has a nil `ack`, as
    has one that asks for none, whose `frame` says beacon or broadcast; a TSCH beacon also gives its `asn`. Another
    network's frame, and an ACK whose frame was missed, have `timed` false.

    The secondary network's bursts come out on `sealed`, and the {time} of any secondary's on `heard`.
    """

    def __init__(
        self, samp_rate: float = phy.RATE, link: str = "", pan: str = "", timing: Timing = TIMINGS["contiki"]
    ) -> None:
        super().__init__("802.15.4 Sniffer", samp_rate)
        self._exchanges, self._done = Exchanges(link, pan, timing), list[Exchange]()
        self.errors_hz: deque[float] = deque(maxlen=ERRORS_KEPT)
        self.open_ports({}, "bursts", "sealed", "heard")

    def on_frame(self, time: float, frame: bytes) -> None:
        self._done += self._exchanges.hear(time, frame)
        if (payload := payload_of(frame)) is None:
            self.errors_hz.append(self._error_hz)
            return
        self.publish("heard", make_dict(time=time))
        if isinstance(payload, Sealed):
            self.publish("sealed", bytes_pdu(payload, time=time))

    def on_progress(self, horizon: float, now: float) -> None:
        for exchange in self._done + self._exchanges.settle(horizon):
            self.counts["foreign"] += exchange.ack is None and exchange.frame is None
            known = {key: value for key, value in exchange._asdict().items() if value is not None or key == "ack"}
            self.publish("bursts", make_dict(**known, now=now))
        while self._exchanges.notices:
            self.complain(*self._exchanges.notices.pop(0))
        self._done, pending = [], self._exchanges.pending
        horizon -= self._exchanges.latest_ack - _CLOCKS_WINDOW  # a slot is not idle until no ACK has come, either
        self.publish("bursts", make_dict(horizon=horizon if pending is None else min(horizon, pending), now=now))


class WpanModulator(Ports, gr.basic_block):
    """A PDU of up to 116 bytes in on `payloads`; out on `bursts`, a broadcast data frame in PAN 0xc4ac."""

    def __init__(self, samp_rate: float = phy.RATE) -> None:
        gr.basic_block.__init__(self, "802.15.4 Modulator", None, None)
        self._rate, self._sequence = samp_rate, 0
        self.open_ports({"payloads": self._on_payload}, "bursts")

    def _on_payload(self, message: Any) -> None:
        frame = mac.own_frame(self._sequence, pdu_bytes(message))
        self._sequence += 1
        self.publish("bursts", pmt.cons(pmt.PMT_NIL, samples_vector(phy.modulate(frame, self._rate))))
