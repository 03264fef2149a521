"""The two ends of the secondary's link, as blocks."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..messages import Ports, bytes_pdu, pdu_bytes
from ..timing.gate import Grant, TransmitGate
from ..waveform import modem
from ..waveforms import BENCH, is_wpan
from ..wiring import LONGEST_BURST
from ..wpan import receiver
from . import on_air
from .pieces import HEADER, LONGEST_DATAGRAM, QUEUE_BYTES, QUEUE_SECONDS, Outbox, Reassembler


class DatagramGate(TransmitGate):
    """A transmit gate that takes PDUs of up to 8,192 bytes on `datagrams`, queues them, and cuts them into bursts.

    Its feedback tells the daemon what is `queued`, in bytes, and how many datagrams were `offered`, `sent` and
    `dropped`. `gate` are the arguments of a TransmitGate.
    """

    def __init__(
        self,
        samp_rate: float,
        frequencies: Sequence[float],
        waveform: str = BENCH,
        queue_bytes: int = QUEUE_BYTES,
        queue_seconds: float = QUEUE_SECONDS,
        **gate: Any,
    ) -> None:
        super().__init__(samp_rate, frequencies, longest=LONGEST_BURST, **gate)
        self._wpan, self.outbox, self._slots_time = is_wpan(waveform), Outbox(queue_bytes, queue_seconds), 0.0
        self._prepared: tuple[Any, Any] = None, None
        self._payload: bytes | None = None  # of the next burst, unless that is one from `pdus`
        self.room = 0  # bytes in a burst
        self.sink_is_ready: Callable[[], bool] = lambda: True  # datagrams stay queued while it is not

    def _handlers(self) -> dict[str, Callable[[Any], None]]:
        return super()._handlers() | {"datagrams": self._on_datagram}

    def _clock(self) -> float:
        return time.monotonic() if self._realtime else self._slots_time

    def _on_datagram(self, message: Any) -> None:
        datagram = pdu_bytes(message)
        with self._mutex:
            if not self.outbox.offer(datagram, self._clock()):
                why = (
                    f"it is over {LONGEST_DATAGRAM} bytes" if len(datagram) > LONGEST_DATAGRAM else "the queue is full"
                )
                self.complain("not_queued", f"a datagram was dropped: {why}")

    def _demand(self, period: float, channel: int) -> dict[str, Any]:
        self._slots_time += period * (channel == 0)
        self.outbox.expire(self._clock())
        counts = {key: self.outbox.counts[key] for key in ("dropped", "offered", "sent")}
        return {"queued": self.outbox.queued + len(self._queue), **counts}

    def _next_burst(self, grant: Grant) -> np.ndarray | None:
        self._payload = self._prepare(grant.period) if self.sink_is_ready() else None
        return super()._next_burst(grant) if self._payload is None else self._prepared[1]

    def _burst_left(self, grant: Grant) -> None:
        if self._payload is None:
            super()._burst_left(grant)
        else:
            self.outbox.advance(self._payload, self._clock())

    def _prepare(self, period: float) -> bytes | None:
        self.room = on_air.room(self._wpan, self._rate, min(int(self._max_burst * period * self._rate), self._longest))
        if self.room <= HEADER:
            self.complain("too_long", "the slots are too short for any burst")
            return None
        payload, sequence = self.outbox.peek(self.room), self.counts["sent"]
        if payload is not None and (key := (payload, type(payload), sequence)) != self._prepared[0]:
            self._prepared = key, on_air.modulate(self._wpan, self._rate, payload, sequence)
        return payload


class DatagramReceiver(Ports, gr.sync_block):
    """Samples in; whole datagrams out on `datagrams`, in order. `offsets` are the channels, in Hz off the centre."""

    def __init__(self, samp_rate: float, waveform: str = BENCH, offsets: Sequence[float] = (0.0,)) -> None:
        gr.sync_block.__init__(self, "Datagram Receiver", [np.complex64], None)
        self._wpan, self.reassembler, self.frames = is_wpan(waveform), Reassembler(), 0
        self._demodulators: list[Any] = [
            receiver.Demodulator() if self._wpan else modem.WideDemodulator(modem.SECONDARY, offset / samp_rate)
            for offset in offsets
        ]
        self._found: list[tuple[int, bytes]] = []
        self.open_ports({}, "datagrams")

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        for demodulator in self._demodulators:
            self._found += [(frame[0], frame[1]) for frame in demodulator.feed(input_items[0])]
        self._found.sort()
        horizon = min((each.horizon for each in self._demodulators), default=0)
        while self._found and (len(self._demodulators) == 1 or self._found[0][0] <= horizon):
            data = self._found.pop(0)[1]
            if (payload := on_air.payload_of(data) if self._wpan else data) is not None:
                self.frames += 1
                if (datagram := self.reassembler.take(payload)) is not None:
                    self.publish("datagrams", bytes_pdu(datagram))
        return len(input_items[0])
