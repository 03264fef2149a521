"""Opening UHD and SoapySDR devices. Each library is imported only when its device is asked for."""

import argparse
from typing import Any

from ..command_line import positive
from ..messages import LENGTH_TAG


def add_device_flags(parser: argparse.ArgumentParser, example: str) -> None:
    parser.add_argument("--args", default="", help=f"device arguments, such as {example}")
    parser.add_argument(
        "--freq", type=positive, nargs="+", required=True, metavar="HZ", help="each channel's frequency"
    )
    parser.add_argument("--rx-gain", type=float, default=20, help="dB (%(default)g)")
    parser.add_argument("--tx-gain", type=float, default=0, help="dB (%(default)g)")
    parser.add_argument("--rx-antenna", default="", help="the default is the driver's")
    parser.add_argument("--tx-antenna", default="", help="the default is the driver's")
    parser.add_argument("--transmit", action="store_true", help="without this, no transmitter is opened")


def uhd_source(options: argparse.Namespace, frequency: float) -> Any:
    from gnuradio import uhd

    source = uhd.usrp_source(options.args, uhd.stream_args(cpu_format="fc32", channels=[0]))
    return _set_up_uhd(source, options.rate, frequency, options.rx_gain, options.rx_antenna)


def uhd_sink(options: argparse.Namespace, frequency: float, length_tag: str = LENGTH_TAG) -> Any:
    from gnuradio import uhd

    sink = uhd.usrp_sink(options.args, uhd.stream_args(cpu_format="fc32", channels=[0]), length_tag)
    return _set_up_uhd(sink, options.rate, frequency, options.tx_gain, options.tx_antenna)


def soapy_source(options: argparse.Namespace, frequency: float) -> Any:
    from gnuradio import soapy

    source = soapy.source(options.args, "fc32", 1, "", "", [""], [""])
    return _set_up_soapy(source, options.rate, frequency, options.rx_gain, options.rx_antenna)


def soapy_sink(options: argparse.Namespace, frequency: float) -> Any:
    from gnuradio import soapy

    sink = soapy.sink(options.args, "fc32", 1, "", "", [""], [""])
    sink.set_length_tag_name(LENGTH_TAG)
    return _set_up_soapy(sink, options.rate, frequency, options.tx_gain, options.tx_antenna)


def _set_up_uhd(device: Any, rate: float, frequency: float, gain: float, antenna: str) -> Any:
    device.set_samp_rate(rate)
    _check_rate(rate, device.get_samp_rate())
    device.set_center_freq(frequency, 0)
    device.set_gain(gain, 0)
    if antenna:
        device.set_antenna(antenna, 0)
    return device


def _set_up_soapy(device: Any, rate: float, frequency: float, gain: float, antenna: str) -> Any:
    device.set_sample_rate(0, rate)
    _check_rate(rate, device.get_sample_rate(0))
    device.set_frequency(0, frequency)
    device.set_gain(0, gain)
    if antenna:
        device.set_antenna(0, antenna)
    return device


def _check_rate(asked: float, given: float) -> None:
    """Time is counted in samples, so at another rate every burst would be stamped for the wrong moment."""
    if abs(given / asked - 1) > 1e-8:
        raise ValueError(f"the device runs at {given!r} samples a second, not {asked:g}; give that as --rate")
