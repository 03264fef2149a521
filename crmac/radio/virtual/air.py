"""Making the virtual SDRs' air, and building their module on first use."""

import hashlib
import mmap
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from crmac.base.errors import InputError
from crmac.base.shipped import cache_folder
from crmac.storage.documents import make_folder

_HERE = Path(__file__).parent
_NEEDS = "on Debian: apt install g++ libsoapysdr-dev python3-soapysdr"
_USUAL_LOSS_DB = 30.0
_NOISE_DB = -65.0  # a sample, under full scale at no gain: what the usual loss leaves is then 29 dB over it
_LATENCY = 0.0005  # seconds
_SLACK = 0.003  # seconds: well within any margin and lead, and enough that the readers need not take turns

# As in air.h.
NODES = 12
_RING_BYTES = 8 << 21
_NODE = np.dtype(
    [
        *((name, "f8") for name in ("ppm", "latency", "slack")),
        *((name, "i8") for name in ("fault", "overflows", "late_packets", "races")),
        *((name, "f8") for name in ("bandwidth", "wanted", "read_at")),
        ("bursts", "i8"),
        ("spans", "i8", (256, 2)),
    ]
)
_SHARED = np.dtype(
    [
        *((name, "f8") for name in ("now", "moved", "speed", "rate", "centre", "noise")),
        ("gains", "f8", (NODES, NODES)),
        ("nodes", _NODE, NODES),
    ]
)


class Air:
    """It lives in memory, and ends with the last process that uses it. `nodes` may be changed at any time."""

    def __init__(self, rate: float, centre: float, speed: float = 1.0) -> None:
        self._file = os.memfd_create("crmac-air")
        os.ftruncate(self._file, _SHARED.itemsize + NODES * _RING_BYTES)
        self._shared = np.frombuffer(mmap.mmap(self._file, _SHARED.itemsize), _SHARED)
        settings = {"now": 1.0, "moved": time.monotonic(), "speed": speed, "rate": rate, "centre": centre}
        for key, value in settings.items():
            self._shared[key] = value
        self._shared["noise"] = 10 ** (_NOISE_DB / 20)
        self.nodes = self._shared["nodes"][0]
        self.nodes["latency"] = _LATENCY
        self.nodes["slack"] = _SLACK
        self.set_loss(slice(None), slice(None), _USUAL_LOSS_DB)

    def close(self) -> None:
        os.close(self._file)

    def set_loss(self, senders: int | slice, receivers: int | slice, db: float) -> None:
        self._shared["gains"][0, senders, receivers] = 10 ** (-db / 20)

    def environment(self) -> dict[str, str]:
        """For a process on this air. SoapySDR then finds no other module, so it can open no real device."""
        return {
            "CRMAC_AIR": f"/proc/{os.getpid()}/fd/{self._file}",
            "SOAPY_SDR_ROOT": os.devnull,
            "SOAPY_SDR_PLUGIN_PATH": str(module().parent),
        }


def device(node: int, like: str = "lime") -> str:
    """The arguments that open a node's device."""
    return f"driver=crmac,node={node},like={like}"


def module() -> Path:
    """CXX names another compiler."""
    compiler = shlex.split(os.environ.get("CXX") or "g++")
    digest = hashlib.sha256((_HERE / "device.cc").read_bytes() + (_HERE / "air.h").read_bytes())
    built = cache_folder("soapy") / digest.hexdigest()[:16] / "libcrmac.so"
    if built.exists():
        return built
    make_folder(built.parent)
    print("crmac: building the virtual SDR, once", file=sys.stderr)
    try:
        with tempfile.TemporaryDirectory(dir=built.parent.parent) as folder:
            flags = "-std=c++17", "-O2", "-fcx-limited-range", "-shared", "-fPIC", "-o", f"{folder}/module"
            done = subprocess.run(
                [*compiler, _HERE / "device.cc", *flags, "-lSoapySDR"], capture_output=True, text=True
            )
            if done.returncode == 0:
                return Path(folder, "module").replace(built)
        complaint = next((line for line in done.stderr.splitlines() if "error" in line), "")
    except OSError as error:
        complaint = f"{error.filename}: {error.strerror}"
    raise InputError(f"--virtual: the device cannot be built ({complaint.strip():.200}); {_NEEDS}")
