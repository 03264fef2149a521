"""`crmac up --virtual`: real SoapySDR and GNU Radio, counted at each receiver. The downloads need root."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import crmac
from benchmarks.figure import Figure
from harness.up import APART, FREE_AIR, Up

SLOTS, SEED = 4000, 8600
_FILE_BYTES = 20_000
_WAYS: dict[str, tuple[dict[str, Any], str]] = {  # the network, and where the hub finds the station's server
    "forward": ({"forward": [{"listen": 8001, "to": 8000}]}, "127.0.0.1:8001"),
    "ip": ({"ip": "10.77.0.0/24"}, "10.77.0.2:8000"),
}


def measure(folder: Path) -> Iterator[Figure]:
    os.environ["XDG_STATE_HOME"] = str(folder)
    for waveform in ("bench", "wpan"):
        yield from _rehearsal(folder, waveform)
    for way in _WAYS:
        yield Figure(f"a download through `{way}`, bytes a second", _download(folder, way))


def _rehearsal(folder: Path, waveform: str) -> Iterator[Figure]:
    fades = [{"erasure": {"p_ee": 0.99, "p_ne": 0.01}}]
    scenario = {"channels": fades, "learning": {}, "sdr": {"waveform": waveform}, "radio": {"lead": 2}}
    began = time.monotonic()
    with ExitStack() as stack:
        result = Up(stack, folder, scenario, "--slots", SLOTS, "--seed", SEED).result()
    yield Figure(f"{waveform}: seconds", time.monotonic() - began, at_most=300)
    yield Figure(f"{waveform}: kept", result["kept"], at_least=0.88)
    simulated = crmac.simulate(scenario, SLOTS, seed=SEED).secondary
    detail = f"{result['secondary']:.3f} against {simulated:.3f}"
    yield Figure(f"{waveform}: delivered, over `simulate`", result["secondary"] / simulated, detail, at_least=0.8)


def _download(folder: Path, way: str) -> float:
    network, address = _WAYS[way]
    (folder / "file").write_bytes(content := os.urandom(_FILE_BYTES))
    scenario = FREE_AIR | {"sdr": {"waveform": "wpan"}, "network": {"stations": 1} | network}
    with ExitStack() as stack:
        running = Up(stack, folder, scenario, before=APART)
        running.await_log("station 1 has joined")
        hub = ["nsenter", f"--target={running.process.pid}", "--net", "--mount"]
        station = [*hub, "ip", "netns", "exec", "crmac-station1"] if way == "ip" else hub
        server = [*station, sys.executable, "-m", "http.server", "-d", str(folder), "8000"]
        stack.callback(subprocess.Popen(server, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).kill)
        time.sleep(2)
        began = time.monotonic()
        if subprocess.check_output([*hub, "curl", "-sS", f"{address}/file"], timeout=300) != content:
            raise SystemExit(f"`{way}` delivered wrong bytes")
        return _FILE_BYTES / (time.monotonic() - began)
