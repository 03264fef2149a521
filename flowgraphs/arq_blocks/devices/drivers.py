"""Opening UHD and SoapySDR devices. Each library is imported only when its device is asked for."""

from fractions import Fraction
from typing import Any, NamedTuple

from arq_blocks.blocks.messages import LENGTH_TAG
from arq_blocks.devices import settings, timed_soapy
from arq_blocks.devices.settings import Wanted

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


def open_side(driver: str, wanted: Wanted, length_tag: str = LENGTH_TAG) -> Opened:
    """As a block of gr-uhd or gr-soapy. A sink without a `length_tag` takes an unbroken stream."""
    if wanted.side == "tx":
        refuse_half_duplex(wanted.args)
    return _open_uhd(wanted, length_tag) if driver == "uhd" else _open_soapy(wanted, length_tag)


def open_timed(wanted: Wanted) -> Opened:
    """One side of a SoapySDR device, on its own API. It raises Untimed if that cannot be."""
    _require_args(wanted)
    side = timed_soapy.Side(wanted.args, wanted.side)
    factors = tuple(each for each in _FACTORS if each * wanted.rate >= timed_soapy.LEAST_RATE) or _FACTORS[-1:]
    opened = _set_up_soapy(side, wanted, factors)
    # A LimeSDR's time stamps go by the rate that was asked for, and not by the one that it reads back.
    return opened._replace(rate=wanted.rate) if side.driver == "lime" else opened


def _open_uhd(wanted: Wanted, length_tag: str) -> Opened:
    from gnuradio import uhd

    if wanted.side == "rx":
        packet = min(max(round(_PACKET_SECONDS * wanted.rate), 1), _LONGEST_PACKET)
        device = uhd.usrp_source(wanted.args, uhd.stream_args(cpu_format="fc32", args=f"spp={packet}", channels=[0]))
    else:
        policy = "underflow_policy=next_burst" if length_tag else ""  # an unbroken stream has no next burst
        device = uhd.usrp_sink(wanted.args, uhd.stream_args(cpu_format="fc32", args=policy, channels=[0]), length_tag)
    for factor in _UHD_FACTORS:  # the first rate that is no lower than was asked for will do
        device.set_samp_rate(wanted.rate * factor)
        if device.get_samp_rate() >= wanted.rate * (1 - _RATE_ERROR):
            break
    own = device.get_samp_rate()
    ratio = max(Fraction(own / wanted.rate).limit_denominator(_FINEST_RATIO), Fraction(1))
    _check_rate(wanted.rate * ratio, own)
    settings.set_uhd(device, wanted)
    if wanted.side == "tx":
        device.set_center_freq(uhd.tune_request(wanted.tuning, lo_offset(wanted.rate, wanted.frequency)), 0)
    return Opened(device, ratio, own / ratio)


def _open_soapy(wanted: Wanted, length_tag: str) -> Opened:
    from gnuradio import soapy

    _require_args(wanted)
    device = (soapy.source if wanted.side == "rx" else soapy.sink)(wanted.args, "fc32", 1, "", "", [""], [""])
    if wanted.side == "tx" and length_tag:
        device.set_length_tag_name(length_tag)
    return _set_up_soapy(device, wanted, _FACTORS)


def _require_args(wanted: Wanted) -> None:
    if "driver=" not in wanted.args.replace(" ", ""):
        raise ValueError("--args: name the driver, as in driver=lime; without one, SoapySDR may open the sound card")


def drops_late_bursts(sink: Any) -> bool:
    """Whether a USRP is known to send nothing more of a burst whose start it missed."""
    return str(dict(sink.get_usrp_info(0)).get("mboard_id", "")).lower().startswith(_DROPS_LATE_BURSTS)


def lo_offset(rate: float, frequency: float = 0.0) -> float:
    """An armed transmitter's carrier leaks. It is put outside what the sniffer hears, towards the middle of the band.

    On 802.15.4 it then lies halfway between two channels, where neither hears it.
    """
    downwards = any((low + high) / 2 < frequency <= high for low, high in _FREE_BANDS)
    return (-1.0 if downwards else 1.0) * min(rate, max(_BETWEEN_CHANNELS, rate / 2))


def notices(driver: str, receiver: Wanted, transmitter: Wanted, slot_seconds: float, timed: bool) -> list[str]:
    """What someone who is about to transmit should know."""
    uhd, pluto = driver == "uhd", "pluto" in receiver.args.lower()
    found = {
        "--tx-gain is 0 dB, a USRP's least power; raise it until the far end hears": uhd and not transmitter.gain,
        "a B200 listens on RX2 and sends on TX/RX; each needs an antenna": uhd and not receiver.antenna,
        "--margin-ms must cover the device's delay in and out together": not (uhd or timed),
        f"Pluto's receiver holds samples back for up to {1e3 * _PLUTO_BUFFER:g} ms, so its bursts may land in "
        "other slots; use slots of 200 ms or more": pluto and slot_seconds < 6 * _PLUTO_BUFFER,
    }
    return [f"note: {text}" for text, applies in found.items() if applies]


def refuse_half_duplex(name: str) -> None:
    """gr-soapy does not pass on whether a device is full duplex, so this goes by the driver's name."""
    if "hackrf" in name.lower():
        raise ValueError(
            "a HackRF is half duplex, and does not stop at the end of a burst, so it could not hear the primary again; "
            "leave out --transmit, or use a full-duplex device"
        )


def _set_up_soapy(device: Any, wanted: Wanted, factors: tuple[int, ...]) -> Opened:
    """DC removal is not asked for: gr-soapy throws where a device lacks it, and both waveforms do without."""
    for factor in factors:
        try:
            device.set_sample_rate(0, wanted.rate * factor)
            _check_rate(wanted.rate * factor, device.get_sample_rate(0))
            break
        except (ValueError, RuntimeError):
            if factor == factors[-1]:
                raise
    settings.set_soapy(device, wanted)
    return Opened(device, factor, device.get_sample_rate(0) / factor)


def _check_rate(asked: float, given: float) -> None:
    if abs(given / asked - 1) > _RATE_ERROR:
        raise ValueError(f"the device runs at {given!r} samples a second, not {asked:g}; give that as --rate")
