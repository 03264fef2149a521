"""A step beside Gymnasium's CartPole, and the solver on large chains against its time limit."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium

import crmac
from benchmarks.figure import Figure, fastest

STEPS, SECONDS = 50_000, 2.0
LARGE: tuple[tuple[int, dict, dict], ...] = (
    (64, {"keep": 0.9}, {}),
    (64, {"keep": 0.9}, {"lead": 8, "miss": 0.1}),
    (64, {"weight": 0.7, "discount": 0.999}, {"lead": 8}),
    (64, {"weight": 0.7, "horizon": 100}, {}),
    (1, {"weight": 0.7}, {"lead": 8, "miss": 0.1}),
    (1, {"weight": 0.7}, {"lead": 6}),
    (1, {"weight": 0.7, "horizon": 1000}, {}),
    (1, {"keep": 0.9}, {"lead": 8}),
)


def rayleigh(objective: dict[str, float], count: int = 1, **radio: Any) -> dict[str, Any]:
    """Different chains of 16 states."""
    figures = [{"snr_db": 15 + n / 8, "doppler_hz": 10 - n / 10, "slot_ms": 1, "needs_db": 8} for n in range(count)]
    return {
        "channels": [{"rayleigh": each | {"inr_db": 5}} for each in figures],
        "objective": objective,
        "radio": radio,
    }


def measure(folder: Path) -> Iterator[Figure]:
    scenario = {"channels": [{"erasure": {"p_ee": 0.99, "p_ne": 0.01}}], "learning": {}}
    acks = crmac.simulate(scenario, STEPS, record=True).per_slot["ack"][:, 0].astype(bool).tolist()
    envs = gymnasium.make("CartPole-v1"), gymnasium.make("crmac.gym:crmac/Share-v0", scenario=scenario)
    step = crmac.Controller(scenario).step
    pole, share, ours = fastest(lambda: _play(envs[0]), lambda: _play(envs[1]), lambda: list(map(step, acks)))
    for name, seconds in (("Controller.step, fits included", ours), ("the environment's step", share)):
        yield Figure(f"{name}, over CartPole's", seconds / pole, f"{1e6 * seconds / STEPS:.1f} µs", at_most=1)
    yield Figure("gap a slot on fading8", crmac.solve("fading8").gap, at_most=1e-4)
    for objective in ({"weight": 0.7}, {"keep": 0.9}):
        plan = crmac.solve(rayleigh(objective))
        yield Figure(
            f"gap over value, 16 states, {objective}", plan.gap / plan.value, f"{plan.seconds:.1f} s", at_most=0.01
        )
    for count, objective, radio in LARGE:
        seconds = crmac.solve(rayleigh(objective, count, **radio), time_limit=SECONDS).seconds
        yield Figure(
            f"time over allowed, {count} of 16 states",
            seconds / (1.25 * SECONDS + 1),
            f"{objective} {radio}",
            at_most=1,
        )


def _play(env: gymnasium.Env) -> None:
    env.reset(seed=0)
    for step in range(STEPS):
        if any(env.step(step & 1)[2:4]):
            env.reset()
