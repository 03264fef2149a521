"""Opening UHD and SoapySDR devices. Each library is imported only when its device is asked for."""

import argparse
from fractions import Fraction
from typing import Any, NamedTuple

from ..command_line import positive
from ..messages import LENGTH_TAG

_FACTORS = (1, 4, 8)  # of the rate: HackRF starts at 1 MS/s, and bladeRF 2 and Pluto at about half that
_RATE_ERROR = 1e-5  # a quarter of a crystal's own; time is then counted at the rate that the device reports
_UHD_FACTORS = (1, 1.25, 2)  # the N310 and X4xx divide clocks such as 125 and 245.76 MHz, and miss 4 MS/s
_FINEST_RATIO = 1000  # the largest denominator that is resampled by
_PLUTO_BUFFER = 0.033  # seconds


class Opened(NamedTuple):
    device: Any
    factor: int | Fraction  # by which it runs faster than was asked
    rate: float  # its own, over that factor


def add_device_flags(parser: argparse.ArgumentParser, example: str) -> None:
    parser.add_argument("--args", default="", help=f"device arguments, such as {example}")
    parser.add_argument(
        "--freq", type=positive, nargs="+", required=True, metavar="HZ", help="each channel's frequency"
    )
    parser.add_argument("--rx-gain", type=float, default=20, help="dB (%(default)g)")
    parser.add_argument("--tx-gain", type=float, default=0, help="dB; on a USRP, 0 is the least power (%(default)g)")
    parser.add_argument("--rx-antenna", default="", help="the default is the driver's: RX2 on a B200")
    parser.add_argument("--tx-antenna", default="", help="the default is the driver's: TX/RX on a B200")
    parser.add_argument("--ppm", type=float, default=0, help="by which the device's crystal is fast (%(default)g)")
    parser.add_argument("--transmit", action="store_true", help="without this, no transmitter is opened")


def corrected(frequency: float, ppm: float) -> float:
    """What to ask of a device whose crystal is fast by `ppm`."""
    return frequency / (1 + ppm / 1e6)


def open_source(driver: str, options: argparse.Namespace, frequency: float) -> Opened:
    if driver == "uhd":
        return _at_own_rate(uhd_source(options, frequency, _UHD_FACTORS), options.rate)
    from gnuradio import soapy

    source = soapy.source(options.args, "fc32", 1, "", "", [""], [""])
    return _set_up_soapy(source, options, frequency, options.rx_gain, options.rx_antenna, _FACTORS)


def open_sink(driver: str, options: argparse.Namespace, frequency: float) -> Opened:
    if driver == "uhd":
        return _at_own_rate(uhd_sink(options, frequency, factors=_UHD_FACTORS), options.rate)
    return _set_up_soapy(_soapy_sink(options), options, frequency, options.tx_gain, options.tx_antenna, _FACTORS)


def uhd_source(options: argparse.Namespace, frequency: float, factors: tuple[float, ...] = ()) -> Any:
    from gnuradio import uhd

    source = uhd.usrp_source(options.args, uhd.stream_args(cpu_format="fc32", channels=[0]))
    return _set_up_uhd(source, options, frequency, options.rx_gain, options.rx_antenna, factors)


def uhd_sink(
    options: argparse.Namespace, frequency: float, length_tag: str = LENGTH_TAG, factors: tuple[float, ...] = ()
) -> Any:
    from gnuradio import uhd

    refuse_half_duplex(options.args)
    sink = uhd.usrp_sink(options.args, uhd.stream_args(cpu_format="fc32", channels=[0]), length_tag)
    _set_up_uhd(sink, options, frequency, options.tx_gain, options.tx_antenna, factors)
    if hasattr(uhd, "tune_request"):
        sink.set_center_freq(uhd.tune_request(corrected(frequency, options.ppm), lo_offset(options.rate)), 0)
    return sink


def lo_offset(rate: float) -> float:
    """An armed transmitter's carrier leaks. This far off, it lies outside the band that the sniffer hears."""
    return float(rate)


def notices(driver: str, options: argparse.Namespace, slot_seconds: float) -> list[str]:
    """What someone who is about to transmit should know."""
    uhd, pluto = driver == "uhd", "pluto" in options.args.lower()
    found = {
        "--tx-gain is 0 dB, a USRP's least power; raise it until the far end hears": uhd and not options.tx_gain,
        "a B200 listens on RX2 and sends on TX/RX; each needs an antenna": uhd and not options.rx_antenna,
        "--margin-ms must cover the device's delay in and out together": not uhd,
        f"Pluto's buffers hold {1e3 * _PLUTO_BUFFER:g} ms each way, so its bursts may land in other slots; "
        "use slots of 200 ms or more": pluto and slot_seconds < 6 * _PLUTO_BUFFER,
    }
    return [f"note: {text}" for text, applies in found.items() if applies]


def soapy_source(options: argparse.Namespace, frequency: float) -> Any:
    """The bare block, at the rate asked for and no multiple of it. So is `soapy_sink`."""
    from gnuradio import soapy

    source = soapy.source(options.args, "fc32", 1, "", "", [""], [""])
    return _set_up_soapy(source, options, frequency, options.rx_gain, options.rx_antenna, (1,)).device


def soapy_sink(options: argparse.Namespace, frequency: float) -> Any:
    return _set_up_soapy(_soapy_sink(options), options, frequency, options.tx_gain, options.tx_antenna, (1,)).device


def refuse_half_duplex(name: str) -> None:
    """gr-soapy does not pass on whether a device is full duplex, so this goes by its arguments or its driver's key."""
    if "hackrf" in name.lower():
        raise ValueError(
            "a HackRF is half duplex, and does not stop at the end of a burst, so it could not hear the primary again; "
            "leave out --transmit, or use a full-duplex device"
        )


def _soapy_sink(options: argparse.Namespace) -> Any:
    from gnuradio import soapy

    refuse_half_duplex(options.args)
    sink = soapy.sink(options.args, "fc32", 1, "", "", [""], [""])
    refuse_half_duplex(sink.get_driver_key())
    sink.set_length_tag_name(LENGTH_TAG)
    return sink


def _at_own_rate(device: Any, asked: float) -> Opened:
    own = device.get_samp_rate()
    factor = Fraction(own / asked).limit_denominator(_FINEST_RATIO)
    _check_rate(asked * factor, own)
    return Opened(device, factor, own / factor)


def _set_up_uhd(
    device: Any, options: argparse.Namespace, frequency: float, gain: float, antenna: str, factors: tuple[float, ...]
) -> Any:
    """With `factors`, the first rate that is no lower than was asked for will do."""
    for factor in factors or (1,):
        device.set_samp_rate(options.rate * factor)
        if device.get_samp_rate() >= options.rate * (1 - _RATE_ERROR):
            break
    if not factors or device.get_samp_rate() < options.rate:
        _check_rate(options.rate, device.get_samp_rate())
    device.set_center_freq(corrected(frequency, options.ppm), 0)
    device.set_gain(gain, 0)
    if antenna:
        device.set_antenna(antenna, 0)
    return device


def _set_up_soapy(
    device: Any, options: argparse.Namespace, frequency: float, gain: float, antenna: str, factors: tuple[int, ...]
) -> Opened:
    """DC removal is not asked for: gr-soapy throws where a device lacks it, and both waveforms do without."""
    for factor in factors:
        try:
            device.set_sample_rate(0, options.rate * factor)
            _check_rate(options.rate * factor, device.get_sample_rate(0))
            break
        except (ValueError, RuntimeError):
            if factor == factors[-1]:
                raise
    device.set_frequency(0, corrected(frequency, options.ppm))
    device.set_gain(0, gain)
    if antenna:
        device.set_antenna(0, antenna)
    return Opened(device, factor, device.get_sample_rate(0) / factor)


def _check_rate(asked: float, given: float) -> None:
    if abs(given / asked - 1) > _RATE_ERROR:
        raise ValueError(f"the device runs at {given!r} samples a second, not {asked:g}; give that as --rate")
