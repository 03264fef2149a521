"""Primaries that keep a schedule, under `keep: 0.9` and the default learning: means of 10 seeds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figure import Figure
from crmac.learning.slotframe import find_slotframe
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.world.markov import World
from harness.traffic import idle_used, kept, play, schedule

SEEDS, SLOTS = range(100, 110), 70_000
SCHEDULES = ((7, 1, 1.0), (7, 2, 0.5), (101, 1, 1.0), (101, 10, 0.5), (101, 30, 1.0), (1616, 16, 1.0), (1616, 485, 1.0))
SILENCES = {"unheard": "with idle", "nack": "from ACKs"}


def _least(runs: list[Any]) -> str:
    return f"least {min(kept(*run) for run in runs):.3f}"


def measure(folder: Path) -> Iterator[Figure]:
    yield from false_periods()
    for silence in SILENCES:
        yield from schedules(silence)
        yield from changes(silence)


def schedules(silence: str) -> Iterator[Figure]:
    for period, used, load in SCHEDULES:
        runs = [play(silence, seed, (schedule(period, used, load, seed), SLOTS))[:2] for seed in SEEDS]
        name = f"{used} of {period}, load {load:g}, {SILENCES[silence]}"
        yield Figure(f"{name}: kept", float(np.mean([kept(*run) for run in runs])), _least(runs), at_least=0.89)
        share = float(np.mean([idle_used(*run, SLOTS - 30_000, SLOTS) for run in runs]))
        foreseeable = 1 - used * (1 - load) / (period - used * load)  # an idle slot in a used cell is not
        yield Figure(f"{name}: idle used", share, f"of {foreseeable:.2f} in free cells", at_least=0.85 * foreseeable)


def changes(silence: str) -> Iterator[Figure]:
    for before, after in (((7, 2), (7, 2)), ((101, 10), (101, 10)), ((101, 10), (7, 1)), ((1616, 160), (1616, 160))):
        runs = [
            play(silence, seed, (schedule(*before, 1, seed), 30_000), (schedule(*after, 1, seed + 99), 40_000))[:2]
            for seed in SEEDS
        ]
        name = f"period {before[0]} changes to {after[0]}, {SILENCES[silence]}"
        yield Figure(f"{name}: kept", float(np.mean([kept(*run) for run in runs])), _least(runs), at_least=0.87)
        share = np.mean([idle_used(*run, 40_000, 45_000) for run in runs])
        yield Figure(f"{name}: idle used", float(share), "10,000 slots later", at_least=0.85)


def false_periods() -> Iterator[Figure]:
    """Each channel is listened to at several lengths, as the learner would."""
    claimed = 0
    for seed in range(100):
        random = np.random.default_rng(seed)
        states, stay = int(random.integers(2, 7)), random.choice([0, 0.5, 0.9, 0.99, 0.998])
        transition = stay * np.eye(states) + (1 - stay) * random.dirichlet(np.full(states, 0.3), states)
        channel = Channel(0.999 * transition + 0.001 / states, np.sort(random.beta(0.3, 0.3, states)))
        heard = World([channel], Hearing(), seed).draw(SLOTS).heard[0, :, 0].astype(np.uint8)
        claimed += any(find_slotframe(heard[:length], 0) for length in (1000, 2000, 5000, 20_000, SLOTS))
    yield Figure("of 100 random Markov channels, periods claimed", claimed, at_most=2)
