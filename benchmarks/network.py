"""The secondary network in the GNU Radio loopbacks, with real TCP at both ends; and several daemons on one channel."""

import math
import random
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from benchmarks.figure import Figure
from crmac.radio.gnuradio_python import find_gnuradio
from harness.crowd import crowded
from harness.network import BESIDE_TSCH, echo, pour, running, serving

_FAST = "--speed", 20, "--seed", 1040
_PIECE = {"bench": 26, "wpan": 114}  # bytes of a long datagram in each burst of the one-way link


def measure(folder: Path) -> Iterator[Figure]:
    if not (found := find_gnuradio()):
        raise SystemExit("this benchmark needs GNU Radio")
    python = found.python
    yield from _both_ways(python, folder)
    for waveform, target in (("wpan", 0.7), ("bench", 0.5)):
        for lead, upwards in ((4, False), (4, True), (8, True)):
            yield _goodput(python, folder, waveform, lead, upwards, target)
    yield from _answers(python, folder)
    yield from _four_stations(python, folder)
    yield from _crowds()


def _both_ways(python: str, folder: Path) -> Iterator[Figure]:
    data = b"\0" + random.Random(0).randbytes(199_999)
    for waveform in _PIECE:
        with (
            running(python, folder, waveform, BESIDE_TSCH, *_FAST, "--burst-loss", 0.1) as net,
            serving(net.outlet, echo),
        ):
            same = net.echoed(data) == data
        detail = "{slots} slots; {repeats} repeats; kept {kept:.3f}".format(
            **net.summary | net.summary["stations"]["1"]
        )
        yield Figure(f"{waveform}: 200 kB each way, a tenth lost, identical", int(same), detail, at_least=1)


def _goodput(python: str, folder: Path, waveform: str, lead: int, upwards: bool, target: float) -> Figure:
    """A slot that is used counts, whatever it carried."""
    scenario, flags = BESIDE_TSCH | {"radio": {"lead": lead}}, ("--reverse",) * (not upwards)
    with (
        running(python, folder, waveform, scenario, *_FAST, *flags) as net,
        serving(net.outlet, pour),
        net.connect() as client,
    ):
        client.makefile("rb").read(2000 * _PIECE[waveform])
    found: dict[str, Any] = net.summary
    carried = found["stations"]["1"]["received_bytes" if upwards else "sent_bytes"] / (
        found["sent"] + found["handed_on"]
    )
    name = f"{waveform}, lead {lead}, {'from' if upwards else 'to'} a station: over datagrams"
    return Figure(name, carried / _PIECE[waveform], f"kept {found['kept']:.3f}", at_least=target)


def _answers(python: str, folder: Path) -> Iterator[Figure]:
    """In real time. If the computer is slower than that, fewer slots passed than are counted here."""
    for side, flags in (("the hub", ()), ("a station", ("--reverse",))):
        with running(python, folder, "wpan", BESIDE_TSCH, "--seed", 1041, *flags) as net, serving(net.outlet, echo):
            net.echoed(bytes(30))
            time.sleep(10)
            idle = net.answer_times(40)
            with net.connect() as bulk:
                threading.Thread(target=pour, args=(bulk,), daemon=True).start()
                busy = net.answer_times(40)
        for load, times, target in (("idle", idle, 30), ("behind a transfer", busy, 60)):
            name = f"slots to an answer, asked at {side}, {load}"
            yield Figure(name, statistics.median(times), f"longest {max(times):.0f}", at_most=target)


def _four_stations(python: str, folder: Path) -> Iterator[Figure]:
    for waveform in _PIECE:
        with ExitStack() as stack:
            net = stack.enter_context(running(python, folder, waveform, BESIDE_TSCH, *_FAST, "--stations", 4))
            stack.enter_context(serving(net.outlet, pour))
            readers = [stack.enter_context(net.connect(at)).makefile("rb") for at in range(4)]
            for reader in readers * 100:
                reader.read(10 * _PIECE[waveform])
        got = [each["received_bytes"] for each in net.summary["stations"].values()]
        spread = max(abs(each / statistics.mean(got) - 1) for each in got)
        yield Figure(f"{waveform}, four stations: furthest from the mean", spread, str(got), at_most=0.2)
        yield Figure(
            f"{waveform}, four stations: kept", net.summary["kept"], f"{net.summary['slots']} slots", at_least=0.89
        )


def _crowds() -> Iterator[Figure]:
    """Each is allowed the whole loss, an Nth of it, and what the manual advises: that over 1.25 N²."""
    cases = [(name, seed) for name in ("erasure", "gilbert_elliott", "fading8") for seed in range(1044, 1049)]
    for count, parts in ((1, 1), (2, 1), (2, 2), (2, 5), (4, 1), (4, 4), (4, 20)):
        keep = 1 - 0.1 / parts
        runs = Parallel(-1)(delayed(crowded)(name, count, keep, 200_000, seed) for name, seed in cases)
        kept, used = ([run[key] for run in runs] for key in ("kept", "secondary"))
        detail = f"mean {statistics.mean(kept):.3f}; slots used {statistics.mean(used):.3f}"
        target = 0.89 if parts >= count**2 else -math.inf
        yield Figure(f"{count} daemon(s) with keep {keep:.4g}: least kept", min(kept), detail, at_least=target)
