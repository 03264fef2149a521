"""Whether the live chain meets `lead: 2` at 10 ms: the UHD script on 802.15.4, in real time, with stand-in devices."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from crmac.radio.gnuradio_python import require_gnuradio
from crmac.radio.link import free_ports
from harness.daemon import Daemon

_ROOT, _SECONDS, _WARM_UP, _SLOT = Path(__file__).parent.parent, 20, 5, 0.01
_ERASURE = {"erasure": {"p_ee": 0.99, "p_ne": 0.01}}
_MARGIN = 0.002  # seconds: the gate's


def measure(folder: Path) -> Iterator[Figure]:
    for lead in (2, 3):
        daemon = Daemon(folder, {"channels": [_ERASURE], "objective": {"guard": False}, "radio": {"lead": lead}})
        (port,) = free_ports(1)
        scripts = _ROOT / "tests/flowgraphs/probes/without_a_usrp.py", _ROOT / "flowgraphs/secondary_uhd.py"
        flags = f"--waveform wpan --freq 2.405e9 --transmit --max-duty 1 --udp-in {port} --seconds {_SECONDS} --json"
        command = [require_gnuradio().python, *map(str, scripts), *flags.split(), *daemon.flags]
        environment = os.environ | {"PYTHONPATH": str(_ROOT / "flowgraphs"), "SAMPLES_A_BUFFER": "4000", "DISCARD": "1"}
        with (
            daemon.running("--policy", "always"),
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as radio,
        ):
            _offer(port, _WARM_UP)
            before = _cpu_seconds(radio.pid)
            overslept = _offer(port, _SECONDS - _WARM_UP)
            user, kernel = (_cpu_seconds(radio.pid) - before) / (_SECONDS - _WARM_UP)
            counts = json.loads(next(line for line in radio.communicate()[0].splitlines() if line.startswith(b"{")))
        grants = counts["late"] + counts["sent"]
        yield Figure(f"lead {lead}: share of grants late", counts["late"] / grants, f"of {grants}", at_most=0.01)
        late = f"by over {1e3 * _MARGIN:g} ms; at worst {1e3 * overslept.max():.1f}"
        yield Figure("  a bare timer in the same run: share late", float(np.mean(overslept > _MARGIN)), late)
        yield Figure("  cores used, stand-ins included", user + kernel, f"{kernel:.2f} in the kernel", at_most=0.4)


def _offer(port: int, seconds: int) -> np.ndarray:
    """Keep the queue full, waking once a slot. Return how late each waking was."""
    start, overslept = time.monotonic(), []
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        for slot in range(round(seconds / _SLOT)):
            time.sleep(max(start + slot * _SLOT - time.monotonic(), 0))
            overslept.append(time.monotonic() - start - slot * _SLOT)
            if slot % 10 == 0:
                udp.sendto(bytes(1400), ("127.0.0.1", port))
    return np.array(overslept)


def _cpu_seconds(process: int) -> np.ndarray:
    """In the program, and in the kernel."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return np.array(fields[11:13], float) / os.sysconf("SC_CLK_TCK")
