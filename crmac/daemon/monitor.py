"""The daemon over HTTP: /metrics for Prometheus, /health, and /status for `crmac status`."""

import json
import math
import socket
import threading
from collections.abc import Callable, Iterator
from errno import EACCES, EADDRINUSE
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from crmac.base.errors import InputError
from crmac.control.reasons import REASONS
from crmac.daemon.address import parse_address
from crmac.radio.link import is_loopback
from crmac.radio.messages import STATION_FIGURES

Status = Callable[[], dict[str, Any]]

_COUNTERS = {
    "slots": "Slots heard",
    "acks": "ACKs heard",
    "transmissions": "Slots that the radio reported a transmission in",
    "plans": "Policies put in force",
    "journal_lost": "Journal records that could not be written",
}
_GUARD_GAUGES = {
    "kept": ("kept_ratio", "The guard's estimate of the share of its packets that the primary keeps"),
    "error": ("kept_error_ratio", "The standard error of that estimate"),
    "window_kept": ("window_kept_ratio", "The same over about the last window"),
    "debt": ("debt_packets", "Harm done less harm allowed"),
}
_AUDIT_GAUGES = {
    "resting": ("audit_resting", "1 while the secondary rests, to see what the primary does alone"),
    "loss": ("audit_loss_ratio", "The share of the primary's deliveries that is charged to its reaction"),
}


class _Metrics(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for key, text in _COUNTERS.items():
            taken_back = status["faults"]["unsent"] if key == "transmissions" else 0  # a counter must never fall
            yield CounterMetricFamily(f"crmac_{key}", text, status[key] + taken_back)
        if status.get("power_db") is not None:
            yield GaugeMetricFamily("crmac_power_db", "Of the last transmission, from the fullest", status["power_db"])
            worth = status["secondary"] * status["slots"]
            yield GaugeMetricFamily("crmac_worth_sent", "The transmissions, each counted by its worth", worth)
        yield GaugeMetricFamily("crmac_healthy", "1 if /health answers 200", not status["problems"])
        yield GaugeMetricFamily("crmac_guarded", "1 if the guard holds a promise", status["guarded"])
        phases = {phase: phase == status["phase"] for phase in ("listen", "fit", "probe", "operate")}
        yield _labelled(GaugeMetricFamily("crmac_phase", "1 for the present phase", labels=["phase"]), phases)
        yield _labelled(CounterMetricFamily("crmac_faults", "Faults, by kind", labels=["kind"]), status["faults"])
        yield from _silence(status)
        for key, (name, text) in _GUARD_GAUGES.items():
            values = {str(channel): report[key] for channel, report in enumerate(status.get("guard", ()))}
            yield _labelled(GaugeMetricFamily(f"crmac_{name}", text, labels=["channel"]), values)
        audits = {str(at): report["audit"] for at, report in enumerate(status.get("guard", ())) if report["audit"]}
        for key, (name, text) in _AUDIT_GAUGES.items():
            values = {channel: audit[key] for channel, audit in audits.items()}
            yield _labelled(GaugeMetricFamily(f"crmac_{name}", text, labels=["channel"]), values)
        ratios = {str(at): each["delay"]["ratio"] for at, each in enumerate(status.get("guard", ())) if each["delay"]}
        text = "The guard's estimate of the primary's delay, over its delay alone"
        yield _labelled(GaugeMetricFamily("crmac_delay_ratio", text, labels=["channel"]), ratios)
        verdicts = GaugeMetricFamily("crmac_audit_verdict", "1 for the audit's last", labels=["channel", "verdict"])
        for channel, audit in audits.items():
            verdicts.add_metric([channel, audit["verdict"]], 1)
        yield verdicts
        yield from _told_by_the_radio(status)
        demand = status.get("demand", {})
        for key in ("offered", "sent", "dropped"):
            if demand.get(key) is not None:
                yield CounterMetricFamily(f"crmac_datagrams_{key}", f"The secondary's datagrams {key}", demand[key])
        if demand.get("queued") is not None:
            yield GaugeMetricFamily("crmac_queued_bytes", "What waits to be sent", demand["queued"])


def _told_by_the_radio(status: dict[str, Any]) -> Iterator[Metric]:
    for key in STATION_FIGURES:
        values = {name: each[key] for name, each in status.get("stations", {}).items() if each[key] is not None}
        yield _labelled(GaugeMetricFamily(f"crmac_station_{key}", "As the hub tells it", labels=["station"]), values)
    arriving = GaugeMetricFamily("crmac_arriving_ratio", "The share of bursts that arrives", labels=["power_db"])
    yield _labelled(arriving, status.get("arrivals", {}))
    for key in ("snr_db", "clipped", "late", "stray_frames", "foreign_frames"):
        if (value := status.get("radio", {}).get(key)) is not None:
            yield GaugeMetricFamily(f"crmac_radio_{key}", "As the flowgraph tells it", value)


def _silence(status: dict[str, Any]) -> Iterator[Metric]:
    silent = status["silent"] or {"reason": None, "slots_left": 0}
    reasons = {reason: reason == silent["reason"] for reason in REASONS}
    yield _labelled(GaugeMetricFamily("crmac_silent", "1 for why nothing is granted", labels=["reason"]), reasons)
    left = math.nan if silent["slots_left"] is None else silent["slots_left"]
    yield GaugeMetricFamily("crmac_silent_slots_left", "Slots for which that will last; NaN if unknown", left)
    yield GaugeMetricFamily("crmac_longest_silence_slots", "The most slots without a grant", status["longest_silence"])


def _labelled(family: CounterMetricFamily | GaugeMetricFamily, values: dict[str, Any]) -> Metric:
    for label, value in values.items():
        family.add_metric([label], value)
    return family


class Monitor:
    def __init__(self, address: str, allow_remote: bool, status: Status) -> None:
        host, port = parse_address(address)
        if not is_loopback(host) and not allow_remote:
            raise InputError(f"--metrics: {address} is not on loopback; use 127.0.0.1, or set radio.allow_remote: true")
        registry = CollectorRegistry()
        registry.register(_Metrics(status))
        ProcessCollector(registry=registry)

        class Handler(BaseHTTPRequestHandler):
            timeout = 5

            def do_GET(self) -> None:
                code, kind, body = _answer(self.path.partition("?")[0], status, registry)
                self.send_response(code)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, format: str, *args: Any) -> None:
                """A scrape is not worth a log line."""

        class Server(ThreadingTCPServer):
            allow_reuse_address = daemon_threads = True
            address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        try:
            self._server = Server((host, port), Handler)
        except OSError as error:
            mend = "choose another port" if error.errno in (EADDRINUSE, EACCES) else "give an address of this machine"
            raise InputError(f"--metrics: cannot use {address} ({error.strerror}); {mend}") from None
        threading.Thread(target=self._server.serve_forever, args=(0.2,), daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()


def _answer(path: str, status: Status, registry: CollectorRegistry) -> tuple[int, str, bytes]:
    if path == "/metrics":
        return 200, CONTENT_TYPE_LATEST, generate_latest(registry)
    if path == "/status":
        return 200, "application/json", json.dumps(status()).encode()
    if path == "/health":
        problems = status()["problems"]
        return (
            503 if problems else 200,
            "application/json",
            json.dumps({"healthy": not problems, "problems": problems}).encode(),
        )
    return 404, "text/plain", b"try /metrics, /health or /status\n"
