"""The promise `keep: 0.9`, with the default learning over 20 seeds, counted at the primary."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import crmac
from benchmarks.figure import Figure
from crmac.model.hearing import NACK, UNHEARD
from harness.links import LISTEN, Played, erasures, keeping, play, play_plainly

SEEDS = range(200, 220)  # the guard was tuned on lower ones
_TRACES = {
    "lorawan_arq.txt": 0.187,
    "lorawan_mountain.txt.gz": 0.158,
    "tsch_arq.txt.gz": 0.095,
}  # least secondary rates
_QUICK_FADES, _SLOTS, _DEATH = (0.7, 0.04), 40_000, 20_000


def measure(folder: Path) -> Iterator[Figure]:
    estimates: list[bool] = []

    def runs(run: Callable[[int], Played]) -> list[Played]:
        played = list(map(run, SEEDS))
        estimates.extend(each.estimate_holds for each in played)
        return played

    for name, (link, secondary) in _plain_links().items():
        yield from _windows(name, runs(lambda seed, link=link: play_plainly(keeping(), link(seed), seed)), secondary)  # type: ignore[misc]
    harmless = {"channels": [{"transition": [[1]], "ack_silent": [0.9], "ack_transmit": [0.9]}], "learning": {}}
    least = min(crmac.simulate(harmless, 100_000, seed=seed).secondary for seed in SEEDS)
    yield Figure("a secondary that harms nothing: least rate", least, at_least=0.7)
    short = runs(lambda seed: play_plainly(keeping(), erasures(0.99, 0.01, 8000, seed), seed))
    yield Figure("erasure, 8,000 slots: kept", _mean(short, Played.kept), at_most=0.94)

    def reacting(fades: tuple[float, float] = _QUICK_FADES, silence: str = "unheard", **how: Any) -> list[Played]:
        return runs(lambda seed: play(keeping(silence), erasures(*fades, _SLOTS, seed), seed, **how))

    for slots in (1, 2, 3, 4):
        yield from _totals(f"deaf for {slots}", reacting(hears=lambda _, since, n=slots: since > n), 0.89, 0.06)
    for slots, heard in ((1, UNHEARD), (1, NACK), (3, UNHEARD), (3, NACK), (8, UNHEARD), (8, NACK)):
        name = f"pauses {slots}, {'as NACKs' if heard == NACK else 'unheard'}"
        yield from _totals(name, reacting(pause=slots, paused_as=heard), 0.885, 0.06)
    for fades in (_QUICK_FADES, (0.99, 0.01)):
        played = reacting(fades, "nack", hears=lambda slot, _: slot < _DEATH)
        least = min(each.kept(_DEATH + 1000 - LISTEN) for each in played)
        yield Figure(f"sniffer dies, erasure {fades}: least kept", least, at_least=0.89)
    yield Figure("estimates within two standard errors", float(np.mean(estimates)), f"of {len(estimates)}", 0.9)


def _plain_links() -> dict[str, tuple[Callable[[int], np.ndarray], float]]:
    def outage(seed: int) -> np.ndarray:
        return np.concatenate([erasures(0.9, 0.01, 30_000, seed), erasures(0.95, 0.95, 20_000, seed)])

    def recorded(file: str) -> Callable[[int], np.ndarray]:
        outcomes = crmac.read_trace(Path(os.environ["CRMAC_TRACES"], file)).outcomes[:, 0]
        return lambda seed: outcomes

    measured = {file: (recorded(file), rate) for file, rate in _TRACES.items() if os.environ.get("CRMAC_TRACES")}
    return measured | {"erasure": (lambda seed: erasures(0.99, 0.01, 240_000, seed), 0.432), "outage": (outage, 0.0)}


def _mean(played: list[Played], figure: Callable[[Played], Any]) -> float:
    return float(np.mean([figure(each) for each in played]))


def _totals(name: str, played: list[Played], kept: float, secondary: float) -> Iterator[Figure]:
    yield Figure(f"{name}: least kept", min(map(Played.kept, played)), f"mean {_mean(played, Played.kept):.3f}", kept)
    yield Figure(f"{name}: secondary", _mean(played, lambda each: each.sent.mean()), at_least=secondary)


def _windows(name: str, played: list[Played], secondary: float) -> Iterator[Figure]:
    yield Figure(f"{name}: kept", _mean(played, Played.kept), at_least=0.89)
    yield from _totals(name, played, 0.88, secondary)
    yield Figure(f"{name}: windows under 0.8", _mean(played, lambda each: (each.windows < 0.8).mean()), at_most=0.02)
    yield Figure(f"{name}: worst window", min(each.windows.min() for each in played), at_least=0.65)
