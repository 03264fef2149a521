"""The simulated air: fading, noise, frequency offsets, and every transmitter's samples added up at each antenna."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import gr

from .messages import time_parts
from .modem import AMPLITUDE, Mixer
from .simulated_sink import SimulatedSink

EPOCH = 1000.25  # the simulated devices' time at the first sample
PRIMARY_SITE, UNDISTURBED_SITE, SNIFFER_SITE, SECONDARY_SITE = range(4)
_CROSS_GAIN = 0.1  # from the primary transmitter to the secondary's antennas
_EARLY = 0.03  # slots before its start at which a slot's fading sets in, and a controller is waited for
_PATIENCE, _PAUSE = 2.0, 0.01  # seconds for a controller that has been answering, and for one that has not
_SLOTS_TO_LOCK = 10  # for the primary receiver, and then the sniffer
_RUN_OUT = 8  # slots after the last, in which the receivers' buffers drain


@dataclass(frozen=True)
class Conditions:
    """Each chain is (P_EE, P_NE): the chances of being faded in the next slot, from faded and from clear.

    Levels are in dB against the clear primary signal at its receiver. `miss` is the chance that the feedback is faded
    at the sniffer. `clock_ppm` is the error of the primary's slot length, and `offset_hz` that of its frequency.
    """

    chains: Sequence[tuple[float, float]] = ((0.99, 0.01),)
    snr_db: float = 20.0
    fade_db: float = -40.0
    interference_db: float = 3.0
    miss: float = 0.0
    offset_hz: float = 1500.0
    clock_ppm: float = 20.0

    def __post_init__(self) -> None:
        if not 1 <= len(self.chains) <= 2:
            raise ValueError("give one or two chains")
        if not all(0 <= chance <= 1 for chain in self.chains for chance in (*chain, self.miss)):
            raise ValueError("a chain's two chances, and miss, must be from 0 to 1")
        if abs(self.clock_ppm) > 1000:
            raise ValueError("the clock error must be within 1000 ppm")


class Air(gr.sync_block):
    """In: each primary transmitter's stream. Out: the four sites.

    The undisturbed site is the primary receiver's, with the same fading and noise but no secondary.
    The channels stay clear until the controller first answers, or `wait` seconds have passed; then `on_start` is told
    the time, the chains start, and after `slots` slots (0 for no end) `finished` is set.
    """

    def __init__(
        self,
        samp_rate: float,
        period: float,
        phase: float,
        frequencies: Sequence[float],
        centre: float,
        conditions: Conditions,
        seed: int,
        slots: int,
        wait: float,
        on_start: Callable[[float], None],
    ) -> None:
        gr.sync_block.__init__(self, "Air", [np.complex64] * len(frequencies), [np.complex64] * 4)
        self._rate, self._period, self._phase = samp_rate, period * samp_rate, (phase - _EARLY * period) * samp_rate
        self._centre, self._conditions, self._slots, self._on_start = centre, conditions, slots, on_start
        self._chain_random, self._noise_random = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        self._changed, self.finished = threading.Condition(), threading.Event()
        self.secondary = SimulatedSink(frequencies[0], self._changed)
        self.answerers = [
            SimulatedSink(frequency + conditions.offset_hz / 2, self._changed) for frequency in frequencies
        ]
        self._mixers = [Mixer((frequency - centre + conditions.offset_hz) / samp_rate) for frequency in frequencies]
        self._tuners: dict[float, Mixer] = {}
        self._position = self._unwaited_until = 0
        self._slot, self._first_slot, self._faded = -1, math.inf, [False] * len(frequencies)
        self._missed = [False] * len(frequencies)
        self._attached, self._start_by, self._waiting_since = False, time.monotonic() + wait, math.inf
        for sink in self.answerers:
            sink.until = EPOCH + period / 2

    @property
    def played(self) -> int:
        """Whole slots since the start."""
        return int(min(max(self._slot - self._first_slot, 0), self._slots or math.inf))

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._slots and self._slot >= self._first_slot + self._slots + _RUN_OUT:
            self.finished.set()
            return -1
        with self._changed:
            count = min(len(output_items[0]), self._free_until() - self._position)
            if count <= 0:
                self._changed.wait(_PAUSE)  # not for longer, or the flowgraph could not be stopped
                return 0
            if self._position >= self._slot_start(self._slot + 1):
                self._next_slot()
            count = min(count, self._slot_start(self._slot + 1) - self._position)
            secondary, answers = self._on_air(self.secondary, count), [self._on_air(s, count) for s in self.answerers]
        if not self._position:
            for site in range(4):
                self.add_item_tag(site, 0, pmt.intern("rx_time"), pmt.make_tuple(*time_parts(EPOCH)))
        self._mix([samples[:count] for samples in input_items], secondary, answers, [o[:count] for o in output_items])
        self._position += count
        return count

    def _mix(
        self, packets: list[np.ndarray], secondary: np.ndarray, answers: list[np.ndarray], sites: list[np.ndarray]
    ) -> None:
        conditions, fade = self._conditions, 10 ** (self._conditions.fade_db / 20)
        noise = self._noise_random.standard_normal((3, 2 * len(secondary)), np.float32).view(np.complex64)
        noise *= AMPLITUDE * 10 ** (-conditions.snr_db / 20) / math.sqrt(2)
        sites[UNDISTURBED_SITE][:], sites[SNIFFER_SITE][:], sites[SECONDARY_SITE][:] = noise
        for channel, mixer in enumerate(self._mixers):
            packet = mixer.shift(packets[channel], self._position)
            sites[UNDISTURBED_SITE] += packet * (fade if self._faded[channel] else 1)
            sites[SNIFFER_SITE] += packet * _CROSS_GAIN + answers[channel] * (fade if self._missed[channel] else 1)
            sites[SECONDARY_SITE] += (packet + answers[channel]) * _CROSS_GAIN
        sites[PRIMARY_SITE][:] = sites[UNDISTURBED_SITE] + secondary * 10 ** (conditions.interference_db / 20)
        sites[SNIFFER_SITE] += secondary
        sites[SECONDARY_SITE] += secondary

    def _on_air(self, sink: SimulatedSink, count: int) -> np.ndarray:
        """What a transmitter puts out over the next samples."""
        samples, end = np.zeros(count, np.complex64), self._position + count
        sink.air_time = EPOCH + end / self._rate
        for burst in list(sink.bursts):
            start = self._sample_at(burst.time)
            first, last = max(start, self._position), min(start + len(burst.samples), end)
            if first < last:
                tuner = self._tuners.setdefault(burst.frequency, Mixer((burst.frequency - self._centre) / self._rate))
                part = tuner.shift(burst.samples[first - start : last - start], first)
                samples[first - self._position : last - self._position] += part
            if start + len(burst.samples) <= end:
                sink.bursts.remove(burst)
        return samples

    def _free_until(self) -> int:
        """The sample up to which every transmitter has had its say. A controller that is silent is not waited for."""
        settled, now = self._sample_at(max(self.secondary.until, EPOCH)), time.monotonic()
        next_start = self._slot_start(self._slot + 1)
        settled = self._slot_start(math.floor((settled - self._phase) / self._period))  # a whole slot saves a step
        if settled > self._position:
            self._attached, self._waiting_since = True, math.inf
        elif self._position >= self._unwaited_until:
            self._waiting_since = min(self._waiting_since, now)
            if now - self._waiting_since >= (_PATIENCE if self._attached else _PAUSE):
                following = next_start if next_start > self._position else self._slot_start(self._slot + 2)
                self._attached, self._waiting_since, self._unwaited_until = False, math.inf, following
        return min(max(settled, self._unwaited_until), *(self._sample_at(sink.until) for sink in self.answerers))

    def _next_slot(self) -> None:
        self._slot += 1
        is_first = self._first_slot == math.inf and (self._attached or self._has_waited_enough())
        if is_first:
            self._first_slot = self._slot
            self._on_start(EPOCH + self._slot_start(self._slot) / self._rate)
        for channel, (p_ee, p_ne) in enumerate(self._conditions.chains if self._slot >= self._first_slot else ()):
            chance = p_ne / (1 - p_ee + p_ne + 1e-12) if is_first else p_ee if self._faded[channel] else p_ne
            self._faded[channel], self._missed[channel] = self._chain_random.random(2) < (chance, self._conditions.miss)

    def _has_waited_enough(self) -> bool:
        return self._slot >= _SLOTS_TO_LOCK and time.monotonic() > self._start_by

    def _slot_start(self, slot: int) -> int:
        return math.ceil(self._phase + slot * self._period)

    def _sample_at(self, seconds: float) -> int:
        return round((seconds - EPOCH) * self._rate)
