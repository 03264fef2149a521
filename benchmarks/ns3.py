"""`keep: 0.9` against ns-3's primaries, through the daemon, by the primary's own count."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.figure import Figure
from harness.blind import send_blindly
from harness.rig import ns3_demo as demo

_SEEDS, _SLOTS = range(30, 33), 100_000  # the guard was tuned on lower seeds
_BLIND_DUTY, _BLIND_SLOTS = 0.06, 30_000  # which costs about a tenth; it learns nothing, so a short run will do


_CASES = (  # the primary, more flags, and the least secondary rate and share kept
    ("lte", "", 0.0, 0.89),
    ("lte", "--kmh 12", 0.0, 0.89),
    ("lte-car", "", 0.0, 0.89),
    ("lte", "--inr-db -5", 0.45, 0.89),
    ("lte-tcp", "", 0.03, 0.87),
)


def _runs(primary: str, slots: int, *flags: str) -> list[dict[str, Any]]:
    """In lock-step, so that a busy machine changes no result."""
    return list(Parallel(-1, prefer="threads")(delayed(demo)(primary, slots, seed, *flags) for seed in _SEEDS))


def measure(folder: Path) -> Iterator[Figure]:
    for primary, flags, secondary, least in _CASES:
        runs, name = _runs(primary, _SLOTS, *flags.split()), f"{primary} {flags}".strip()
        kept, rates = ([run[key] for run in runs] for key in ("kept", "secondary"))
        detail = f"mean {np.mean(kept):.3f}; worst window {min(run['worst_window'] for run in runs):.3f}"
        yield Figure(f"{name}: least share of the bytes kept", min(kept), detail, at_least=least)
        yield Figure(f"{name}: secondary rate", float(np.mean(rates)), f"least {min(rates):.3f}", at_least=secondary)
    yield from _with_a_recovery(folder)
    runs = _runs("wpan", 70_000)
    yield Figure("wpan: least share of the packets kept", min(run["kept"] for run in runs), at_least=0.89)
    yield Figure("wpan: least share of the idle slots used", min(run["idle_used"] for run in runs), at_least=0.6)


def _with_a_recovery(folder: Path) -> Iterator[Figure]:
    (file := folder / "told.yaml").write_text("objective: {keep: 0.9, recovery: 100}\nlearning: {}\n")
    runs = _runs("lte", _SLOTS, str(file))
    blind = Parallel(-1, prefer="threads")(delayed(send_blindly)("lte", _BLIND_DUTY, _BLIND_SLOTS, s) for s in _SEEDS)
    kept, rate, blind_kept, blind_rate = (
        float(np.mean([run[key] for run in each])) for each in (runs, blind) for key in ("kept", "secondary")
    )
    detail = f"mean {kept:.3f}; worst window {min(run['worst_window'] for run in runs):.3f}"
    yield Figure("lte, recovery 100: least share of the bytes kept", min(run["kept"] for run in runs), detail, 0.87)
    detail = f"least {min(run['secondary'] for run in runs):.3f}; blind, {blind_rate:.3f} leaves {blind_kept:.3f}"
    yield Figure("lte, recovery 100: secondary rate", rate, detail, blind_rate * (1 - kept) / (1 - blind_kept))
