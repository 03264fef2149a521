#!/usr/bin/python3
"""The primary of `crmac up --virtual`: both ends of its link, on one virtual SDR.

It sends a packet in each slot that the plan gives one, and acknowledges those that it then decodes, unless the plan has
them faded. The air waits for it, so its answers are never late.
"""

import argparse
import itertools
import signal
import threading
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from arq_blocks.app import command_line
from arq_blocks.core import modem
from arq_blocks.core.timing.shaping import shaped
from arq_blocks.core.waveforms import USUAL, is_wpan, receiver_centre
from arq_blocks.core.wpan import mac, phy, receiver
from arq_blocks.core.wpan.exchanges import Timing, usual_timing
from arq_blocks.devices.timed_soapy import Side

_FADED, _CLEAR = b"NA"  # in the plan. Any other mark is a slot without a packet
_PAN, _SENDER, _RECEIVER = 0xABCD, 2, 1
_PAYLOAD = bytes(range(16))
_RUN_OUT = 2048  # samples of silence, after which a demodulator gives up a frame that it holds
_GUARD = 32  # samples on either side of a packet
_TIMEOUT_US = 10_000_000


class Bench:
    def __init__(self, timing: Timing, factor: int, cycles: float) -> None:
        self._factor = factor
        self._cycles = cycles
        self.packet_at = 0.0
        self.answer_at = modem.FEEDBACK_AT * timing.slot
        self.packet = self._on_air(modem.DATA, _PAYLOAD)
        self.answers = [self._on_air(modem.FEEDBACK, bytes([ack])) for ack in (0, 1)]

    def _on_air(self, kind: modem.Kind, payload: bytes) -> np.ndarray:
        return shaped(modem.modulate(kind, payload), self._cycles, 0, self._factor)

    def decodes(self, samples: np.ndarray) -> bool:
        spectrum = np.fft.fft(samples, len(samples) // self._factor * self._factor)
        half = len(samples) // self._factor // 2
        slower = np.fft.ifft(np.concatenate([spectrum[:half], spectrum[-half:]])) / self._factor
        return bool(modem.Demodulator(modem.DATA, self._cycles).feed(np.pad(slower, (0, _RUN_OUT)).astype("c8")))


class Wpan:
    """It has no NACK."""

    def __init__(self, timing: Timing) -> None:
        self._frame = mac.data_frame(0, _PAN, _RECEIVER, _SENDER, _PAYLOAD * 3, modern=True)
        self.packet_at = timing.frame_at
        self.answer_at = timing.frame_at + phy.seconds_on_air(len(self._frame)) + timing.ack_delay
        self.packet = phy.modulate(self._frame)
        self.answers = [np.zeros(1), phy.modulate(mac.enhanced_ack(0, _SENDER))]

    def decodes(self, samples: np.ndarray) -> bool:
        frames = receiver.Demodulator().feed(np.pad(samples, _RUN_OUT))
        return any(frame.data == self._frame for frame in frames)


class Device:
    """Times are in samples since it was opened."""

    def __init__(self, args: str, centre: float) -> None:
        self._sides = Side(args, "rx"), Side(args, "tx")
        self._whole = self._sides[0].whole
        for side in self._sides:
            side.set_frequency(0, centre)
        self.rate = self._sides[0].get_sample_rate(0)
        self._incoming, self._outgoing = (side.open_stream() for side in self._sides)
        self._first_stamp = self._whole.readStream(self._incoming, [np.empty(1, "c8")], 1, timeoutUs=_TIMEOUT_US).timeNs
        self._position = 1

    def send(self, samples: np.ndarray, at: int) -> None:
        library = self._sides[1].library
        flags = library.SOAPY_SDR_HAS_TIME | library.SOAPY_SDR_END_BURST
        stamp = self._first_stamp + round(1e9 * at / self.rate)
        self._whole.writeStream(self._outgoing, [samples.astype("c8")], len(samples), flags, stamp)

    def receive(self, until: int) -> np.ndarray:
        samples = np.empty(until - self._position, np.complex64)
        if self._whole.readStream(self._incoming, [samples], len(samples), timeoutUs=_TIMEOUT_US).ret != len(samples):
            raise RuntimeError("the virtual air has stopped")
        self._position = until
        return samples


def run(options: argparse.Namespace) -> dict[str, Any]:
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())
    rate = options.rate or USUAL[options.waveform].rate
    centre = receiver_centre(options.freq, rate, options.waveform)
    device = Device(options.args, centre)
    timing = usual_timing(options.slot_ms / 1e3)
    links: list[Bench | Wpan] = [
        Wpan(timing) if is_wpan(options.waveform) else Bench(timing, round(device.rate / rate), (each - centre) / rate)
        for each in options.freq
    ]
    first = links[0]
    counts = Counter(slots=0, acks=0, acks_alone=0)
    for slot, marks in enumerate(itertools.cycle(options.plan.read_bytes().split())):
        if stopped.is_set():
            break
        begins, answered = (
            round(((slot + 1) * timing.slot + at) * device.rate) for at in (first.packet_at, first.answer_at)
        )
        sending = [(link, mark) for link, mark in zip(links, marks, strict=True) if mark in (_FADED, _CLEAR)]
        if sending:
            device.send(np.sum([link.packet for link, _ in sending], axis=0), begins)
        heard = device.receive(begins + len(first.packet) + _GUARD)[-len(first.packet) - 2 * _GUARD :]
        acks = [mark == _CLEAR and link.decodes(heard) for link, mark in sending]
        if sending:
            device.send(
                np.sum([link.answers[ack] for (link, _), ack in zip(sending, acks, strict=True)], axis=0), answered
            )
        if slot >= options.skip:
            counts.update(slots=1, acks=sum(acks), acks_alone=marks.count(_CLEAR))
    return dict(counts)


if __name__ == "__main__":
    parser = command_line.plain_parser(__doc__)
    parser.add_argument("plan", type=Path, help="a word a slot, with a mark for each channel: A clear, N faded, I idle")
    parser.add_argument("--args", required=True)
    parser.add_argument("--freq", type=command_line.positive, nargs="+", required=True)
    parser.add_argument("--waveform", choices=USUAL, required=True)
    parser.add_argument("--rate", type=command_line.positive)
    parser.add_argument("--slot-ms", type=command_line.positive, required=True)
    parser.add_argument("--skip", type=command_line.whole, default=0, help="slots that are left out of the counts")
    command_line.main(parser, run)
