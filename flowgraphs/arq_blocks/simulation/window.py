"""A Qt window on the loopback. It is imported only by the flowgraph that shows it."""

import time
from collections import deque
from typing import Any

import numpy as np
from gnuradio import gr
from PyQt5 import QtCore, QtGui, QtWidgets

from arq_blocks.blocks.listener import Timebase
from arq_blocks.blocks.messages import Fields, Ports

_SHOWN, _COLUMNS_A_SLOT, _BINS = 100, 12, 64  # slots; and the waterfall's grain in time and in frequency
_LEVELS_DB = (-18, -6, 0, 9)  # of the noise, of a weak signal, of a primary's packet, and of a burst
_COLOURS = np.array([(13, 17, 38), (20, 70, 130), (70, 170, 230), (255, 200, 60)])
_ROWS = (("ACK", "#009e73"), ("NACK", "#d55e00"), ("secondary", "#e6b422"))
_LEFT, _LINE = 96, 30  # pixels for the labels, and of a row
_TITLE = "At the primary's receiver. Blue: its packets. Gaps: fades. Yellow: the secondary's bursts."


class SlotWindow(Ports, gr.sync_block):
    """A waterfall of the stream, above a strip of the clock's `slots` and the gate's `feedback`. Show `widget`.

    It holds the stream to real time.
    """

    def __init__(self, samp_rate: float, slot_seconds: float) -> None:
        gr.sync_block.__init__(self, "Slot Window", [np.complex64], None)
        self._rate, self._step = samp_rate, round(samp_rate * slot_seconds / _COLUMNS_A_SLOT)
        self._timebase, self._position, self._due = Timebase(samp_rate), 0, 0.0
        self._held = np.empty(0, np.complex64)
        self.columns: deque[np.ndarray] = deque(
            [np.full(_BINS, -99.0)] * _SHOWN * _COLUMNS_A_SLOT, _SHOWN * _COLUMNS_A_SLOT
        )
        self.starts: deque[tuple[int, float]] = deque(maxlen=2 * _SHOWN)
        self.marks: deque[tuple[int, tuple[bool, bool, bool]]] = deque(maxlen=2 * _SHOWN)
        self.slot_seconds, self.end, self.band = slot_seconds, 0.0, samp_rate
        self.open_ports({"slots": self._on_slot, "feedback": self._on_feedback})
        self.widget = _View(self)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = len(input_items[0])
        self._timebase.follow(self, count)
        held = np.concatenate([self._held, input_items[0]])
        whole = len(held) // self._step * self._step
        parts = (
            held[:whole]
            .reshape(-1, self._step)[:, : self._step // _BINS * _BINS]
            .reshape(whole // self._step, self._step // _BINS, _BINS)
        )
        power = (np.abs(np.fft.fft(parts * np.hanning(_BINS))) ** 2).mean(axis=1) / (_BINS / 3)
        self.columns.extend(10 * np.log10(np.fft.fftshift(power, 1) + 1e-12))
        self._held, self._position = held[whole:], self._position + whole
        self.end = self._timebase.time_of(self._position)
        self._due = max(self._due + count / self._rate, time.monotonic() - self.slot_seconds)
        time.sleep(max(self._due - time.monotonic(), 0))
        return count

    def _on_slot(self, message: Any) -> None:
        fields = Fields(message)
        self.starts.append((fields.count("slot"), fields.seconds("time")))

    def _on_feedback(self, message: Any) -> None:
        fields = Fields(message)
        self.marks.append(
            (fields.count("slot"), (fields.outcome() is True, fields.outcome() is False, fields.flag("tx")))
        )


class _View(QtWidgets.QWidget):
    def __init__(self, block: SlotWindow) -> None:
        super().__init__()
        self._block, self._timer = block, QtCore.QTimer(self)
        self.setMinimumSize(_LEFT + _SHOWN * 10, 12 * _LINE)
        self._timer.timeout.connect(self.update)
        self._timer.start(100)

    def paintEvent(self, _: Any) -> None:
        painter, block, width = QtGui.QPainter(self), self._block, self.width() - _LEFT
        painter.fillRect(self.rect(), QtGui.QColor("white"))
        painter.setPen(QtGui.QColor("black"))
        strip, span = self.height() - (len(_ROWS) + 1) * _LINE, _SHOWN * block.slot_seconds
        end, levels = block.end, np.array(block.columns.copy()).T[::-1]
        pixels = np.stack([np.interp(levels, _LEVELS_DB, part) for part in _COLOURS.T], 2).astype(np.uint8).tobytes()
        image = QtGui.QImage(pixels, levels.shape[1], _BINS, 3 * levels.shape[1], QtGui.QImage.Format_RGB888)
        painter.drawImage(QtCore.QRect(_LEFT, _LINE, width, strip - _LINE - 8), image)
        painter.drawText(_LEFT, _LINE - 10, _TITLE)
        painter.drawText(4, _LINE + 12, f"+{block.band / 2e3:g} kHz")
        painter.drawText(4, strip - 10, f"-{block.band / 2e3:g} kHz")
        painter.drawText(_LEFT, self.height() - 10, f"The last {_SHOWN} slots ({span:g} s), the newest on the right")
        starts = dict(block.starts.copy())
        for row, (label, colour) in enumerate(_ROWS):
            painter.drawText(4, strip + row * _LINE + _LINE * 2 // 3, label)
            for slot, marks in block.marks.copy():
                left = width * (1 - (end - starts.get(slot, 0.0)) / span)
                if marks[row] and left >= 0:
                    place = QtCore.QRectF(_LEFT + left, strip + row * _LINE + 3, 0.8 * width / _SHOWN, _LINE - 6)
                    painter.fillRect(place, QtGui.QColor(colour))
