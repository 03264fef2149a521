"""What a radio tells the daemon of itself, once a second, with or without lock. docs/protocol.md lists the keys."""

import statistics
from collections import deque
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from arq_blocks.blocks.gate import TransmitGate
from arq_blocks.blocks.listener import take_in_batches
from arq_blocks.blocks.messages import Ports, make_dict
from arq_blocks.blocks.waveforms import FeedbackListener

_PIECE = 128  # samples over which a level is taken: shorter than any burst
_PIECES_A_SECOND = 1000  # that are looked at, which costs little at any rate
_BATCH = 16 * _PIECE
_SECONDS_KEPT = 30  # for a sparse primary's level
_NOISE, _SIGNAL = 10, -3  # the percentile of the pieces that is noise, and the loudest but two, which is a burst
_FULL_SCALE = 0.99


class Monitor(Ports, gr.sync_block):
    """`watch` connects it to the source. Out: `reports`, each {radio: {...}}, for the daemon's feedback socket."""

    def __init__(self, listener: FeedbackListener, gate: TransmitGate, settings: dict[str, float]) -> None:
        gr.sync_block.__init__(self, "Radio Monitor", [np.complex64], None)
        self._listener = listener
        self._gate = gate
        self._settings = settings
        self._pieces: list[np.ndarray] = []
        self._levels: deque[np.ndarray] = deque(maxlen=_SECONDS_KEPT)
        self.open_ports({}, "reports")
        take_in_batches(self, _BATCH)

    def watch(self, top: Any, source: Any, samp_rate: float) -> None:
        every = max(round(samp_rate / _PIECES_A_SECOND), _PIECE) | 1  # odd, so as not to keep step with the slots
        top.connect(source, blocks.keep_m_in_n(gr.sizeof_gr_complex, _PIECE, every, 0), self)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self._pieces.append(input_items[0].reshape(-1, _PIECE).copy())
        if sum(map(len, self._pieces)) >= _PIECES_A_SECOND:
            levels = self._measure(np.concatenate(self._pieces))
            self._pieces.clear()
            self.publish("reports", make_dict(radio=make_dict(**self._settings, **levels, **self._about_blocks())))
        return len(input_items[0])

    def _measure(self, pieces: np.ndarray) -> dict[str, float]:
        """A piece's variance leaves out the receiver's spike at 0 Hz."""
        self._levels.append(pieces.var(axis=1))
        levels = np.sort(np.concatenate(self._levels)) + 1e-20
        return {
            "snr_db": float(10 * np.log10(levels[_SIGNAL] / np.percentile(levels, _NOISE))),
            "clipped": float((np.abs(pieces.view(np.float32)) >= _FULL_SCALE).mean()),
        }

    def _about_blocks(self) -> dict[str, Any]:
        clock = self._listener.clock
        counts = self._gate.counts
        errors = [each for sniffer in self._listener.sniffers for each in list(sniffer.errors_hz)]
        heard_slot = clock.heard_slot_seconds()
        return {
            "error_hz": float(statistics.median(errors)) if errors else None,
            "heard_slot_ms": heard_slot and 1e3 * heard_slot,
            "stray_frames": clock.strays,
            "foreign_frames": sum(sniffer.counts["foreign"] for sniffer in self._listener.sniffers),
            "armed": int(self._gate.limits.armed),
            "sent": counts["sent"] - counts["unsent"],
            "late": counts["late"] + counts["unsent"],
            "own_bursts_vanished": int(self._gate.own_bursts.have_vanished),
        }
