"""The two ends of the secondary's link, as blocks."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from arq_blocks.blocks.gate import TransmitGate
from arq_blocks.blocks.listener import Timebase, take_in_batches
from arq_blocks.blocks.messages import Ports, bytes_pdu, make_dict, pdu_bytes
from arq_blocks.core.datagrams import on_air
from arq_blocks.core.datagrams.pieces import HEADER, LONGEST_DATAGRAM, QUEUE_BYTES, QUEUE_SECONDS, Outbox, Reassembler
from arq_blocks.core.modem import Sealed
from arq_blocks.core.ports.udp import Inlet
from arq_blocks.core.timing.gate import Grant
from arq_blocks.core.waveforms import BENCH, LONGEST_BURST, is_wpan

_READ_EVERY = 0.005  # seconds: half of the shortest slot


class DatagramGate(TransmitGate):
    """A transmit gate that takes PDUs of up to 8,192 bytes on `datagrams`, queues them, and cuts them into bursts.

    Its feedback tells the daemon what is `queued`, in bytes, and how many datagrams were `offered`, `sent` and
    `dropped`. It also takes the datagrams that come to the loopback port `udp_in`. `gate` are the arguments of a
    TransmitGate.
    """

    def __init__(
        self,
        samp_rate: float,
        frequencies: Sequence[float],
        waveform: str = BENCH,
        queue_bytes: int = QUEUE_BYTES,
        queue_seconds: float = QUEUE_SECONDS,
        udp_in: int = 0,
        **gate: Any,
    ) -> None:
        super().__init__(samp_rate, frequencies, longest=LONGEST_BURST, **gate)
        self._wpan, self.outbox, self._slots_time = is_wpan(waveform), Outbox(queue_bytes, queue_seconds), 0.0
        self._prepared: tuple[Any, Any] = None, None
        self._payload: bytes | None = None  # of the next burst, unless that is one from `pdus`
        self.room = 0  # bytes in a burst
        self.sink_is_ready: Callable[[], bool] = lambda: True  # datagrams stay queued while it is not
        self._inlet, self._stopped = Inlet(udp_in) if udp_in else None, threading.Event()

    def start(self) -> bool:
        self._stopped.clear()
        if self._inlet:
            threading.Thread(target=self._read, args=(self._inlet,), daemon=True).start()
        return True

    def stop(self) -> bool:
        self._stopped.set()
        return super().stop()

    def _read(self, inlet: Inlet) -> None:
        while not self._stopped.wait(_READ_EVERY):
            inlet.read(lambda datagram, _: self._offer(datagram))
            with self.lock:
                self.outbox.count_dropped(inlet.newly_dropped())

    def _handlers(self) -> dict[str, Callable[[Any], None]]:
        return super()._handlers() | {"datagrams": self._on_datagram}

    def _queue_time(self) -> float:
        return time.monotonic() if self.limits.realtime else self._slots_time

    def _on_datagram(self, message: Any) -> None:
        self._offer(pdu_bytes(message))

    def _offer(self, datagram: bytes) -> bool:
        with self.lock:
            if not (taken := self.outbox.offer(datagram, self._queue_time())):
                why = (
                    f"it is over {LONGEST_DATAGRAM} bytes" if len(datagram) > LONGEST_DATAGRAM else "the queue is full"
                )
                self.complain("not_queued", f"a datagram was dropped: {why}")
        return taken

    def _demand(self, period: float, channel: int) -> dict[str, Any]:
        self._slots_time += period * (channel == 0)
        self.outbox.expire(self._queue_time())
        counts = {key: self.outbox.counts[key] for key in ("dropped", "offered", "sent")}
        return {"queued": self.outbox.queued + len(self._queue), **counts}

    def _next_burst(self, grant: Grant) -> np.ndarray | None:
        self._payload = self._next_payload(grant.period) if self.sink_is_ready() else None
        return super()._next_burst(grant) if self._payload is None else self._prepared[1]

    def _burst_left(self, grant: Grant) -> None:
        if self._payload is None:
            super()._burst_left(grant)
        else:
            self.outbox.advance(self._payload, self._queue_time())

    def _next_payload(self, period: float) -> bytes | None:
        self.room = on_air.room(self._wpan, self._rate, min(int(self._max_burst * period * self._rate), self._longest))
        if self.room <= HEADER:
            self.complain("too_long", "the slots are too short for any burst")
            return None
        payload, sequence = self.outbox.peek(self.room), self.counts["sent"]
        if payload is not None and (key := (payload, type(payload), sequence)) != self._prepared[0]:
            self._prepared = key, on_air.modulate(self._wpan, self._rate, payload, sequence)
        return payload


class DatagramReceiver(Ports, gr.sync_block):
    """Samples in; whole datagrams out on `datagrams`, in order. `offsets` are the channels, in Hz off the centre.

    The secondary network's bursts come out on `sealed`, each with its `time`, and the newest sample's as `now`.
    `heard` gives the {time} of every burst.
    """

    def __init__(
        self, samp_rate: float, waveform: str = BENCH, offsets: Sequence[float] = (0.0,), batch_seconds: float = 0.0
    ) -> None:
        gr.sync_block.__init__(self, "Datagram Receiver", [np.complex64], None)
        self._demodulator, self._timebase = (
            on_air.Demodulator(is_wpan(waveform), samp_rate, offsets),
            Timebase(samp_rate),
        )
        self.reassembler, self.frames, self._position = Reassembler(), 0, 0
        self.open_ports({}, "datagrams", "sealed", "heard")
        take_in_batches(self, batch_seconds * samp_rate)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        samples, time_of = input_items[0], self._timebase.time_of
        self._timebase.follow(self, len(samples))
        self._position += len(samples)
        for start, payload in self._demodulator.feed(samples):
            self.frames += 1
            self.publish("heard", make_dict(time=time_of(start)))
            if isinstance(payload, Sealed):
                self.publish("sealed", bytes_pdu(payload, time=time_of(start), now=time_of(self._position)))
            elif (datagram := self.reassembler.take(payload)) is not None:
                self.publish("datagrams", bytes_pdu(datagram))
        return len(samples)
