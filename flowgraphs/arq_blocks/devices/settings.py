"""Setting a device's frequency, gain and antenna, and making sure that it obeyed.

Drivers clip a value that is out of range, or log it and keep their default, which may be near full power.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

_FREQUENCY_ERROR = 1e3  # Hz: far more than a synthesizer's step, and far less than a receiver stands
_GAIN_ERROR = {"tx": 1.0, "rx": 4.0}  # dB: half of the coarsest step, which is a HackRF's on receiving
_LIME_HIGH_BAND = 1.5e9  # Hz, above which a LimeSDR-USB's default ports are badly matched
_LIME_HIGH_PORTS = {"rx": "LNAH", "tx": "BAND2"}


class Wanted(NamedTuple):
    """One side of a device. `ppm` is by how much its crystal is fast."""

    side: str  # "rx" or "tx"
    args: str
    rate: float
    frequency: float
    gain: float
    antenna: str = ""
    ppm: float = 0.0

    @property
    def tuning(self) -> float:
        return corrected(self.frequency, self.ppm)


def corrected(frequency: float, ppm: float) -> float:
    """What to ask of a device whose crystal is fast by `ppm`."""
    return frequency / (1 + ppm / 1e6)


def set_uhd(device: Any, wanted: Wanted) -> None:
    frequencies = device.get_freq_range(0)
    gains = device.get_gain_range(0)
    _check_offered(
        wanted, [(frequencies.start(), frequencies.stop())], [(gains.start(), gains.stop())], device.get_antennas(0)
    )
    device.set_center_freq(wanted.tuning, 0)
    device.set_gain(wanted.gain, 0)
    if wanted.antenna:
        device.set_antenna(wanted.antenna, 0)
    _check_obeyed(wanted, device.get_center_freq(0), device.get_gain(0), device.get_antenna(0))


def set_soapy(device: Any, wanted: Wanted) -> None:
    """The frequency goes first, since a bladeRF's range of gain depends on it."""
    antennas = list(device.list_antennas(0))
    wanted = wanted._replace(antenna=wanted.antenna or _best_antenna(wanted, antennas))
    _check_offered(wanted, [(each.minimum(), each.maximum()) for each in device.get_frequency_range(0)], [], antennas)
    device.set_frequency(0, wanted.tuning)
    if wanted.antenna:
        device.set_antenna(0, wanted.antenna)
    gains = device.get_gain_range(0)
    _check_offered(wanted, [], [(gains.minimum(), gains.maximum())], [])
    if wanted.side == "rx" and device.has_gain_mode(0):
        device.set_gain_mode(0, False)  # a bladeRF 2 starts with automatic gain, and then ignores the setting
    device.set_gain(0, wanted.gain)
    _set_bandwidth(device)
    _check_obeyed(wanted, device.get_frequency(0), device.get_gain(0), device.get_antenna(0))


def _set_bandwidth(device: Any) -> None:
    """The narrowest analog filter that passes the whole rate. Setting the rate does not set it."""
    rate = device.get_sample_rate(0)
    if widths := [max(each.minimum(), rate) for each in device.get_bandwidth_range(0) if each.maximum() >= rate]:
        device.set_bandwidth(0, min(widths))


def _best_antenna(wanted: Wanted, antennas: Sequence[str]) -> str:
    """A LimeSDR Mini has "Auto", and chooses by itself."""
    port = _LIME_HIGH_PORTS[wanted.side]
    return port if port in antennas and "Auto" not in antennas and wanted.frequency > _LIME_HIGH_BAND else ""


def _check_offered(
    wanted: Wanted,
    frequencies: Sequence[tuple[float, float]],
    gains: Sequence[tuple[float, float]],
    antennas: Sequence[str],
) -> None:
    for flag, value, ranges, unit in (
        ("--freq", wanted.frequency, frequencies, "Hz"),
        (f"--{wanted.side}-gain", wanted.gain, gains, "dB"),
    ):
        if ranges and not any(low <= value <= high for low, high in ranges):
            offered = " or ".join(f"{low:g} to {high:g}" for low, high in ranges)
            raise ValueError(f"{flag} {value:g} is out of this device's range of {offered} {unit}")
    if wanted.antenna and antennas and wanted.antenna not in antennas:
        raise ValueError(f"--{wanted.side}-antenna {wanted.antenna} is none of this device's: {', '.join(antennas)}")


def _check_obeyed(wanted: Wanted, frequency: float, gain: float, antenna: str) -> None:
    if not abs(frequency - wanted.tuning) <= _FREQUENCY_ERROR:
        raise ValueError(f"the device tuned to {frequency:.0f} Hz, not {wanted.tuning:.0f}; check --freq")
    if not abs(gain - wanted.gain) <= _GAIN_ERROR[wanted.side]:
        raise ValueError(f"the device set a gain of {gain:g} dB, not {wanted.gain:g}; check --{wanted.side}-gain")
    if wanted.antenna and antenna != wanted.antenna:
        raise ValueError(f"the device chose the antenna {antenna}, not {wanted.antenna}; check --{wanted.side}-antenna")
