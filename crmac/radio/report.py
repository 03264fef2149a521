"""What a flowgraph tells of itself once a second, and what is amiss in that."""

from collections.abc import Iterator
from typing import Any, NamedTuple

_SLOT_ERROR = 1e-3  # of its length: five times what the slot clock follows
_LEAST_SNR_DB = 8.0  # the loudest noise alone reads about 2 dB
_MOST_CLIPPED = 1e-4  # of the samples
_MOST_ERROR_HZ = 30e3  # half of what the bench modem stands
_LARGEST = 2**63


class RadioReport(NamedTuple):
    """A figure that is not known is None."""

    channels: float | None
    frequency: float | None
    ppm: float | None  # as it was told
    slot_ms: float | None
    margin_ms: float | None
    snr_db: float | None
    clipped: float | None
    error_hz: float | None
    heard_slot_ms: float | None
    stray_frames: float | None
    foreign_frames: float | None
    armed: float | None
    sent: float | None
    late: float | None
    own_bursts_vanished: float | None

    @classmethod
    def of(cls, told: dict[str, Any]) -> "RadioReport":
        values = (told.get(key) for key in cls._fields)
        return cls(*(each if isinstance(each, int | float) and abs(each) < _LARGEST else None for each in values))

    @property
    def needed_ppm(self) -> float | None:
        """A fast crystal tunes too high, and so finds the signal too low."""
        if self.error_hz is None or not self.frequency:
            return None
        return (self.ppm or 0) - 1e6 * self.error_hz / self.frequency

    @property
    def wrong_slot_length(self) -> str | None:
        if not (self.slot_ms and self.heard_slot_ms) or abs(self.heard_slot_ms / self.slot_ms - 1) <= _SLOT_ERROR:
            return None
        return (
            f"the primary's bursts come {self.heard_slot_ms:.3f} ms apart, and sdr.slot_ms is {self.slot_ms:g}; set it"
        )

    def findings(self) -> Iterator[tuple[str, str]]:
        """For `crmac doctor`: each with its level, and the setting to change."""
        if self.snr_db is not None:
            level = "ok" if self.snr_db >= _LEAST_SNR_DB else "problem"
            mend = "" if level == "ok" else "; check sdr.frequency and the antenna, or raise sdr.rx_gain"
            yield level, f"the signal is {self.snr_db:.0f} dB over the noise{mend}"
        if self.clipped is not None and self.clipped > _MOST_CLIPPED:
            yield "problem", f"{self.clipped:.2%} of the samples clip; lower sdr.rx_gain"
        elif self.clipped is not None:
            yield "ok", "the receiver does not clip"
        if self.error_hz is not None and self.needed_ppm is not None:
            level = "ok" if abs(self.error_hz) <= _MOST_ERROR_HZ else "note"
            yield (
                level,
                f"the primary is {self.error_hz / 1e3:+.1f} kHz off; sdr.ppm: {self.needed_ppm:.1f} corrects that",
            )
        if self.wrong_slot_length:
            yield "problem", self.wrong_slot_length
        elif self.heard_slot_ms:
            yield "ok", f"the primary's slots last {self.heard_slot_ms:.3f} ms"
        if strays := (self.stray_frames or 0) + (self.foreign_frames or 0):
            yield "note", f"{strays:,.0f} frames belong to no followed network or slot; see sdr.pan and sdr.link"
