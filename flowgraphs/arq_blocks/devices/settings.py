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
    side: str  # "rx" or "tx"
    frequency: float
    gain: float
    antenna: str


def set_uhd(device: Any, wanted: Wanted) -> None:
    frequencies, gains = _ask(device, "get_freq_range"), _ask(device, "get_gain_range")
    _check_offered(
        wanted,
        [] if frequencies is None else [(frequencies.start(), frequencies.stop())],
        [] if gains is None else [(gains.start(), gains.stop())],
        _ask(device, "get_antennas"),
    )
    device.set_center_freq(wanted.frequency, 0)
    device.set_gain(wanted.gain, 0)
    if wanted.antenna:
        device.set_antenna(wanted.antenna, 0)
    _check_obeyed(wanted, *(_ask(device, name) for name in ("get_center_freq", "get_gain", "get_antenna")))


def set_soapy(device: Any, wanted: Wanted) -> None:
    """The frequency goes first, since a bladeRF's range of gain depends on it."""
    antennas = list(_ask(device, "list_antennas") or ())
    wanted = wanted._replace(antenna=wanted.antenna or _best_antenna(wanted, antennas))
    frequencies = [(each.minimum(), each.maximum()) for each in _ask(device, "get_frequency_range") or ()]
    _check_offered(wanted, frequencies, [], antennas)
    device.set_frequency(0, wanted.frequency)
    if wanted.antenna:
        device.set_antenna(0, wanted.antenna)
    if (gains := _ask(device, "get_gain_range")) is not None:
        _check_offered(wanted, [], [(gains.minimum(), gains.maximum())], [])
    if wanted.side == "rx" and _ask(device, "has_gain_mode"):
        device.set_gain_mode(0, False)  # a bladeRF 2 starts with automatic gain, and then ignores the setting
    device.set_gain(0, wanted.gain)
    _check_obeyed(wanted, *(_ask(device, name) for name in ("get_frequency", "get_gain", "get_antenna")))


def _ask(device: Any, name: str) -> Any:
    """None of a device that cannot tell."""
    return getattr(device, name)(0) if hasattr(device, name) else None


def _best_antenna(wanted: Wanted, antennas: Sequence[str]) -> str:
    """A LimeSDR Mini has "Auto", and chooses by itself."""
    port = _LIME_HIGH_PORTS[wanted.side]
    return port if port in antennas and "Auto" not in antennas and wanted.frequency > _LIME_HIGH_BAND else ""


def _check_offered(
    wanted: Wanted,
    frequencies: Sequence[tuple[float, float]],
    gains: Sequence[tuple[float, float]],
    antennas: Sequence[str] | None,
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


def _check_obeyed(wanted: Wanted, frequency: float | None, gain: float | None, antenna: str | None) -> None:
    if frequency is not None and not abs(frequency - wanted.frequency) <= _FREQUENCY_ERROR:
        raise ValueError(f"the device tuned to {frequency:.0f} Hz, not {wanted.frequency:.0f}; check --freq")
    if gain is not None and not abs(gain - wanted.gain) <= _GAIN_ERROR[wanted.side]:
        raise ValueError(f"the device set a gain of {gain:g} dB, not {wanted.gain:g}; check --{wanted.side}-gain")
    if wanted.antenna and antenna not in (None, wanted.antenna):
        raise ValueError(f"the device chose the antenna {antenna}, not {wanted.antenna}; check --{wanted.side}-antenna")
