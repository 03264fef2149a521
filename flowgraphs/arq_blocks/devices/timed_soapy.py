"""A source and a sink on SoapySDR's own API. Unlike gr-soapy, it passes time stamps both ways."""

import atexit
import functools
import re
import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.device_reports import late_report
from arq_blocks.blocks.messages import Fields, Ports, samples_of, time_parts

LEAST_RATE = 1e6  # below it, one of the device's packets lasts longer than a millisecond
_TIMED_DRIVERS = ("lime", "bladerf")  # Pluto and HackRF ignore a time stamp
_SMALL_BUFFERS = {"lime": {"latency": "0"}, "bladerf": {"buflen": "1024"}}
_TIMEOUT_US = 100_000
_LEAST_LEAD, _LEAD_STEP, _MOST_LEAD = 0.001, 0.00025, 0.005  # seconds that a burst needs to reach the device
_STAMP_ERROR = 1.5  # samples: a stamp is rounded to a nanosecond
_TRIES = 10  # to read: GNU Radio lets a source that gives nothing sleep for 250 ms, which overflows a device
_POLL_SECONDS = 0.002


class Untimed(Exception):
    """Why this device cannot be timed here."""


class Side:
    """One direction of a device, under gr-soapy's names, so that both are set up by the same code."""

    def __init__(self, args: str, side: str) -> None:
        self.library, self.whole, self.driver = _opened(args)
        self.direction = self.library.SOAPY_SDR_RX if side == "rx" else self.library.SOAPY_SDR_TX

    def __getattr__(self, name: str) -> Any:
        method = getattr(self.whole, re.sub("_(.)", lambda match: match[1].upper(), name))
        return functools.partial(method, self.direction)

    def open_stream(self) -> Any:
        stream = self.whole.setupStream(self.direction, self.library.SOAPY_SDR_CF32, [0], _SMALL_BUFFERS[self.driver])
        if code := self.whole.activateStream(stream):
            raise RuntimeError(f"the device's stream did not start (SoapySDR error {code})")
        return stream

    def close_stream(self, stream: Any) -> None:
        self.whole.deactivateStream(stream)
        self.whole.closeStream(stream)


@functools.cache  # the receiver and the transmitter must share one clock
def _opened(args: str) -> tuple[Any, Any, str]:
    try:
        import SoapySDR
    except ImportError:
        raise Untimed("SoapySDR's Python package is missing (apt install python3-soapysdr)") from None
    try:
        device = SoapySDR.Device(args)
    except RuntimeError as error:
        raise Untimed(f"SoapySDR's Python package did not open it ({error})") from None
    keys = f"{args} {device.getDriverKey()} {device.getHardwareKey()}".lower()
    driver = next((each for each in _TIMED_DRIVERS if each in keys), None)
    if driver is None or not device.hasHardwareTime():
        device.close()
        raise Untimed("only LimeSDR and bladeRF are known to send at a time stamp")
    atexit.register(device.close)  # while its package is still there
    return SoapySDR, device, driver


class TimedSource(Ports, gr.sync_block):
    """Samples out, with `rx_time` at the start and after each loss. `delay` is that of the filter that follows.

    A LimeSDR does not announce a loss, so every buffer's stamp is compared with the count.
    """

    def __init__(self, side: Side, rate: float, delay: float) -> None:
        gr.sync_block.__init__(self, "Timed Soapy Source", None, [np.complex64])
        self._side, self._rate, self._delay = side, rate, delay
        self._stream: Any = None
        self._tagged: tuple[int, int] | None = None  # a sample, and its stamp in nanoseconds
        self.open_ports({})

    def start(self) -> bool:
        self._stream = self._side.open_stream()
        return True

    def stop(self) -> bool:
        if self._stream is not None:
            self._side.close_stream(self._stream)
        self._stream = None
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        library, out = self._side.library, output_items[0]
        for _ in range(_TRIES):
            result = self._side.whole.readStream(self._stream, [out], len(out), timeoutUs=_TIMEOUT_US)
            if result.ret not in (library.SOAPY_SDR_OVERFLOW, library.SOAPY_SDR_TIMEOUT):
                break
        if result.ret < 0:
            self.complain("read_errors", f"the device gave no samples (SoapySDR error {result.ret})")
        if result.ret > 0 and result.flags & library.SOAPY_SDR_HAS_TIME:
            self._follow(self.nitems_written(0), result.timeNs)
        return max(result.ret, 0)

    def _follow(self, sample: int, stamp: int) -> None:
        if self._tagged:
            if abs((stamp - self._tagged[1]) * self._rate / 1e9 - (sample - self._tagged[0])) <= _STAMP_ERROR:
                return
            self.complain("samples_lost", "the device dropped samples; the computer is too busy")
        self._tagged = sample, stamp
        when = pmt.make_tuple(*time_parts(max(stamp / 1e9 - self._delay, 0)))
        self.add_item_tag(0, sample, pmt.intern("rx_time"), when)


class TimedSink(Ports, gr.basic_block):
    """Bursts with `tx_time` in on `bursts`. Each that was late is reported on `async_msgs`, as gr-uhd would.

    A bladeRF reports none itself, so the device's clock is read before and after each is written. A burst that can no
    longer be in time is not written at all.
    """

    def __init__(self, side: Side, rate: float) -> None:
        gr.basic_block.__init__(self, "Timed Soapy Sink", None, None)
        self._side, self._lead, self._stopped = side, _LEAST_LEAD, threading.Event()
        self._stream: Any = None
        self._rate = rate
        self._in_use = threading.Lock()  # SoapyBladeRF has none around its queue of responses
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self.open_ports({"bursts": self._on_burst}, "async_msgs")

    def start(self) -> bool:
        self._stream = self._side.open_stream()
        self._watcher.start()
        return True

    def stop(self) -> bool:
        if self._stream is not None and not self._stopped.is_set():
            self._stopped.set()
            self._watcher.join()
            self._side.close_stream(self._stream)
        return True

    def _now(self) -> float:
        return self._side.whole.getHardwareTime() / 1e9

    def _on_burst(self, message: Any) -> None:
        when, samples = Fields(message).seconds("tx_time"), samples_of(pmt.cdr(message))
        if when - self._now() < self._lead:
            self.publish("async_msgs", late_report(when, dropped=True))
            return
        with self._in_use:
            self._write(when, samples)

    def _write(self, when: float, samples: np.ndarray) -> None:
        """A LimeSDR drops a late packet that has a stamp, and sends one without a stamp at once. So each gets one."""
        library, device = self._side.library, self._side.whole
        most, done = device.getStreamMTU(self._stream), 0  # a bladeRF cuts a longer write short, and loses its end
        while done < len(samples):
            part = samples[done : done + most]
            flags = library.SOAPY_SDR_END_BURST * (done + len(part) == len(samples))
            flags |= library.SOAPY_SDR_HAS_TIME * (done == 0 or self._side.driver == "lime")
            stamp = round((when + done / self._rate) * 1e9)
            taken = device.writeStream(self._stream, [part], len(part), flags, stamp, _TIMEOUT_US).ret
            if taken <= 0:
                self._report_late(when, dropped=done == 0)
                if done:  # or the next burst would be taken for the rest of this one
                    device.writeStream(self._stream, [0 * part[:1]], 1, library.SOAPY_SDR_END_BURST, 0, _TIMEOUT_US)
                return
            if done == 0 and self._now() > when:
                self._report_late(when, dropped=False)
            done += taken

    def _report_late(self, when: float, dropped: bool) -> None:
        self._lead = min(self._lead + _LEAD_STEP, _MOST_LEAD)
        self.publish("async_msgs", late_report(when, dropped))

    def _watch(self) -> None:
        """A bladeRF queues a status for each burst until it is read. A LimeSDR names the last stamp that it wrote."""
        library = self._side.library
        while not self._stopped.wait(_POLL_SECONDS):
            with self._in_use:
                status = self._side.whole.readStreamStatus(self._stream, timeoutUs=0)
            if status.ret == library.SOAPY_SDR_TIME_ERROR:
                stamped = status.flags & library.SOAPY_SDR_HAS_TIME
                self._report_late(min(status.timeNs / 1e9, self._now()) if stamped else self._now(), dropped=False)
