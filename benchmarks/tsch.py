"""Captures of a stock TSCH network, replayed with the scenario `tsch`. It needs CRMAC_TRACES."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import crmac
from benchmarks.figure import Figure
from crmac.model.hearing import IDLE
from harness import hopping

_SEEDS = range(5)
_IDLE_USED = {"orchestra_4ch": 0.85, "orchestra_1ch": 0.60, "minimal_4ch": 0.90}
_SPARED = {"unicast": 0.98, "beacon": 0.97, "broadcast": 0.95}


def measure(folder: Path) -> Iterator[Figure]:
    if traces := os.environ.get("CRMAC_TRACES"):
        yield from _captures(Path(traces))
        yield from _over_16_channels(Path(traces))


def _over_16_channels(traces: Path) -> Iterator[Figure]:
    outcomes = [hopping.heard_on(channel, traces) for channel in range(hopping.CHANNELS)]
    for declared in (False, True):
        runs = [(each, hopping.share(each, seed, declared)) for seed, each in enumerate(outcomes)]
        name = "16 channels" + ", broadcasts declared" * declared
        for kind, code in hopping.KINDS.items():
            spared = [1 - float(sent[heard == code].mean()) for heard, sent in runs]
            detail = f"mean {np.mean(spared):.3f}"
            yield Figure(f"{name}: least share of {kind} frames spared", min(spared), detail, _SPARED[kind])
        used = [sent[-len(sent) // 3 :][heard[-len(sent) // 3 :] == IDLE].mean() for heard, sent in runs]
        yield Figure(f"{name}: idle slots used in the last third", float(np.mean(used)), f"least {min(used):.3f}")


def _captures(traces: Path) -> Iterator[Figure]:
    for name, idle_used in _IDLE_USED.items():
        trace = crmac.read_trace(traces / "tsch" / f"{name}.pcap.gz")
        runs = [crmac.replay(trace, "tsch", seed=seed, record=True) for seed in _SEEDS]
        for kind, least in _SPARED.items():
            spared = min(run.details["kept_by_frame"][kind] for run in runs)
            yield Figure(f"{name}: least share of {kind} frames spared", spared, at_least=least)
        lasts = [{key: each[-len(each) // 3 :] for key, each in (run.per_slot or {}).items()} for run in runs]
        shares = [float(last["tx"][last["alone"] == IDLE].mean()) for last in lasts]
        whole = np.mean([(slots := run.per_slot or {})["tx"][slots["alone"] == IDLE].mean() for run in runs])
        detail = f"least {min(shares):.3f}; in the whole run {whole:.3f}; at random, {1 - _SPARED['unicast']:.2f}"
        yield Figure(f"{name}: idle slots used in the last third", sum(shares) / len(shares), detail, idle_used)
