"""Whether the live chain meets `lead: 2` at 10 ms: the UHD script on 802.15.4, in real time, with stand-in devices."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure
from crmac.radio.gnuradio_python import require_gnuradio
from crmac.radio.link import free_ports
from harness.daemon import Daemon

_ROOT, _SECONDS = Path(__file__).parent.parent, 30
_ERASURE = {"erasure": {"p_ee": 0.99, "p_ne": 0.01}}


def measure(folder: Path) -> Iterator[Figure]:
    for lead in (2, 3):
        daemon, (port,) = Daemon(folder, {"channels": [_ERASURE], "radio": {"lead": lead}}), free_ports(1)
        scripts = _ROOT / "tests/flowgraphs/probes/without_devices.py", _ROOT / "flowgraphs/secondary_uhd.py"
        flags = f"--waveform wpan --freq 2.405e9 --transmit --max-duty 1 --udp-in {port} --seconds {_SECONDS} --json"
        command = [require_gnuradio().python, *map(str, scripts), *flags.split(), *daemon.flags]
        environment = os.environ | {"PYTHONPATH": str(_ROOT / "flowgraphs"), "SAMPLES_A_BUFFER": "4000", "DISCARD": "1"}
        with (
            daemon.running("--policy", "always"),
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as radio,
            socket.socket(type=socket.SOCK_DGRAM) as udp,
        ):
            for _ in range(10 * _SECONDS):
                udp.sendto(bytes(1400), ("127.0.0.1", port))
                time.sleep(0.1)
            counts = json.loads(next(line for line in radio.communicate()[0].splitlines() if line.startswith(b"{")))
        grants = counts["late"] + counts["sent"]
        yield Figure(f"lead {lead}: share of grants late", counts["late"] / grants, f"of {grants}", at_most=0.01)
