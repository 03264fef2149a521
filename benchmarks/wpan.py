"""The 802.15.4 receiver: its losses against noise, and the speed of `crmac sniff`."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure, fastest
from harness.rig import CRMAC
from harness.wpan import air, share_heard

_SNIFFED_SLOTS = 3000


def measure(folder: Path) -> Iterator[Figure]:
    for snr_db, tone, least in ((-6, False, 0), (-4, False, 0), (-2, False, 0.95), (0, True, 0), (10, True, 0.95)):
        label = f"60-byte frames heard at {snr_db} dB{', under a tone' * tone}"
        yield Figure(label, share_heard(snr_db, tone, 1000, seed=1), at_least=least)
    samples, _ = air(500, 10)
    with (recording := folder / "air.cf32").open("wb") as file:
        for _ in range(_SNIFFED_SLOTS // 500):
            samples.tofile(file)
    command = [*CRMAC, "sniff", str(recording), "--rate", "4e6", "-o", str(folder / "air.pcap")]
    (seconds,) = fastest(lambda: subprocess.run(command, check=True, capture_output=True))
    yield Figure("times faster than real time, start-up included", _SNIFFED_SLOTS / 100 / seconds, at_least=2)
