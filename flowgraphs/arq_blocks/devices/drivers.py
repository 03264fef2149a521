"""Opening UHD and SoapySDR devices. Each library is imported only when its device is asked for."""

import argparse
from typing import Any, NamedTuple

from ..command_line import positive
from ..messages import LENGTH_TAG

_FACTORS = (1, 4, 8)  # of the rate: HackRF starts at 1 MS/s, and bladeRF 2 and Pluto at about half that
_RATE_ERROR = 1e-5  # a quarter of a crystal's own; time is then counted at the rate that the device reports


class Opened(NamedTuple):
    device: Any
    factor: int  # by which it runs faster than was asked
    rate: float  # its own, over that factor


def add_device_flags(parser: argparse.ArgumentParser, example: str) -> None:
    parser.add_argument("--args", default="", help=f"device arguments, such as {example}")
    parser.add_argument(
        "--freq", type=positive, nargs="+", required=True, metavar="HZ", help="each channel's frequency"
    )
    parser.add_argument("--rx-gain", type=float, default=20, help="dB (%(default)g)")
    parser.add_argument("--tx-gain", type=float, default=0, help="dB (%(default)g)")
    parser.add_argument("--rx-antenna", default="", help="the default is the driver's")
    parser.add_argument("--tx-antenna", default="", help="the default is the driver's")
    parser.add_argument("--ppm", type=float, default=0, help="by which the device's crystal is fast (%(default)g)")
    parser.add_argument("--transmit", action="store_true", help="without this, no transmitter is opened")


def corrected(frequency: float, ppm: float) -> float:
    """What to ask of a device whose crystal is fast by `ppm`."""
    return frequency / (1 + ppm / 1e6)


def open_source(driver: str, options: argparse.Namespace, frequency: float) -> Opened:
    if driver == "uhd":
        return _at_own_rate(uhd_source(options, frequency))
    from gnuradio import soapy

    source = soapy.source(options.args, "fc32", 1, "", "", [""], [""])
    return _set_up_soapy(source, options, frequency, options.rx_gain, options.rx_antenna, _FACTORS)


def open_sink(driver: str, options: argparse.Namespace, frequency: float) -> Opened:
    if driver == "uhd":
        return _at_own_rate(uhd_sink(options, frequency))
    return _set_up_soapy(_soapy_sink(options), options, frequency, options.tx_gain, options.tx_antenna, _FACTORS)


def uhd_source(options: argparse.Namespace, frequency: float) -> Any:
    from gnuradio import uhd

    source = uhd.usrp_source(options.args, uhd.stream_args(cpu_format="fc32", channels=[0]))
    return _set_up_uhd(source, options, frequency, options.rx_gain, options.rx_antenna)


def uhd_sink(options: argparse.Namespace, frequency: float, length_tag: str = LENGTH_TAG) -> Any:
    from gnuradio import uhd

    refuse_half_duplex(options.args)
    sink = uhd.usrp_sink(options.args, uhd.stream_args(cpu_format="fc32", channels=[0]), length_tag)
    return _set_up_uhd(sink, options, frequency, options.tx_gain, options.tx_antenna)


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


def _at_own_rate(device: Any) -> Opened:
    return Opened(device, 1, device.get_samp_rate())


def _set_up_uhd(device: Any, options: argparse.Namespace, frequency: float, gain: float, antenna: str) -> Any:
    device.set_samp_rate(options.rate)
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
