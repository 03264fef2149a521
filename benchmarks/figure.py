"""A measured figure beside its target, and how things are timed."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    detail: str = ""
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        limits = (">=", self.at_least), ("<=", self.at_most)
        target = "".join(f"{sign} {limit:g}" for sign, limit in limits if math.isfinite(limit))
        verdict = "" if not target else "met" if self.met else "MISSED"
        return f"{self.label:<52}{self.value:>9.4g}  {target:<8}{verdict:<7}{self.detail}"


def fastest(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each job's best time in seconds. They take turns, so that a slow spell of the machine hits all alike."""
    best = [math.inf] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best
