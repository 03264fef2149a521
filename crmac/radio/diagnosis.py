"""Looking at the endpoints as `crmac doctor` does. Nothing here ever sends a decision."""

import math
import socket
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import zmq
from numpy.lib.stride_tricks import sliding_window_view

from crmac.base.errors import InputError
from crmac.model.hearing import IDLE, MAX_LEAD
from crmac.model.scenario import Radio
from crmac.radio.link import is_loopback, open_socket
from crmac.radio.messages import decode_feedback, decode_report, message_fields
from crmac.radio.report import RadioReport

_STREAM_TAG_HEADER = b"\xf0\x5f"  # how gr-zeromq's stream blocks begin a frame when they pass tags
_ROUND_TRIP_ALLOWANCE = 0.005  # seconds through GNU Radio's message blocks and the daemon, on a machine not overloaded
_USUAL_MARGIN = 0.002  # seconds: the gate's, for a radio that does not tell its own
_MAX_MESSAGES = 20_000
# A ZMTP 3.0 greeting for the NULL mechanism, to which a ZeroMQ peer replies with its socket type.
_GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(20, b"\0") + bytes(32)


@dataclass
class Diagnosis:
    """Each finding is (level, text), the level being "ok", "note" or "problem"."""

    findings: list[tuple[str, str]] = field(default_factory=list)
    measured: dict[str, Any] = field(default_factory=dict)

    def add(self, level: str, text: str) -> None:
        self.findings.append((level, text))


def examine(radio: Radio, lead: int, seconds: float) -> Diagnosis:
    found = Diagnosis()
    _examine_decisions(radio.decisions, found)
    kind = peer_type(radio.feedback)
    if kind in ("PUB", "XPUB"):
        found.add("ok", f"a publisher is bound at {radio.feedback}")
        examine_messages(listen(radio.feedback, False, seconds), lead, found)
    elif kind is not None:
        mend = "the two endpoints may be swapped" if "SUB" in kind else "use a ZMQ PUB Message Sink"
        found.add("problem", f"{radio.feedback} is held by a {kind} socket, not a publisher: {mend}")
    elif _is_local(radio.feedback) and listen(radio.feedback, True, min(seconds, 1.0)):
        found.add("problem", f"bind/connect mix-up: the radio connects to {radio.feedback}; set its PUB sink to bind")
    else:
        found.add("note", f"nothing is bound at {radio.feedback}; start the radio, then run this again")
    return found


def peer_type(endpoint: str) -> str | None:
    """The type of the ZeroMQ socket bound at an endpoint, "non-ZeroMQ" for another server, or None for nothing."""
    scheme, _, place = endpoint.partition("://")
    host, _, port = place.rpartition(":")
    try:
        if scheme == "ipc":
            peer = socket.socket(socket.AF_UNIX)
            if peer.connect_ex(place):
                peer.close()
                return None
        else:
            peer = socket.create_connection(("127.0.0.1" if host == "*" else host.strip("[]"), int(port)), 1)
    except OSError:
        return None
    with peer:
        peer.settimeout(1)
        reply = b""
        try:
            peer.sendall(_GREETING)
            while b"Socket-Type" not in reply[:-5] and len(reply) < 1024 and (more := peer.recv(1024)):
                reply += more
        except OSError:
            pass
    value = reply.partition(b"Socket-Type")[2]
    return value[4 : 4 + value[3]].decode("ascii", "replace") if len(value) > 4 else "non-ZeroMQ"


def examine_messages(arrivals: list[tuple[float, bytes]], lead: int, found: Diagnosis) -> None:
    good, faults, report = [], [], None
    for when, message in arrivals:
        if told := decode_report(message):
            report = told
            continue
        try:
            good.append((when, decode_feedback(message), message))
        except InputError as error:
            faults.append((message, error))
    found.measured |= {"messages": len(arrivals), "rejected": len(faults)}
    if report:
        found.findings += report.findings()
        found.measured |= {"snr_db": report.snr_db, "clipped": report.clipped, "ppm": report.needed_ppm}
        found.measured["slot_ms"] = report.heard_slot_ms
    if not (good or faults):
        found.add(
            "problem" if report else "note",
            "no feedback arrived; the radio may have no lock on the primary, or its slots are long",
        )
    if faults:
        streaming = not good and all(m.startswith(_STREAM_TAG_HEADER) or len(m) % 4 == 0 for m, _ in faults)
        if streaming and len(faults[0][0]) >= 64 and "`" not in str(faults[0][1]):
            found.add("problem", "these are samples from a ZMQ stream block; use the ZMQ PUB Message Sink instead")
        else:
            found.add("problem", f"{len(faults)} message(s) are not feedback: {faults[0][1]} ({faults[0][0][:24]!r})")
    if good:
        first = {
            key: value
            for key, value in message_fields(good[0][2]).items()
            if key in ("slot", "ack", "channel", "tx", "size", "idle")
        }
        counts = np.bincount([feedback.outcome for _, feedback, _ in good], minlength=IDLE + 1)
        heard = f"{counts[1]} ACK, {counts[0]} NACK, {counts[2]} unheard, {counts[IDLE]} idle"
        found.add(
            "ok",
            f"feedback arrives, such as {first}: {heard}",
        )
        _recommend_lead(good, lead, report, found)


def _recommend_lead(good: list, lead: int, report: RadioReport | None, found: Diagnosis) -> None:
    """A decision must be back a margin before its slot: after the feedback's place in one, jitter and a round trip."""
    channel = good[0][1].channel
    timed = [(when, feedback.slot) for when, feedback, _ in good if feedback.channel == channel]
    times = np.array([when for when, _ in timed])
    slots = np.array(
        [index if slot is None else slot - (timed[0][1] or 0) for index, (_, slot) in enumerate(timed)], float
    )
    if len(set(slots)) < 5 or (np.diff(slots) < 0).any():
        found.add("note", "too few slots in order to time; a radio in lock-step waits for a daemon, and needs lead 1")
        return
    period, start = np.polyfit(slots, times - times[0], 1)
    lateness = times - times[0] - start - period * slots
    # A late report is followed by punctual ones. Where the following ones are as late, the radio's slots have slipped.
    following = sliding_window_view(np.pad(lateness, (0, 2 * MAX_LEAD), "edge"), 2 * MAX_LEAD + 1)
    jitter = float(np.percentile(lateness - following.min(axis=1), 99))
    stated = [message_fields(message).get("elapsed") for *_, message in good[:500]]
    elapsed = max((value for value in stated if isinstance(value, float) and 0 <= value < 3600), default=0.0)
    margin = (report.margin_ms or 0) / 1e3 if report else _USUAL_MARGIN
    if report and report.slot_ms:  # a virtual radio's slots take longer than they last
        period = report.slot_ms / 1e3
    delay = elapsed + jitter + _ROUND_TRIP_ALLOWANCE + margin
    needed = math.floor(delay / max(period, 1e-9)) + 1
    found.measured["slot_ms"] = found.measured.get("slot_ms") or 1e3 * period
    found.measured |= {"delay_ms": 1e3 * delay, "lead": min(needed, MAX_LEAD)}
    text = (
        f"slots last {1e3 * period:.2f} ms and a decision takes {1e3 * delay:.1f} ms (report {1e3 * elapsed:.1f}, "
        f"jitter {1e3 * jitter:.1f}, round trip allowed {1e3 * _ROUND_TRIP_ALLOWANCE:.0f}, margin {1e3 * margin:g})"
    )
    if needed > MAX_LEAD:
        found.add("problem", f"{text}: even lead {MAX_LEAD} is too short; use longer slots")
    else:
        found.add("ok" if needed <= lead else "note", f"{text}: use lead: {needed} (the scenario has {lead})")


def _examine_decisions(endpoint: str, found: Diagnosis) -> None:
    kind = peer_type(endpoint)
    if kind is None:
        found.add("ok", f"{endpoint} is free for the daemon to bind")
    elif kind == "PUB":
        found.add("note", f"a publisher holds {endpoint}: a running daemon, or the radio if the endpoints are swapped")
    elif "SUB" in kind:
        found.add("problem", f"bind/connect mix-up: the radio binds {endpoint}; set its SUB source to connect")
    else:
        found.add("problem", f"{endpoint} is held by a {kind} socket; stop that, or choose another port")


def _is_local(endpoint: str) -> bool:
    return endpoint.startswith("ipc") or is_loopback(endpoint.removeprefix("tcp://").rpartition(":")[0])


def listen(endpoint: str, bind: bool, seconds: float) -> list[tuple[float, bytes]]:
    arrivals: list[tuple[float, bytes]] = []
    with zmq.Context() as context, open_socket(context, zmq.SUB, endpoint, bind, "radio.feedback") as incoming:
        end, size = time.perf_counter() + seconds, 0
        while (left := end - time.perf_counter()) > 0 and len(arrivals) < _MAX_MESSAGES and size < 50e6:
            if incoming.poll(math.ceil(1000 * left)):
                arrivals.append((time.perf_counter(), incoming.recv_multipart()[-1]))
                size += len(arrivals[-1][1])
    return arrivals
