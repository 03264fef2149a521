"""What choosing the power gains under `keep: 0.9`, counted at the primary. It was developed on seeds below 1,000."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from joblib import Parallel, delayed

import crmac
from benchmarks.figure import Figure
from crmac.base.shipped import shipped_scenarios
from crmac.model.actions import Power
from harness.adapting import best_constant, play_adapting
from harness.blind import send_blindly
from harness.powers import Link, play_link, powers_by_snr
from harness.rig import ns3_demo

_LINKS, _LINK_SLOTS, _ADAPTING_LINKS = range(7000, 7040), 180_000, range(7100, 7120)
_LTE_SEEDS, _LTE_SLOTS, _LTE_INR_DB = range(1030, 1036), 100_000, 20
_LTE_DECIBELS = range(0, -31, -5)
_LTE_POWERS = powers_by_snr(_LTE_DECIBELS, 30)
_BLIND_SLOTS = 20_000


def measure(folder: Path) -> Iterator[Figure]:
    yield from known()
    yield from learned()
    yield from adapting()
    yield from lte(folder)


def known() -> Iterator[Figure]:
    document = yaml.safe_load(shipped_scenarios()["powers"].read_text())
    scenario = crmac.parse_scenario(document | {"learning": None, "objective": {"keep": 0.9, "guard": False}})
    plan = crmac.solve(scenario)
    run = crmac.simulate(scenario, 2_000_000, seed=1000, policy=plan)
    singly = [crmac.solve(scenario.at_power(at)).value for at in range(len(scenario.hearing.powers))]
    lost = 1 - scenario.channels[0].ack_by_power @ scenario.channels[0].stationary / scenario.channels[0].alone
    blind = max(scenario.hearing.worths * np.minimum(1, 0.1 / lost))
    detail = f"kept {run.kept:.3f}; bound {plan.bound:.3f}; on or off {singly[0]:.3f}; "
    detail += f"best single power {max(singly):.3f}; best constant power {blind:.3f}"
    yield Figure("known model, no guard: secondary rate", run.secondary, detail, at_least=0.36)


def learned() -> Iterator[Figure]:
    runs = Parallel(-1)(delayed(play_link)(seed, _LINK_SLOTS) for seed in _LINKS)
    ratios = np.array([run["secondary"] / run["best_single"] for run in runs])
    for run in runs:
        detail = "kept {kept:.3f}; on or off {on_or_off:.3f}; best single {best_single:.3f} at {best_db} dB; "
        yield Figure(_label(run["link"]), run["secondary"], (detail + "best constant {constant:.3f}").format(**run))
    means = {key: np.mean([run[key] for run in runs]) for key in ("secondary", "on_or_off", "best_single", "constant")}
    detail = "on or off {on_or_off:.3f}; best single {best_single:.3f}; best constant {constant:.3f}".format(**means)
    yield Figure("learned: mean secondary rate", float(means["secondary"]), detail)
    yield Figure("learned: share with 0.9 of the best single power", float(np.mean(ratios >= 0.9)), at_least=0.9)
    yield Figure("learned: the least of it", float(ratios.min()), f"median {np.median(ratios):.2f}", at_least=0.75)
    yield Figure("learned: the least kept", min(run["kept"] for run in runs), at_least=0.88)
    idle = [run["secondary"] / run["on_or_off"] for run in runs if run["secondary"] < 1.05 * run["on_or_off"]]
    yield Figure("learned: links that gain under 5% over on or off", len(idle), f"least {min(idle, default=1):.2f}")


def adapting() -> Iterator[Figure]:
    runs = Parallel(-1)(delayed(_adapting_link)(seed) for seed in _ADAPTING_LINKS)
    detail = "kept {kept:.3f}; on or off {on_or_off:.3f}; best constant {constant:.3f}"
    for run in runs:
        yield Figure(_label(run["link"]), run["secondary"], detail.format(**run))
    means = {key: float(np.mean([run[key] for run in runs])) for key in ("secondary", "kept", "on_or_off", "constant")}
    yield Figure("a rate that adapts: mean secondary rate", means["secondary"], detail.format(**means))
    yield Figure("a rate that adapts: the least kept", min(run["kept"] for run in runs), at_least=0.87)


def _adapting_link(seed: int) -> dict[str, Any]:
    margins = (link := Link.drawn(seed)).margins(_LTE_DECIBELS, _LTE_SLOTS)
    on_or_off = play_adapting(margins[:2], _LTE_POWERS[:1], seed)["secondary"]
    baselines = {"link": link, "on_or_off": on_or_off, "constant": best_constant(margins, _LTE_POWERS)}
    return play_adapting(margins, _LTE_POWERS, seed) | baselines


def _label(link: Link) -> str:
    return f"{link.seed}: margin {link.margin_db:.0f} dB, INR {link.inr_db:.0f} dB, {link.doppler * 1e3:.0f} Hz"


def _lte_runs(folder: Path, powers: list[Any]) -> list[dict[str, Any]]:
    document = {"objective": {"keep": 0.9, "recovery": 100}, "learning": {}, "radio": {"powers": powers}}
    (file := folder / "lte.yaml").write_text(yaml.safe_dump(document))
    together, flags = Parallel(-1, prefer="threads"), (str(file), "--inr-db", str(_LTE_INR_DB))
    return list(together(delayed(ns3_demo)("lte", _LTE_SLOTS, seed, *flags) for seed in _LTE_SEEDS))


def lte_at_full_power(folder: Path) -> Figure:
    runs = _lte_runs(folder, _LTE_POWERS[:1])
    detail = f"least kept {min(run['kept'] for run in runs):.3f}"
    return Figure("lte: at full power only", float(np.mean([run["secondary"] for run in runs])), detail)


def lte(folder: Path) -> Iterator[Figure]:
    runs, together = _lte_runs(folder, _LTE_POWERS), Parallel(-1, prefer="threads")
    for seed, run in zip(_LTE_SEEDS, runs, strict=True):
        detail = f"kept {run['kept']:.3f}; received {run['secondary_received']:.3f}; duty {run['duty']:.3f}"
        yield Figure(f"lte, seed {seed}", run["secondary"], detail)
    yield Figure("lte: least share of the bytes kept", min(run["kept"] for run in runs), at_least=0.89)
    yield Figure("lte: secondary rate", float(np.mean([run["secondary"] for run in runs])), at_least=0.12)
    yield lte_at_full_power(folder)
    quiet = [Power(**power) for power in _LTE_POWERS[-3:]]
    blind = together(delayed(send_blindly)("lte", 1, _BLIND_SLOTS, _LTE_SEEDS[0], each, _LTE_INR_DB) for each in quiet)
    for power, run in zip(quiet, blind, strict=True):
        yield Figure(f"lte: blindly, in every slot at {power.db} dB", run["secondary"], f"kept {run['kept']:.3f}")
