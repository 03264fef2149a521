"""A device's receiver and transmitter as blocks. The transmitter is not even opened unless it is armed."""

import argparse
import math
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, filter, gr

from ..messages import Ports, samples_vector
from ..wiring import burst_stream
from . import drivers

_NONE, _SAMPLES = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)


def _options(args: str, samp_rate: float, gain: float, antenna: str, ppm: float) -> argparse.Namespace:
    both = {"rx_gain": gain, "tx_gain": gain, "rx_antenna": antenna, "tx_antenna": antenna}
    return argparse.Namespace(args=args, rate=samp_rate, ppm=ppm, **both)


def _taps(factor: int) -> list[float]:
    """Flat over 0.44 of the lower rate each way, which holds a bench channel a quarter of the rate off centre."""
    return filter.firdes.low_pass(1, factor, 0.5, 0.12)


def _interpolated(burst: np.ndarray, factor: int | Fraction) -> np.ndarray:
    """Through the spectrum, which is exact for a burst that begins and ends in silence."""
    size = -(-len(burst) // factor.denominator) * factor.denominator
    spectrum, wider = np.fft.fft(burst, size), int(size * factor)
    padded = np.concatenate([spectrum[: size // 2], np.zeros(wider - size), spectrum[size // 2 :]])
    return np.fft.ifft(padded) * float(factor)


class DeviceSource(gr.hier_block2):
    """Samples from a "uhd" or "soapy" device. One that refuses the rate runs at a higher one, which is filtered down.

    `rate` is what comes out, which may differ from what was asked for in its last digits.
    """

    def __init__(
        self,
        driver: str,
        args: str,
        samp_rate: float,
        frequency: float,
        gain: float,
        antenna: str = "",
        ppm: float = 0.0,
    ) -> None:
        gr.hier_block2.__init__(self, "Device Source", _NONE, _SAMPLES)
        self.device, factor, self.rate = drivers.open_source(
            driver, _options(args, samp_rate, gain, antenna, ppm), frequency
        )
        up, down = factor.denominator, factor.numerator
        if up > 1:
            self.connect(self.device, filter.rational_resampler_ccf(up, down, [up * tap for tap in _taps(down)]), self)
        else:
            self.connect(self.device, *[filter.fir_filter_ccf(down, _taps(down))] * (down > 1), self)


class DeviceSink(gr.hier_block2):
    """Takes the gate's `bursts` and `tune`, and gives it `async_msgs`."""

    def __init__(
        self,
        driver: str,
        args: str,
        samp_rate: float,
        frequency: float,
        gain: float,
        antenna: str = "",
        ppm: float = 0.0,
        armed: bool = False,
    ) -> None:
        gr.hier_block2.__init__(self, "Device Sink", _NONE, _NONE)
        self.message_port_register_hier_in("bursts")
        self.message_port_register_hier_in("tune")
        self.message_port_register_hier_out("async_msgs")
        device: Any = None
        factor: int | Fraction = 1
        if armed and frequency > 0:
            device, factor, _ = drivers.open_sink(driver, _options(args, samp_rate, gain, antenna, ppm), frequency)
        self.device, self._adapter = (
            device,
            _Adapter(factor, ppm, drivers.lo_offset(samp_rate) if driver == "uhd" else 0),
        )
        for port in ("bursts", "tune"):
            self.msg_connect(self, port, self._adapter, port)
        self.msg_connect(device if device and driver == "uhd" else self._adapter, "async_msgs", self, "async_msgs")
        if device:
            stream = burst_stream(math.ceil(factor))
            self.msg_connect(self._adapter, "adapted", stream, "pdus")
            self.connect(stream, device)
            if driver != "uhd":
                self.msg_connect(self._adapter, "cmd", device, "cmd")


class DeviceStreamSink(gr.hier_block2):
    """An unbroken stream into a UHD device."""

    def __init__(
        self, args: str, samp_rate: float, frequency: float, gain: float, ppm: float = 0.0, armed: bool = False
    ) -> None:
        gr.hier_block2.__init__(self, "Device Stream Sink", _SAMPLES, _NONE)
        options = _options(args, samp_rate, gain, "", ppm)
        live = armed and frequency > 0
        self.device = (
            drivers.uhd_sink(options, frequency, length_tag="") if live else blocks.null_sink(gr.sizeof_gr_complex)
        )
        self.connect(self, self.device)


class _Adapter(Ports, gr.basic_block):
    """Brings bursts to the device's rate, and frequencies to its crystal."""

    def __init__(self, factor: int | Fraction, ppm: float, lo_offset: float) -> None:
        gr.basic_block.__init__(self, "Device Adapter", None, None)
        self._factor, self._ppm, self._lo_offset = factor, ppm, lo_offset
        self.open_ports({"bursts": self._on_burst, "tune": self._on_tune}, "adapted", "cmd", "async_msgs")

    def _on_burst(self, message: Any) -> None:
        tags, samples, key = pmt.car(message), pmt.cdr(message), pmt.intern("tx_command")
        if pmt.dict_has_key(tags, key):
            tags = pmt.dict_add(tags, key, self._corrected(pmt.dict_ref(tags, key, pmt.PMT_NIL)))
        if self._factor > 1:
            samples = samples_vector(_interpolated(np.array(pmt.c32vector_elements(samples)), self._factor))
        self.publish("adapted", pmt.cons(tags, samples))

    def _on_tune(self, message: Any) -> None:
        self.publish("cmd", self._corrected(message))

    def _corrected(self, command: Any) -> Any:
        frequency = pmt.to_double(pmt.dict_ref(command, key := pmt.intern("freq"), pmt.PMT_NIL))
        if self._lo_offset:  # or the command would bring the carrier back into the channel
            command = pmt.dict_add(command, pmt.intern("lo_offset"), pmt.from_double(self._lo_offset))
        return pmt.dict_add(command, key, pmt.from_double(drivers.corrected(frequency, self._ppm)))
