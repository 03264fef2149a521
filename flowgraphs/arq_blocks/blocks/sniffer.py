"""The ARQ sniffer."""

from collections import deque

from arq_blocks.blocks.listener import ERRORS_KEPT, FrameListener
from arq_blocks.blocks.messages import make_dict
from arq_blocks.core.modem import FEEDBACK


class ArqSniffer(FrameListener):
    """Samples in; on `bursts`, each ACK or NACK whose CRC holds, as {ack, channel, time}.

    Between them come {channel, horizon, now}: every burst begun before `horizon` has been reported. That is how the
    slot clock knows that a slot stayed silent.
    """

    def __init__(self, samp_rate: float, offset: float = 0.0, channel: int = 0) -> None:
        super().__init__("ARQ Sniffer", FEEDBACK, samp_rate, offset)
        self._channel, self._waiting = channel, list[tuple[float, bool]]()
        self._rate = samp_rate
        self.errors_hz: deque[float] = deque(maxlen=ERRORS_KEPT)
        self.open_ports({}, "bursts")

    def on_frame(self, time: float, payload: bytes) -> None:
        self._waiting.append((time, payload == b"\x01"))
        self.errors_hz.append(self._demodulator.error * self._rate)

    def on_progress(self, horizon: float, now: float) -> None:
        for time, ack in self._waiting:
            self.publish("bursts", make_dict(ack=ack, channel=self._channel, time=time, now=now))
        self._waiting.clear()
        self.publish("bursts", make_dict(channel=self._channel, horizon=horizon, now=now))
