"""In the place of SoapySDR's Python package: a LimeSDR-USB or a bladeRF 2 that behaves as its driver's source says.

Its clock runs 80 ppm fast. It delivers samples in packets, loses some, and now and then holds a write up.
"""

import time
from collections import deque, namedtuple

import numpy as np
from bench import feedback_stream
from scipy.signal import resample_poly

SOAPY_SDR_TX, SOAPY_SDR_RX, SOAPY_SDR_CF32 = 0, 1, "CF32"
SOAPY_SDR_END_BURST, SOAPY_SDR_HAS_TIME = 2, 4
SOAPY_SDR_TIMEOUT, SOAPY_SDR_OVERFLOW, SOAPY_SDR_TIME_ERROR = -1, -4, -6
RATE, PACKET, EPOCH, PHASE, SLOT, FAST = 1e6, 1024, 77.25, 0.012, 0.04, 1 + 80e-6
Result = namedtuple("Result", "ret flags timeNs", defaults=(0, 0))
devices = []


class Range:
    def __init__(self, low, high):
        self.minimum = self.start = lambda: low
        self.maximum = self.stop = lambda: high


class Device:
    def __init__(self, args):
        devices.append(self)
        self.lime, self.settings, self.began = "lime" in args, {"GainMode1": True}, None
        self.position, self.reads, self.writes, self.statuses, self.bursts = 0, 0, 0, deque(), []
        self.air = resample_poly(feedback_stream([[True]] * 25, 10_000, 0), 4, 1).astype(np.complex64)

    def __getattr__(self, name):
        if name.startswith("set"):
            return lambda side, _, value: self.settings.update({f"{name[3:]}{side}": value})
        return lambda side, _: self.settings.get(f"{name[3:]}{side}")

    def getDriverKey(self):
        return "FX3" if self.lime else "bladeRF"

    def getHardwareKey(self):
        return "LimeSDR-USB" if self.lime else "bladerf2"

    def hasHardwareTime(self):
        return True

    def hasGainMode(self, side, _):
        return not self.lime and side == SOAPY_SDR_RX

    def getGain(self, side, _):
        automatic = self.hasGainMode(side, 0) and self.settings["GainMode1"]
        return 60 if automatic else self.settings[f"Gain{side}"]

    def getGainRange(self, side, _):
        return Range(-12, 64) if self.lime else Range(-23.75, 66)

    def getFrequencyRange(self, side, _):
        return [Range(70e6, 3.8e9)]

    def listAntennas(self, side, _):
        if not self.lime:
            return ("RX",) if side else ("TX",)
        return ("NONE", "LNAH", "LNAL", "LNAW") if side else ("NONE", "BAND1", "BAND2")

    def setupStream(self, side, kind, channels, arguments):
        self.settings[f"Stream{side}"] = arguments
        return side

    def activateStream(self, stream):
        self.began = self.began or time.monotonic()
        return 0

    def deactivateStream(self, stream):
        pass

    closeStream = deactivateStream

    def getStreamMTU(self, stream):
        return PACKET

    def now(self):
        return EPOCH + (time.monotonic() - self.began) * FAST

    def getHardwareTime(self):
        """A LimeSDR knows only the stamp of the last packet that it received."""
        return round(1e9 * (self.now() - self.lime * ((self.now() - EPOCH) % (PACKET / RATE))))

    def readStream(self, stream, buffers, most, timeoutUs):
        self.reads += 1
        if self.reads % 900 == 0:
            self.position += 3333
            if not self.lime:
                return Result(SOAPY_SDR_OVERFLOW)
        count = min(most, PACKET)
        time.sleep(max(EPOCH + (self.position + count) / RATE - self.now(), 0))
        first, self.position = self.position, self.position + count
        buffers[0][:count] = self.air.take(np.arange(first, first + count) - round(PHASE * RATE), mode="wrap")
        return Result(count, SOAPY_SDR_HAS_TIME, round(1e9 * (EPOCH + first / RATE)))

    def writeStream(self, stream, buffers, count, flags, stamp, timeout):
        if flags & SOAPY_SDR_HAS_TIME:
            self.writes += 1
            if self.writes % 5 == 0:
                time.sleep(max(stamp / 1e9 - self.now(), 0) + 0.002)
            self.bursts.append({"time": stamp / 1e9, "aired": stamp / 1e9 > self.now(), "ended": False})
            if self.lime and not self.bursts[-1]["aired"]:
                self.statuses.append(Result(SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, stamp))
        self.bursts[-1]["ended"] = bool(flags & SOAPY_SDR_END_BURST) and count <= PACKET
        return Result(min(count, PACKET))

    def readStreamStatus(self, stream, timeoutUs):
        return self.statuses.popleft() if self.statuses else Result(SOAPY_SDR_TIMEOUT)


def report():
    if not devices:
        return {}
    (device,) = devices
    bursts = [burst | {"slot": (burst["time"] - EPOCH - PHASE) / SLOT} for burst in device.bursts]
    return {"soapy": {"bursts": bursts, "settings": device.settings}}
