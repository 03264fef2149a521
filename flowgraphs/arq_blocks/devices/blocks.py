"""A device's receiver and transmitter as blocks. The transmitter is not even opened unless it is armed."""

import math
import sys
from fractions import Fraction
from functools import partial
from typing import Any

import pmt
from gnuradio import blocks, filter, gr

from arq_blocks.blocks.burst_stream import burst_stream
from arq_blocks.blocks.device_reports import device_report
from arq_blocks.blocks.messages import Ports, samples_of, samples_vector
from arq_blocks.core.timing.shaping import interpolated
from arq_blocks.devices import drivers
from arq_blocks.devices.settings import Wanted, corrected
from arq_blocks.devices.timed_soapy import TimedSink, TimedSource, Untimed

_NONE, _SAMPLES = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)


def _taps(factor: int) -> list[float]:
    """Flat over 0.44 of the lower rate each way, which holds a bench channel a quarter of the rate off centre."""
    return filter.firdes.low_pass(1, factor, 0.5, 0.12)


def _timed_side(wanted: Wanted) -> drivers.Opened | None:
    try:
        opened, how = drivers.open_timed(wanted), "timed by the device's clock"
    except Untimed as reason:
        opened, how = None, f"untimed, through gr-soapy: {reason}"
    print(f"note: the {'receiver' if wanted.side == 'rx' else 'transmitter'} is {how}", file=sys.stderr)
    return opened


class DeviceSource(gr.hier_block2):
    """Samples from a "uhd" or "soapy" device. One that refuses the rate runs at a higher one, which is filtered down.

    `rate` is what comes out, which may differ from what was asked for in its last digits. With `timed`, a
    Soapy device gives time stamps if it can; the attribute `timed` says whether it does.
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
        timed: bool = False,
    ) -> None:
        gr.hier_block2.__init__(self, "Device Source", _NONE, _SAMPLES)
        wanted = Wanted("rx", args, samp_rate, frequency, gain, antenna, ppm)
        stamped = _timed_side(wanted) if timed and driver != "uhd" else None
        self.device, factor, self.rate = stamped or drivers.open_side(driver, wanted)
        self.timed, up, down = bool(stamped) or driver == "uhd", factor.denominator, factor.numerator
        if stamped:
            delay = (len(_taps(down)) - 1) / 2 * (down > 1)
            self.device = TimedSource(self.device, self.rate * down, delay / (self.rate * down))
        if up > 1:
            self.connect(self.device, filter.rational_resampler_ccf(up, down, [up * tap for tap in _taps(down)]), self)
        else:
            self.connect(self.device, *[filter.fir_filter_ccf(down, _taps(down))] * (down > 1), self)


class DeviceSink(gr.hier_block2):
    """Takes the gate's `bursts` and `tune`, and gives it `async_msgs`. `timed` is as a Device Source's."""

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
        timed: bool = False,
    ) -> None:
        gr.hier_block2.__init__(self, "Device Sink", _NONE, _NONE)
        self.message_port_register_hier_in("bursts")
        self.message_port_register_hier_in("tune")
        self.message_port_register_hier_out("async_msgs")
        wanted = Wanted("tx", args, samp_rate, frequency, gain, antenna, ppm)
        live = armed and frequency > 0
        uhd = driver == "uhd"
        stamped = _timed_side(wanted) if live and timed and not uhd else None
        device, factor, _ = (stamped or drivers.open_side(driver, wanted)) if live else (None, 1, 0)
        self.device, self.timed = (
            TimedSink(stamped.device, float(stamped.rate * factor)) if stamped else device,
            bool(stamped) or uhd,
        )
        self._adapter = _Adapter(factor, ppm, samp_rate if uhd else 0)
        for port in ("bursts", "tune"):
            self.msg_connect(self, port, self._adapter, port)
        self.msg_connect(self._adapter, "async_msgs", self, "async_msgs")
        if not live:
            return
        self._adapter.traits = {"timed": self.timed, "rest_airs": not (uhd and drivers.drops_late_bursts(device))}
        if self.timed:
            self.msg_connect(self.device, "async_msgs", self._adapter, "reports")
        else:
            self.msg_connect(self._adapter, "cmd", device, "cmd")
        if stamped:
            self.msg_connect(self._adapter, "adapted", self.device, "bursts")
        else:
            stream = burst_stream(math.ceil(factor))
            self.msg_connect(self._adapter, "adapted", stream, "pdus")
            self.connect(stream, device)


class DeviceStreamSink(gr.hier_block2):
    """An unbroken stream into a device."""

    def __init__(
        self,
        args: str,
        samp_rate: float,
        frequency: float,
        gain: float,
        ppm: float = 0.0,
        armed: bool = False,
        driver: str = "uhd",
    ) -> None:
        gr.hier_block2.__init__(self, "Device Stream Sink", _SAMPLES, _NONE)
        if not (armed and frequency > 0):
            self.connect(self, blocks.null_sink(gr.sizeof_gr_complex))
            return
        self.device, factor, _ = drivers.open_side(driver, Wanted("tx", args, samp_rate, frequency, gain, "", ppm), "")
        faster = [filter.rational_resampler_ccf(factor.numerator, factor.denominator)] if factor > 1 else []
        self.connect(self, *faster, self.device)


class _Adapter(Ports, gr.basic_block):
    """Brings bursts to the device's rate, and frequencies to its crystal. At the start it tells the gate its `traits`.

    With an `offset_rate`, the carrier is kept outside a band that wide.
    """

    def __init__(self, factor: int | Fraction, ppm: float, offset_rate: float) -> None:
        gr.basic_block.__init__(self, "Device Adapter", None, None)
        self._factor, self._ppm, self._offset_rate = factor, ppm, offset_rate
        self.traits: dict[str, bool] = {}
        reports = partial(self.publish, "async_msgs")
        self.open_ports(
            {"bursts": self._on_burst, "tune": self._on_tune, "reports": reports}, "adapted", "cmd", "async_msgs"
        )

    def start(self) -> bool:
        if self.traits:
            rate = {"up": self._factor.numerator, "down": self._factor.denominator}
            self.publish("async_msgs", device_report("ready", **rate, **self.traits))
        return True

    def _on_burst(self, message: Any) -> None:
        tags, samples = pmt.car(message), pmt.cdr(message)
        if pmt.dict_has_key(tags, key := pmt.intern("tx_command")):
            tags = pmt.dict_add(tags, key, self._corrected(pmt.dict_ref(tags, key, pmt.PMT_NIL)))
        if pmt.dict_has_key(tags, key := pmt.intern("at_device_rate")):
            tags = pmt.dict_delete(tags, key)
        elif self._factor > 1:
            samples = samples_vector(interpolated(samples_of(samples), self._factor))
        self.publish("adapted", pmt.cons(tags, samples))

    def _on_tune(self, message: Any) -> None:
        self.publish("cmd", self._corrected(message))

    def _corrected(self, command: Any) -> Any:
        frequency = pmt.to_double(pmt.dict_ref(command, key := pmt.intern("freq"), pmt.PMT_NIL))
        if self._offset_rate:  # or the command would bring the carrier back into the channel
            offset = drivers.lo_offset(self._offset_rate, frequency)
            command = pmt.dict_add(command, pmt.intern("lo_offset"), pmt.from_double(offset))
        return pmt.dict_add(command, key, pmt.from_double(corrected(frequency, self._ppm)))
