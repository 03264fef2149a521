"""Simulating a fixed two-state policy, beside a plain loop."""

import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import crmac
from benchmarks.figure import Figure, fastest
from crmac.planning.policies.shape import policy_shape
from harness.plain_loop import simulate_plainly

SLOTS, PLAIN_SLOTS = 10_000_000, 100_000


def measure(folder: Path) -> Iterator[Figure]:
    scenario = crmac.load_scenario("erasure")
    plan = crmac.solve(scenario)
    threshold = policy_shape(plan)["threshold"]
    ours, plain = fastest(
        lambda: crmac.simulate(scenario, SLOTS, policy=plan),
        lambda: simulate_plainly(scenario.channels[0], threshold, PLAIN_SLOTS),
        rounds=5,
    )
    ours, plain = 1e9 * ours / SLOTS, 1e9 * plain / PLAIN_SLOTS
    yield Figure("times faster than the plain loop", plain / ours, f"{ours:.0f} ns a slot against {plain:.0f}", 50)

    peaks = []
    for slots in (SLOTS // 10, SLOTS):
        tracemalloc.start()
        crmac.simulate(scenario, slots, policy=plan)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield Figure("peak memory at ten times the slots", peaks[1] / peaks[0], f"{peaks[1]:.1f} MB", at_most=1.05)
