"""Opening UHD and SoapySDR devices. Each library is imported only when its device is asked for."""

import argparse
from fractions import Fraction
from typing import Any, NamedTuple

from ..command_line import positive
from ..messages import LENGTH_TAG
from . import settings, timed_soapy

_FACTORS = (1, 4, 8)  # of the rate: HackRF starts at 1 MS/s, and bladeRF 2 and some Plutos at about half that
_RATE_ERROR = 1e-5  # a quarter of a crystal's own; time is then counted at the rate that the device reports
_UHD_FACTORS = (1, 1.25, 2)  # the N310 and X4xx divide clocks such as 125 and 245.76 MHz, and miss 4 MS/s
_FINEST_RATIO = 1000  # the largest denominator that is resampled by
_PLUTO_BUFFER = 0.033  # seconds, of its receiver
_PACKET_SECONDS = 0.001  # a USRP's own choice lasts 8.2 ms at 250 kS/s, and no reply could be in time
_LONGEST_PACKET = 1996  # samples: what every USRP's transport takes
_BETWEEN_CHANNELS = 2.5e6  # Hz: half of 802.15.4's spacing
_FREE_BANDS = ((433.05e6, 434.79e6), (863e6, 870e6), (902e6, 928e6), (2400e6, 2483.5e6), (5725e6, 5875e6))
_DROPS_LATE_BURSTS = ("b2", "x3", "n2")  # these obey `underflow_policy`; the N310 and X4xx do not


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
    return _set_up_soapy(_soapy_source(options), options.rate, _wanted("rx", options, frequency), _FACTORS)


def open_sink(driver: str, options: argparse.Namespace, frequency: float) -> Opened:
    if driver == "uhd":
        return _at_own_rate(uhd_sink(options, frequency, factors=_UHD_FACTORS), options.rate)
    return _set_up_soapy(_soapy_sink(options), options.rate, _wanted("tx", options, frequency), _FACTORS)


def open_timed(side: str, options: argparse.Namespace, frequency: float) -> Opened:
    """One side of a SoapySDR device, on its own API. It raises Untimed if that cannot be."""
    factors = tuple(each for each in _FACTORS if each * options.rate >= timed_soapy.LEAST_RATE) or _FACTORS[-1:]
    return _set_up_soapy(timed_soapy.Side(options.args, side), options.rate, _wanted(side, options, frequency), factors)


def uhd_source(options: argparse.Namespace, frequency: float, factors: tuple[float, ...] = ()) -> Any:
    from gnuradio import uhd

    packet = min(max(round(_PACKET_SECONDS * options.rate), 1), _LONGEST_PACKET)
    source = uhd.usrp_source(options.args, uhd.stream_args(cpu_format="fc32", args=f"spp={packet}", channels=[0]))
    return _set_up_uhd(source, options.rate, _wanted("rx", options, frequency), factors)


def uhd_sink(
    options: argparse.Namespace, frequency: float, length_tag: str = LENGTH_TAG, factors: tuple[float, ...] = ()
) -> Any:
    from gnuradio import uhd

    refuse_half_duplex(options.args)
    policy = "underflow_policy=next_burst" if length_tag else ""  # an unbroken stream has no next burst
    sink = uhd.usrp_sink(options.args, uhd.stream_args(cpu_format="fc32", args=policy, channels=[0]), length_tag)
    wanted = _wanted("tx", options, frequency)
    _set_up_uhd(sink, options.rate, wanted, factors)
    if hasattr(uhd, "tune_request"):
        sink.set_center_freq(uhd.tune_request(wanted.frequency, lo_offset(options.rate, frequency)), 0)
    return sink


def drops_late_bursts(sink: Any) -> bool:
    """Whether a USRP is known to send nothing more of a burst whose start it missed."""
    info = sink.get_usrp_info(0) if hasattr(sink, "get_usrp_info") else {}
    return str(dict(info).get("mboard_id", "")).lower().startswith(_DROPS_LATE_BURSTS)


def lo_offset(rate: float, frequency: float = 0.0) -> float:
    """An armed transmitter's carrier leaks. It is put outside what the sniffer hears, towards the middle of the band.

    On 802.15.4 it then lies halfway between two channels, where neither hears it.
    """
    downwards = any((low + high) / 2 < frequency <= high for low, high in _FREE_BANDS)
    return (-1.0 if downwards else 1.0) * min(rate, max(_BETWEEN_CHANNELS, rate / 2))


def notices(driver: str, options: argparse.Namespace, slot_seconds: float, timed: bool = False) -> list[str]:
    """What someone who is about to transmit should know."""
    uhd, pluto = driver == "uhd", "pluto" in options.args.lower()
    found = {
        "--tx-gain is 0 dB, a USRP's least power; raise it until the far end hears": uhd and not options.tx_gain,
        "a B200 listens on RX2 and sends on TX/RX; each needs an antenna": uhd and not options.rx_antenna,
        "--margin-ms must cover the device's delay in and out together": not (uhd or timed),
        f"Pluto's receiver holds samples back for up to {1e3 * _PLUTO_BUFFER:g} ms, so its bursts may land in "
        "other slots; use slots of 200 ms or more": pluto and slot_seconds < 6 * _PLUTO_BUFFER,
    }
    return [f"note: {text}" for text, applies in found.items() if applies]


def soapy_source(options: argparse.Namespace, frequency: float) -> Any:
    """The bare block, at the rate asked for and no multiple of it. So is `soapy_sink`."""
    return _set_up_soapy(_soapy_source(options), options.rate, _wanted("rx", options, frequency), (1,)).device


def soapy_sink(options: argparse.Namespace, frequency: float) -> Any:
    return _set_up_soapy(_soapy_sink(options), options.rate, _wanted("tx", options, frequency), (1,)).device


def refuse_half_duplex(name: str) -> None:
    """gr-soapy does not pass on whether a device is full duplex, so this goes by its arguments or its driver's key."""
    if "hackrf" in name.lower():
        raise ValueError(
            "a HackRF is half duplex, and does not stop at the end of a burst, so it could not hear the primary again; "
            "leave out --transmit, or use a full-duplex device"
        )


def _wanted(side: str, options: argparse.Namespace, frequency: float) -> settings.Wanted:
    gain, antenna = getattr(options, f"{side}_gain"), getattr(options, f"{side}_antenna")
    return settings.Wanted(side, corrected(frequency, options.ppm), gain, antenna)


def _soapy_source(options: argparse.Namespace) -> Any:
    from gnuradio import soapy

    return soapy.source(options.args, "fc32", 1, "", "", [""], [""])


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


def _set_up_uhd(device: Any, rate: float, wanted: settings.Wanted, factors: tuple[float, ...]) -> Any:
    """With `factors`, the first rate that is no lower than was asked for will do."""
    for factor in factors or (1,):
        device.set_samp_rate(rate * factor)
        if device.get_samp_rate() >= rate * (1 - _RATE_ERROR):
            break
    if not factors or device.get_samp_rate() < rate:
        _check_rate(rate, device.get_samp_rate())
    settings.set_uhd(device, wanted)
    return device


def _set_up_soapy(device: Any, rate: float, wanted: settings.Wanted, factors: tuple[int, ...]) -> Opened:
    """DC removal is not asked for: gr-soapy throws where a device lacks it, and both waveforms do without."""
    for factor in factors:
        try:
            device.set_sample_rate(0, rate * factor)
            _check_rate(rate * factor, device.get_sample_rate(0))
            break
        except (ValueError, RuntimeError):
            if factor == factors[-1]:
                raise
    settings.set_soapy(device, wanted)
    return Opened(device, factor, device.get_sample_rate(0) / factor)


def _check_rate(asked: float, given: float) -> None:
    if abs(given / asked - 1) > _RATE_ERROR:
        raise ValueError(f"the device runs at {given!r} samples a second, not {asked:g}; give that as --rate")
