"""Whole commands on long recordings: text against a tenth of it, and a capture against tshark."""

import compileall
import shutil
import struct
import subprocess
import sys
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import crmac
from benchmarks.figure import Figure, fastest
from harness.rig import CRMAC
from harness.workload import silent_outcomes

# A child's peak memory starts from its parent's, so a small process stands between.
_REPORT_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measure(folder: Path) -> Iterator[Figure]:
    outcomes, words = silent_outcomes("erasure", 10_000_000), np.array([b"NACK\n", b"ACK\n"], object)
    short, long = folder / "short.txt", folder / "long.txt"
    short.write_bytes(b"".join(words[outcomes[:1_000_000]]))
    long.write_bytes(b"".join(words[outcomes]))
    one, ten = fastest(*(partial(_run, *CRMAC, "replay", file) for file in (short, long)), rounds=2)
    yield Figure("time to replay 10 M slots of text, over 1 M", ten / one, f"{ten:.1f} s against {one:.1f}", at_most=12)
    peak = int(_run(sys.executable, "-c", _REPORT_PEAK, *CRMAC, "replay", long)) * 1024 / 1e6
    yield Figure("peak memory for 10 M slots, MB", peak, at_most=500)

    if not shutil.which("tshark"):
        print("  the capture is not timed: tshark is not installed")
        return
    compileall.compile_dir(Path(crmac.__file__).parent, quiet=1)  # as an install does
    fields = [word for field in ("wlan.fc.type_subtype", "wlan.ta", "wlan.ra") for word in ("-e", field)]
    for attempts in (1000, 200_000):
        capture = folder / f"{attempts}.pcap"
        capture.write_bytes(_capture(outcomes[:attempts]))
        ours, theirs = fastest(
            partial(_run, *CRMAC, "trace", capture), partial(_run, "tshark", "-r", capture, "-T", "fields", *fields)
        )
        label = f"time to read {attempts:,} 802.11 attempts, over tshark"
        yield Figure(label, ours / theirs, f"{ours:.2f} s against {theirs:.2f}", at_most=1)


def _run(*command: object) -> bytes:
    return subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout


def _capture(outcomes: np.ndarray) -> bytes:
    def record(mac: bytes) -> bytes:
        frame = struct.pack("<HHIB", 0, 9, 2, 0x10) + mac + struct.pack("<I", zlib.crc32(mac))
        return struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame

    sender, receiver = b"\2\0\0\0\0\1", b"\2\0\0\0\0\2"
    data, ack = record(b"\x08\0\0\0" + receiver + sender + receiver + bytes(202)), record(b"\xd4\0\0\0" + sender)
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127)
    return header + b"".join(data + ack * outcome for outcome in outcomes.tolist())
