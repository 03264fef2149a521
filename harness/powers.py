"""Links that fade as a sum of sinusoids, which is no Markov chain, beside a secondary with several powers."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

import crmac
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.actions import SILENT, powers_of

_PATHS = 16
SIX_POWERS = range(0, -26, -5)


def powers_by_snr(decibels: Iterable[float], snr_db: float) -> list[dict[str, float]]:
    full = math.log1p(10 ** (snr_db / 10))
    return [{"db": db, "worth": math.log1p(10 ** ((snr_db + db) / 10)) / full} for db in decibels]


def with_powers(document: dict[str, Any], seed: int) -> dict[str, Any]:
    """A drawn primary that survives half of the bursts at some power from -30 to 0 dB, and nearly all 8 dB lower."""
    halfway = np.random.default_rng([seed, 3]).uniform(-30, 0)
    survived = 1 / (1 + np.exp((np.array(SIX_POWERS) - halfway) / 2))
    channels = [
        each | {"ack_transmit": np.outer(survived, each["ack_silent"]).tolist()} for each in document["channels"]
    ]
    return document | {"channels": channels, "radio": document["radio"] | {"powers": powers_by_snr(SIX_POWERS, 20)}}


class Link(NamedTuple):
    margin_db: float  # the primary's mean SNR, over what it needs
    inr_db: float  # at full power
    doppler: float  # in cycles a slot
    seed: int

    @classmethod
    def drawn(cls, seed: int) -> "Link":
        random = np.random.default_rng([seed, 1])
        return cls(random.uniform(3, 20), random.uniform(5, 30), 0.003 * 10 ** random.random(), seed)

    def survives(self, decibels: Iterable[float], slots: int) -> np.ndarray:
        """[level, slot]: whether the primary's packet arrives."""
        return self.margins(decibels, slots) >= 1

    def margins(self, decibels: Iterable[float], slots: int) -> np.ndarray:
        """[level, slot]: the primary's SINR, over what it needs."""
        angles, phases = np.random.default_rng([self.seed, 2]).uniform(0, 2 * np.pi, (2, _PATHS, 1))
        paths = np.exp(1j * (2 * np.pi * self.doppler * np.cos(angles) * np.arange(slots) + phases))
        margin = 10 ** (self.margin_db / 10) * np.abs(paths.sum(axis=0)) ** 2 / _PATHS
        return margin / np.array([1, *(1 + 10 ** ((self.inr_db + db) / 10) for db in decibels)])[:, None]


def grants_beside(survives: np.ndarray, powers: list[dict[str, float]], seed: int, obeys: bool = True) -> np.ndarray:
    """What crmac grants, learning. A radio that does not obey sends all of it at full power."""
    document = {"objective": {"keep": 0.9, "recovery": 0}, "learning": {}, "radio": {"powers": powers}}
    block = Block.of((survives if obeys else survives[:2])[..., None].astype(np.int8))
    make_controller(crmac.parse_scenario(document), seed, "optimal").run(block)
    return block.granted


def counted(survives: np.ndarray, powers: list[dict[str, float]], grants: np.ndarray, start: int) -> dict[str, Any]:
    """At the primary, from that slot on."""
    levels = ((grants != SILENT) * (1 + powers_of(grants)))[start:]
    delivered = np.take_along_axis(survives[:, start:], np.minimum(levels, len(survives) - 1)[None], axis=0)
    worths = np.array([0, *(power["worth"] for power in powers)])
    return {"secondary": float(worths[levels].mean()), "kept": float(delivered.sum() / survives[0, start:].sum())}


def best_constant(survives: np.ndarray, powers: list[dict[str, float]], keep: float = 0.9) -> float:
    """The rate of sending blindly at the best power, as often as the promise allows. It is chosen in hindsight."""
    lost = 1 - survives[1:].sum(axis=1) / survives[0].sum()
    return float(
        max(power["worth"] * min(1, (1 - keep) / max(each, 1e-9)) for power, each in zip(powers, lost, strict=True))
    )


def play_link(seed: int, slots: int) -> dict[str, Any]:
    """The second half's figures, beside those of crmac with each power alone."""
    link, powers, half = Link.drawn(seed), powers_by_snr(SIX_POWERS, 20), slots // 2
    survives = link.survives(SIX_POWERS, slots)
    singly = []
    for at, power in enumerate(powers):
        pair = survives[[0, 1 + at]]
        singly.append(counted(pair, [power], grants_beside(pair, [power], seed), half)["secondary"])
    return counted(survives, powers, grants_beside(survives, powers, seed), half) | {
        "link": link,
        "on_or_off": singly[0],
        "best_single": max(singly),
        "best_db": powers[int(np.argmax(singly))]["db"],
        "constant": best_constant(survives[:, half:], powers),
    }
