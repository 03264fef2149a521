"""A million lock-step slots under keep 0.9, learning, with the journal, the state file, scrapes and faults."""

import os
import random
import signal
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure
from crmac.model.actions import SILENT
from crmac.model.hearing import NACK
from crmac.radio.messages import Feedback, decode_decision, encode_feedback
from harness.rig import Rig
from harness.workload import silent_outcomes

SLOTS, WARM_UP, LISTEN = 1_000_000, 100_000, 1000
_JUNK = (b"", b"\x09\x07\x02\x00\x04sl", b"\x07" * 5000, b"{" * 5000, b"x" * 100_000, b'{"slot": -1, "ack": true}')


def measure(folder: Path) -> Iterator[Figure]:
    flags = "--journal", folder / "journal", "--rotate-mb", 8, "--state", folder / "state.json"
    chance, outcomes = random.Random(0), silent_outcomes("erasure", SLOTS).tolist()
    slot, granted, delivered, sent, resident = 0, False, 0, 0, []
    with Rig(folder, {"objective": {"keep": 0.9}, "learning": {"listen": LISTEN}}, *flags) as rig:
        for played, outcome in enumerate(outcomes):
            slot = _upset(rig, played, slot + 1)
            outcome, sent = NACK if granted else outcome, sent + granted
            delivered += outcome * (played >= LISTEN)
            granted = _report(rig, Feedback(slot, outcome, 0, granted), chance)
            if played % 10_000 == 0:
                rig.status()
                resident += [rig.resident_mb()] * (played >= WARM_UP)
        faults = {kind: count for kind, count in rig.stop()["faults"].items() if count}
    detail = f"from {resident[0]:.0f} MB; faults: {faults}"
    yield Figure("growth of resident memory after warm-up, MB", max(resident) - resident[0], detail, at_most=5)
    kept = delivered / sum(outcomes[LISTEN:])
    yield Figure("share that the primary keeps", kept, f"secondary rate {sent / (SLOTS - LISTEN):.3f}", at_least=0.895)


def _upset(rig: Rig, played: int, slot: int) -> int:
    """The rare faults; returns the slot number to go on with."""
    if played % 250_000 == 130_000:
        os.kill(rig.status()["worker_pid"], signal.SIGKILL)
    if played % 250_000 == 160_000:
        time.sleep(1.5)
    return {190_000: slot + 10**9, 220_000: 0}.get(played % 250_000, slot)


def _report(rig: Rig, feedback: Feedback, chance: random.Random) -> bool:
    """Report a slot, now and then badly; return whether the next is granted."""
    assert feedback.slot is not None
    message, fault = encode_feedback(feedback, "pmt"), chance.randrange(2000)
    if fault == 0:
        return False
    if fault == 1:
        rig.send(chance.choice(_JUNK))
    if fault == 2:
        rig.send(encode_feedback(feedback._replace(slot=max(feedback.slot - 5, 0)), "pmt"))
    if fault == 3:
        rig.send(message)
    if fault == 4:
        rig.link.outgoing.send_multipart([b"topic", message])
    else:
        rig.send(message)
    while (decision := decode_decision(rig.receive())).slot != feedback.slot + 1:
        pass
    return decision.channel != SILENT
