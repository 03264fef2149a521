"""The simulated air: fading, noise, frequency offsets, and every transmitter's samples added up at each antenna."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.messages import Ports, bytes_pdu, time_parts
from arq_blocks.core.modem import AMPLITUDE, Mixer
from arq_blocks.simulation.medium import EPOCH, PAUSE, Medium
from arq_blocks.simulation.simulated_sink import SimulatedSink

PRIMARY_SITE, UNDISTURBED_SITE, SNIFFER_SITE = range(_SITES := 3)
_CROSS_GAIN = 0.1  # from the primary transmitter to the secondary's antennas
_EARLY = 0.03  # slots before its start at which a slot's fading sets in, and a controller is waited for
_SLOTS_TO_LOCK = 10  # for the primary receiver, and then the sniffer
_CHUNK = 4096  # samples
_RUN_OUT = 5 * _CHUNK  # after the last slot, so that it has left every buffer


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


class Air(Ports, gr.basic_block):
    """In: each primary transmitter's stream. Out: the three sites, and on `delivered` the far end's datagrams.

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
        gr.basic_block.__init__(self, "Air", [np.complex64] * len(frequencies), [np.complex64] * _SITES)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._unsent = [np.empty(0, np.complex64)] * _SITES
        self._rate, self._period, self._phase = samp_rate, period * samp_rate, (phase - _EARLY * period) * samp_rate
        self._conditions, self._slots, self._on_start = conditions, slots, on_start
        self._chain_random, self._noise_random = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        self.medium, self.finished = Medium(False, samp_rate, frequencies, centre, seed), threading.Event()
        self.secondary, self._changed = self.medium.secondary, self.medium.changed
        self.open_ports({}, "delivered")
        self.medium.deliver = lambda datagram, time: self.publish("delivered", bytes_pdu(datagram, time=time))
        self.answerers = [
            SimulatedSink(frequency + conditions.offset_hz / 2, self._changed) for frequency in frequencies
        ]
        self._mixers = [Mixer((frequency - centre + conditions.offset_hz) / samp_rate) for frequency in frequencies]
        self._position, self._at_far_end, self._was_used = 0, list[np.ndarray](), False
        self._slot, self._first_slot, self._faded = -1, math.inf, [False] * len(frequencies)
        self.fades = [bytearray() for _ in frequencies]  # of a run with an end: "1" for each faded slot, else "0"
        self._missed = [False] * len(frequencies)
        self._start_by = time.monotonic() + wait
        for sink in self.answerers:
            sink.until = EPOCH + period / 2

    @property
    def played(self) -> int:
        """Whole slots since the start."""
        return int(min(max(self._slot - self._first_slot, 0), self._slots or math.inf))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        """A call into a Python block costs more than a slot's samples do, so a site is fed only when awaited."""
        if self._slots and self._slot - self._first_slot > self._slots + _RUN_OUT / self._period:
            self.finished.set()
            return -1
        if max(map(len, self._unsent)) < _CHUNK:
            self._render(input_items)
        with self._changed:
            awaited = {
                PRIMARY_SITE: self._position >= self._answered_until(),
                SNIFFER_SITE: self._is_between_slots() and not self.medium.is_decided(self._next_middle()),
            }
        for site, samples in enumerate(self._unsent):
            if len(samples) >= _CHUNK or awaited.get(site):
                count = min(len(samples), len(output_items[site]))
                output_items[site][:count], self._unsent[site] = samples[:count], samples[count:]
                self.produce(site, count)
        return gr.WORK_CALLED_PRODUCE

    def _render(self, packets: list[np.ndarray]) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._answered_until() > self._position, PAUSE):
                return
        if self._is_between_slots():
            if not self.medium.may_play(self._next_middle()):
                return
            self._next_slot()
        end = min(self._answered_until(), self._slot_start(self._slot + 1))
        if (count := min(end - self._position, *map(len, packets), _CHUNK)) <= 0:
            return
        secondary = self.medium.secondaries(self._position, count)
        answers = [self.medium.sent_by(sink, self._position, count) for sink in self.answerers]
        if not self._position:
            for site in range(_SITES):
                self.add_item_tag(site, 0, pmt.intern("rx_time"), pmt.make_tuple(*time_parts(EPOCH)))
        *sites, far_end = self._mix([samples[:count] for samples in packets], secondary, answers)
        self._unsent = [np.concatenate(parts) for parts in zip(self._unsent, sites, strict=True)]
        self._position += count
        self.consume_each(count)
        self._at_far_end.append(far_end)
        self._was_used |= bool(secondary.any())
        if self._is_between_slots():
            if self._was_used:
                self.medium.receive(slot := np.concatenate(self._at_far_end), self._position - len(slot))
            self._at_far_end, self._was_used = [], False

    def _mix(self, packets: list[np.ndarray], secondary: np.ndarray, answers: list[np.ndarray]) -> list[np.ndarray]:
        conditions, fade = self._conditions, 10 ** (self._conditions.fade_db / 20)
        noise = self._noise_random.standard_normal((2, 2 * len(secondary)), np.float32).view(np.complex64)
        undisturbed, near = noise * (AMPLITUDE * 10 ** (-conditions.snr_db / 20) / math.sqrt(2))
        near += secondary
        overheard = 0
        for channel, mixer in enumerate(self._mixers):
            packet = mixer.shift(packets[channel], self._position)
            undisturbed += packet * fade if self._faded[channel] else packet
            near += packet * _CROSS_GAIN
            overheard += answers[channel] * fade if self._missed[channel] else answers[channel]
        return [undisturbed + secondary * 10 ** (conditions.interference_db / 20), undisturbed, near + overheard, near]

    def _is_between_slots(self) -> bool:
        return self._position >= self._slot_start(self._slot + 1)

    def _next_middle(self) -> float:
        return EPOCH + (self._slot_start(self._slot + 1) + self._period / 2) / self._rate

    def _answered_until(self) -> int:
        return min(self._sample_at(sink.until) for sink in self.answerers)

    def _next_slot(self) -> None:
        self._slot += 1
        is_first = self._first_slot == math.inf and (self.secondary.awaited or self._has_waited_enough())
        if is_first:
            self._first_slot = self._slot
            self._on_start(EPOCH + self._slot_start(self._slot) / self._rate)
        for channel, (p_ee, p_ne) in enumerate(self._conditions.chains if self._slot >= self._first_slot else ()):
            chance = p_ne / (1 - p_ee + p_ne + 1e-12) if is_first else p_ee if self._faded[channel] else p_ne
            self._faded[channel], self._missed[channel] = self._chain_random.random(2) < (chance, self._conditions.miss)
            if len(self.fades[channel]) < self._slots:
                self.fades[channel] += b"1" if self._faded[channel] else b"0"

    def _has_waited_enough(self) -> bool:
        return self._slot >= _SLOTS_TO_LOCK and time.monotonic() > self._start_by

    def _slot_start(self, slot: int) -> int:
        return math.ceil(self._phase + slot * self._period)

    def _sample_at(self, seconds: float) -> int:
        return round((seconds - EPOCH) * self._rate)
