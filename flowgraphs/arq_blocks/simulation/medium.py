"""The secondary's side of the simulated air, for both waveforms: its nodes, and the wait for their bursts."""

import math
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from arq_blocks.core.datagrams import on_air
from arq_blocks.core.datagrams.pieces import Reassembler
from arq_blocks.core.link_control.station import Station
from arq_blocks.core.modem import Mixer, Sealed
from arq_blocks.core.timing.shaping import shaped
from arq_blocks.simulation.simulated_sink import Burst, SimulatedSink

EPOCH = 1000.25  # the simulated devices' time at the first sample
PAUSE = (
    0.01  # seconds to wait for a controller that does not answer; any longer, and the flowgraph could not be stopped
)
_PATIENCE = 2.0  # seconds, for one that has been answering
_LOST_PART = 8  # a lost burst lacks the last of so many parts, and so its check


class Medium:
    """The gate sends into `secondary`. At the far end one antenna serves the datagram receiver and all `stations`.

    `frames` counts the bursts that arrive there, if they began within `counted`. A share `loss` arrives nowhere.
    """

    def __init__(self, wpan: bool, rate: float, frequencies: Sequence[float], centre: float, seed: int) -> None:
        self._wpan, self._rate, self._frequencies, self._centre = wpan, rate, frequencies, centre
        self.changed, self.stations_lock = threading.Condition(), threading.Lock()
        self.secondary, self._from_stations = SimulatedSink(frequencies[0], self.changed), list[Burst]()
        self.stations: list[Station] = []
        self.reassembler, self.frames, self.counted, self.loss = Reassembler(), 0, (-math.inf, math.inf), 0.0
        self.deliver: Callable[[bytes, float], None] = lambda datagram, time: None
        self._demodulator = on_air.Demodulator(wpan, rate, [each - centre for each in frequencies])
        self._random, self._tuners = np.random.default_rng([seed, 1]), dict[float, Mixer]()
        self._fed, self._waiting_since = 0, math.inf

    def is_decided(self, middle: float) -> bool:
        """Whether the gate has sent all that it will in the slot with that middle."""
        return self.secondary.until > middle

    def may_play(self, middle: float) -> bool:
        """The same, after a short wait. A controller that stays silent is no longer waited for."""
        self._waiting_since = min(self._waiting_since, time.monotonic())
        with self.changed:
            decided = self.changed.wait_for(lambda: self.is_decided(middle), PAUSE)
        if not decided and self.secondary.awaited and time.monotonic() - self._waiting_since < _PATIENCE:
            return False
        self.secondary.awaited, self._waiting_since = decided, math.inf
        return True

    def secondaries(self, first: int, count: int) -> np.ndarray:
        """What the gate and the stations put out over those samples."""
        return self.sent_by(self.secondary, first, count, self.loss) + self._mixed(
            self._from_stations, first, count, self.loss
        )

    def sent_by(self, sink: SimulatedSink, first: int, count: int, loss: float = 0.0) -> np.ndarray:
        with self.changed:
            sink.air_time = EPOCH + (first + count) / self._rate
            return self._mixed(sink.bursts, first, count, loss)

    def receive(self, samples: np.ndarray, first: int) -> None:
        """A slot at the far end's antenna. One in which no secondary sent may be left out."""
        found, shift = self._demodulator.feed(samples), first - self._fed
        self._fed += len(samples)
        for start, payload in found:
            began = EPOCH + (start + shift) / self._rate
            self.frames += self.counted[0] <= began < self.counted[1]
            if isinstance(payload, Sealed):
                self._tell_stations(began, payload)
            elif (datagram := self.reassembler.take(payload)) is not None:
                self.deliver(datagram, began)

    def _tell_stations(self, began: float, payload: bytes) -> None:
        with self.stations_lock:
            replies = [
                reply for station in self.stations for reply in station.hear(began, payload, began, began - EPOCH)
            ]
        for reply in replies:
            samples = shaped(on_air.modulate(self._wpan, self._rate, Sealed(reply.payload)), 0, reply.power_db, 1)
            self._from_stations.append(Burst(reply.time, self._frequencies[reply.channel], samples))

    def _mixed(self, bursts: list[Burst], first: int, count: int, loss: float) -> np.ndarray:
        """Those that are over by then leave the list."""
        samples, going_on = np.zeros(count, np.complex64), []
        for burst in bursts:
            start, length = round((burst.time - EPOCH) * self._rate), len(burst.samples)
            begin, end = max(start, first), min(start + length, first + count)
            if begin < end:
                if loss and begin == start and self._random.random() < loss:
                    burst.samples[-length // _LOST_PART :] = 0
                part = burst.samples[begin - start : end - start]
                samples[begin - first : end - first] += self._tuned(part, burst.frequency, begin)
            going_on += [burst] * (start + length > first + count)
        bursts[:] = going_on
        return samples

    def _tuned(self, samples: np.ndarray, frequency: float, position: int) -> np.ndarray:
        if frequency == self._centre:
            return samples
        return self._tuners.setdefault(frequency, Mixer((frequency - self._centre) / self._rate)).shift(
            samples, position
        )
