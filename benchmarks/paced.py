"""Slots of 5 ms in real time. The daemon and an echo get each slot, half a slot apart; an answer over 5 ms is late."""

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import zmq

from benchmarks.figure import Figure
from crmac.radio.messages import Feedback, encode_feedback
from harness.rig import Echo, Peer, Rig
from harness.workload import silent_outcomes

SLOTS, SLOT_SECONDS = 20_000, 0.005


def measure(folder: Path) -> Iterator[Figure]:
    with Echo() as echo, Rig(folder, {"learning": {"listen": 1000}}, "--journal", folder / "journal") as rig:
        waiting: dict[Peer, deque[float]] = {rig: deque(), echo: deque()}
        in_time = dict.fromkeys(waiting, 0)
        due = time.perf_counter()
        for slot, outcome in enumerate(silent_outcomes("erasure", SLOTS).tolist(), 1):
            for peer in waiting:
                waiting[peer].append(time.perf_counter())
                peer.send(encode_feedback(Feedback(slot, outcome), "pmt"))
                due = max(due, time.perf_counter() - SLOT_SECONDS / 4) + SLOT_SECONDS / 2
                while (left := due - time.perf_counter()) > 0:
                    ready = zmq.select([each.link.incoming for each in waiting], [], [], left)[0]
                    for each in (each for each in waiting if each.link.incoming in ready):
                        each.receive()
                        in_time[each] += time.perf_counter() - waiting[each].popleft() <= SLOT_SECONDS
                    if left < 0.001:  # below what a poll can time
                        time.sleep(left)
    ours, theirs = (100 * (SLOTS - count) / SLOTS for count in in_time.values())
    yield Figure("late decisions, %", ours, f"the echo's: {theirs:g}", at_most=max(0.1, theirs))
