"""Replay with learning, tracking and the guard, beside a plain loop that has none of them."""

from collections.abc import Iterator
from pathlib import Path

import crmac
from benchmarks.figure import Figure, fastest
from crmac.traces.trace import Trace
from harness.plain_loop import replay_plainly
from harness.workload import silent_outcomes

SLOTS, PLAIN_SLOTS = 1_000_000, 100_000


def measure(folder: Path) -> Iterator[Figure]:
    outcomes, channel = silent_outcomes("erasure", SLOTS), crmac.load_scenario("erasure").channels[0]
    trace, head = Trace.of(outcomes, "text", "simulated"), outcomes[:PLAIN_SLOTS].tolist()
    ours, plain = fastest(lambda: crmac.replay(trace), lambda: replay_plainly(channel, 0.83, head), rounds=5)
    ours, plain = 1e9 * ours / SLOTS, 1e9 * plain / PLAIN_SLOTS
    yield Figure("times faster than the plain loop", plain / ours, f"{ours:.0f} ns a slot against {plain:.0f}", 20)
