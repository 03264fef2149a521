"""From feedback to decision with the journal on, beside a bare echo. The two take turns of a hundred slots."""

import itertools
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import crmac
from benchmarks.figure import Figure
from crmac.radio.messages import Feedback, encode_feedback
from harness.rig import Echo, Peer, Rig
from harness.workload import silent_outcomes

SLOTS, TURN = 30_000, 100


def measure(folder: Path) -> Iterator[Figure]:
    with Echo() as echo:
        with Rig(folder, {"learning": {"listen": 1000}}, "--journal", folder / "journal") as rig:
            ours, theirs = _race(rig, echo, "erasure", lambda slots: slots >= SLOTS)
            yield from _compare("learning", ours, theirs)
            detail = f"the echo's was {theirs.max() / 1e3:.1f}; compiling takes hundreds"
            yield Figure("slowest round trip from the first slot on, ms", ours.max() / 1e3, detail, at_most=100)

        scenario = crmac.load_scenario("fading8").to_dict()
        with Rig(folder, scenario, "--journal", folder / "journal") as rig:
            rig.write_scenario(scenario | {"objective": {"weight": 0.71}})
            rig.process.send_signal(signal.SIGHUP)
            ours, theirs = _race(rig, echo, "fading8", lambda slots: slots % 2000 == 0 and rig.status()["plans"] > 1)
            yield from _compare("while the worker solves", ours, theirs)


def _race(rig: Rig, echo: Echo, model: str, is_over: Callable[[int], bool]) -> tuple[np.ndarray, np.ndarray]:
    """Round trips in microseconds."""
    feed = enumerate(itertools.cycle(silent_outcomes(model, SLOTS).tolist()), 1)
    times: dict[Peer, list[float]] = {rig: [], echo: []}
    while not is_over(len(times[rig])):
        messages = [encode_feedback(Feedback(*slot), "pmt") for slot in itertools.islice(feed, TURN)]
        for peer, taken in times.items():
            for message in messages:
                start = time.perf_counter()
                peer.send(message)
                peer.receive()
                taken.append(1e6 * (time.perf_counter() - start))
    return np.array(times[rig]), np.array(times[echo])


def _compare(when: str, ours: np.ndarray, theirs: np.ndarray) -> Iterator[Figure]:
    for name, percent, limit in (("median", 50, 1.5), ("p99", 99, 2)):
        daemon, echo = (float(np.percentile(times, percent)) for times in (ours, theirs))
        detail = f"{daemon:.0f} us against {echo:.0f}, {len(ours):,} slots"
        yield Figure(f"{name} over the echo's, {when}", daemon / echo, detail, at_most=limit)
