"""`keep: 0.9` against ns-3's primaries, through the daemon, by the primary's own count."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figure import Figure
from benchmarks.rig import CRMAC

_SEEDS, _SLOTS = range(5), 100_000


def demo(primary: str, slots: int, seed: int) -> dict[str, Any]:
    flags = ["--ns3", "--primary", primary, "--slots", str(slots), "--seed", str(seed), "--json"]
    return json.loads(subprocess.check_output([*CRMAC, "demo", *flags]))


def measure(folder: Path) -> Iterator[Figure]:
    for primary, secondary in (("lte", 0.08), ("lte-car", 0.06)):
        runs = [demo(primary, _SLOTS, seed) for seed in _SEEDS]
        kept, rates = ([run[key] for run in runs] for key in ("kept", "secondary"))
        holds = sum(abs(run["guard"][0]["kept"] - run["kept"]) <= 2 * run["guard"][0]["error"] for run in runs)
        detail = f"mean {np.mean(kept):.3f}; worst window {np.mean([run['worst_window'] for run in runs]):.3f}"
        yield Figure(f"{primary}: least share of the bytes kept", min(kept), detail, at_least=0.89)
        yield Figure(f"{primary}: least secondary rate", min(rates), f"mean {np.mean(rates):.3f}", at_least=secondary)
        yield Figure(f"{primary}: estimates within two standard errors", holds, f"of {len(runs)}")
    runs = [demo("wpan", 70_000, seed) for seed in _SEEDS]
    yield Figure("wpan: least share of the packets kept", min(run["kept"] for run in runs), at_least=0.89)
    yield Figure("wpan: least share of the idle slots used", min(run["idle_used"] for run in runs), at_least=0.6)
