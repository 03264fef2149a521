"""A simulated TSCH network and the air around it, at the level of samples."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.messages import Ports, bytes_pdu, time_parts
from arq_blocks.core.modem import Mixer
from arq_blocks.core.wpan import exchanges, phy
from arq_blocks.core.wpan.receiver import Demodulator
from arq_blocks.simulation.medium import EPOCH, Medium
from arq_blocks.simulation.tsch_network import Network, Others

FREQUENCY = 2.405e9
_ONE_LINK = Others()
_TURNAROUND = 192e-6  # seconds from a foreign frame's end to its ACK
_EARLY = 0.03  # slots before its start at which a slot's samples are made, so that its grant is never late
_PPM, _OFFSETS_HZ = 30, (60e3, -70e3)  # the primary's clock error, and the frequency errors of its two ends
_SNR_DB, _INTERFERENCE_DB, _CROSS_GAIN = 20, 3, 0.1  # as on the bench: a collision is fatal to the primary alone
_DC = 0.2  # at the sniffer


class TschAir(Ports, gr.sync_block):
    """Out: what the sniffer hears. The primary sends in the `cells` of a slotframe; a share `loss` of that fades.

    Both receivers demodulate what reaches them. Counting starts `skip` slots after the controller first answers, and
    `finished` is set after `slots` of those. Connect the gate to `secondary`; its payloads come out on `delivered`.
    """

    def __init__(
        self,
        period: int,
        cells: Collection[int],
        loss: float,
        seed: int,
        slots: int,
        skip: int,
        others: Others = _ONE_LINK,
    ) -> None:
        gr.sync_block.__init__(self, "TSCH Air", None, [np.complex64])
        if not (cells and all(0 <= cell < period for cell in cells) and 0 <= loss <= 1):
            raise ValueError("give cells from 0 to below the period, and a loss from 0 to 1")
        self._loss, self._slots, self._skip = loss, slots, skip
        self._random, self.medium = np.random.default_rng(seed), Medium(True, phy.RATE, [FREQUENCY], FREQUENCY, seed)
        self.secondary, self.finished = self.medium.secondary, threading.Event()
        self.medium.deliver = lambda datagram, _: self.publish("delivered", bytes_pdu(datagram))
        self._length = phy.RATE * exchanges.SLOT_SECONDS * (1 + _PPM / 1e6)
        noise = self._random.standard_normal(int(40 * self._length), np.float32).view(np.complex64)
        self._noise = noise * np.float32(phy.AMPLITUDE * 10 ** (-_SNR_DB / 20) / math.sqrt(2))
        self._mixers = [Mixer(offset / phy.RATE) for offset in _OFFSETS_HZ]
        self._unsent, self._slot, self.played = np.empty(0, np.complex64), 0, 0
        self._network, self.far_end = Network(period, cells, others, self._random), self.medium.reassembler
        self.on_first_answer: Callable[[], None] = lambda: None
        self.tally: Counter[Any] = Counter()
        self.open_ports({}, "delivered")

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._slots and self.played >= self._slots and not len(self._unsent):
            self.finished.set()
            return -1
        if not len(self._unsent):
            if not self.medium.may_play(EPOCH + (self._slot + 0.5) * self._length / phy.RATE):
                return 0
            if not self._slot:
                self.add_item_tag(0, 0, pmt.intern("rx_time"), pmt.make_tuple(*time_parts(EPOCH)))
            if self.secondary.awaited and not self.played:
                self.on_first_answer()
            self._unsent = self._play()
            self._slot, self.played = self._slot + 1, self.played + (self.played > 0 or self.secondary.awaited)
        count = min(len(self._unsent), len(output_items[0]))
        output_items[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _play(self) -> np.ndarray:
        first, end = (round(slot * self._length) for slot in (self._slot, self._slot + 1))
        frame_air, ack_air = (np.zeros(end - first, np.complex64) for _ in range(2))
        ours = self.medium.secondaries(first, end - first)
        sent, frame, alone, kept = ours.any(), self._network.frame_in(self._slot), False, False
        if frame:
            start = (self._slot + _EARLY) * self._length + exchanges.FRAME_AT * phy.RATE - first
            _add(frame_air, self._mixers[0].shift(phy.modulate(frame.data, delay=start % 1), 0), int(start))
            heard = self._noisy(frame_air * (self._random.random() >= self._loss))
            alone = frame.data in _frames(heard)
            kept = frame.data in _frames(heard + ours * 10 ** (_INTERFERENCE_DB / 20)) if sent else alone
            if kept and frame.ack:
                start += (phy.seconds_on_air(len(frame.data)) + exchanges.ACK_DELAY) * phy.RATE
                _add(ack_air, self._mixers[1].shift(phy.modulate(frame.ack), 0), int(start))
        self._add_foreign(ack_air)
        if sent:
            self.medium.receive(self._noisy(ours + _CROSS_GAIN * frame_air), first)
        if self.played >= self._skip and self.played:
            self.tally.update(slots=1, sent=int(sent), idle=int(not frame), idle_used=int(sent and not frame))
            if frame and frame.ack:
                self.tally.update(alone=int(alone), kept=int(kept))
            elif frame:
                self.tally.update({frame.kind: int(alone), (frame.kind, True): int(kept)})
        return self._noisy(3 * ours + frame_air + ack_air) + np.complex64(_DC)

    def _add_foreign(self, air: np.ndarray) -> None:
        """Only the sniffer is in its range."""
        if (frame := self._network.foreign_frame()) and frame.ack:
            gap = np.zeros(round(_TURNAROUND * phy.RATE), np.complex64)
            both = np.concatenate([phy.modulate(frame.data), gap, phy.modulate(frame.ack)])
            _add(air, both, int(self._random.integers(len(air) - len(both))))

    def _noisy(self, samples: np.ndarray) -> np.ndarray:
        start = self._random.integers(len(self._noise) - len(samples))
        return (samples + self._noise[start : start + len(samples)]).astype(np.complex64, copy=False)

    def rates(self) -> dict[str, Any]:
        tally, slots = self.tally, max(self.tally["slots"], 1)
        return {
            "slots": self.played,
            "primary": tally["kept"] / slots,
            "primary_alone": tally["alone"] / slots,
            "secondary": tally["sent"] / slots,
            "kept": tally["kept"] / tally["alone"] if tally["alone"] else 1.0,
            "idle_used": tally["idle_used"] / max(tally["idle"], 1),
            **{f"{kind}s_kept": tally[kind, True] / tally[kind] for kind in ("beacon", "broadcast") if tally[kind]},
        }


def _add(air: np.ndarray, samples: np.ndarray, start: int) -> None:
    air[start : start + len(samples)] += samples[: len(air) - start]


def _frames(samples: np.ndarray) -> list[bytes]:
    return [frame.data for frame in Demodulator().feed(samples)]
