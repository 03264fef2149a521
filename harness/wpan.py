"""802.15.4 air of known content, and the flowgraphs' receiver without GNU Radio."""

import sys
from importlib import import_module

import numpy as np

from crmac.base.shipped import shipped

sys.path.append(str(shipped("flowgraphs")))
phy, mac, exchanges, receiver = (
    import_module(f"arq_blocks.core.wpan.{name}") for name in ("phy", "mac", "exchanges", "receiver")
)

SLOT = 40_000


def air(slots: int, ack_snr_db: float, seed: int = 0) -> tuple[np.ndarray, list[bytes]]:
    """A frame and its ACK in every slot, the frame 10 dB stronger, with a DC spike as strong as a frame.

    Each is up to 100 kHz off, with 40 ppm of clock error either way.
    """
    random, frames = np.random.default_rng(seed), []
    samples = random.standard_normal(2 * SLOT * slots, np.float32).view(np.complex64)
    samples *= phy.AMPLITUDE * 10 ** (-ack_snr_db / 20) / 2**0.5
    for slot in range(slots):
        frame = mac.data_frame(slot, 0xABCD, 1, 2, random.bytes(int(random.integers(5, 117))))
        ack = mac.enhanced_ack(slot, 2 + slot // 256) if slot % 4 or slot > 255 else mac.immediate_ack(slot)
        start = slot * SLOT + 8480
        for data, gain in ((frame, 10**0.5), (ack, 1.0)):
            burst = phy.modulate(data, phy.RATE * (1 + random.choice([-4e-5, 4e-5])), random.random())
            turns = random.random() + random.uniform(-1e5, 1e5) / phy.RATE * np.arange(len(burst))
            samples[start : start + len(burst)] += gain * burst * np.exp(2j * np.pi * turns)
            start += len(burst) + 4000
        frames += [frame, ack]
    return samples + np.complex64(1.1 + 1.1j), frames


def decode(samples: np.ndarray, chunk: int = 8192) -> list[bytes]:
    demodulator = receiver.Demodulator()
    return [
        each.data
        for first in range(0, len(samples), chunk)
        for each in demodulator.feed(samples[first : first + chunk])
    ]


def share_heard(snr_db: float, tone: bool, frames: int = 400, seed: int = 0) -> float:
    """Of frames of 60 bytes, each up to 100 kHz off. The `tone` is as strong as they are, anywhere in the channel."""
    random, heard = np.random.default_rng(seed), 0
    for number in range(frames):
        frame, at = mac.data_frame(number, 0xABCD, 1, 2, random.bytes(49)), int(random.integers(3000, 6000))
        samples = random.standard_normal(40_000, np.float32).view(np.complex64) * (10 ** (-snr_db / 20) / 2**0.5)
        burst = phy.modulate(frame, phy.RATE * (1 + random.uniform(-8e-5, 8e-5)), random.random()) / phy.AMPLITUDE
        samples[at : at + len(burst)] += burst * _carrier(random, 1e5, len(burst))
        samples += tone * _carrier(random, 1e6, len(samples))
        heard += decode(samples, int(random.integers(1000, 20_000))) == [frame]
    return heard / frames


def _carrier(random: np.random.Generator, most_hz: float, samples: int) -> np.ndarray:
    return np.exp(2j * np.pi * (random.random() + random.uniform(-most_hz, most_hz) / phy.RATE * np.arange(samples)))
