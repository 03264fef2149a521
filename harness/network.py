"""A loopback script as a hub and its stations, with a daemon, and real TCP programs at both ends."""

import json
import random
import signal
import socket
import socketserver
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crmac.radio.link import free_ports
from harness.daemon import Daemon

FLOWGRAPHS = Path(__file__).parent.parent / "flowgraphs"
SCRIPTS = {"bench": FLOWGRAPHS / "loopback.py", "wpan": FLOWGRAPHS / "tsch_loopback.py"}
SLOT_SECONDS = 0.01
BESIDE_TSCH = {"objective": {"keep": 0.9}, "learning": {"listen": 500}, "radio": {"lead": 4}}
_PATIENCE = 600  # seconds


@dataclass
class Network:
    inlet: int  # of the first station
    outlet: int
    summary: dict[str, Any] = field(default_factory=dict)  # once it has stopped

    def connect(self, station: int = 0) -> socket.socket:
        return socket.create_connection(("127.0.0.1", self.inlet + station), _PATIENCE)

    def echoed(self, data: bytes) -> bytes:
        """From a server that echoes."""
        with self.connect() as client:

            def send() -> None:
                client.sendall(data)
                client.shutdown(socket.SHUT_WR)

            threading.Thread(target=send).start()
            return client.makefile("rb").read()

    def answer_times(self, count: int, pause: float = 0.3) -> list[float]:
        """In slots of real time, for a request of 30 bytes on one connection."""
        times, chance = [], random.Random(0)
        with self.connect() as client, client.makefile("rb") as answers:
            for _ in range(count + 1):
                began = time.monotonic()
                client.sendall(bytes(30))
                answers.read(30)
                times.append((time.monotonic() - began) / SLOT_SECONDS)
                time.sleep(chance.uniform(0, 2 * pause))
        return times[1:]


@contextmanager
def running(
    python: str, folder: Path, waveform: str, scenario: dict[str, Any], *flags: object, daemon_flags: tuple = ()
) -> Iterator[Network]:
    daemon, network = Daemon(folder, scenario), Network(_free_run(8), free_ports(1)[0])
    ends = "--tcp-in", network.inlet, "--tcp-out", network.outlet, *daemon.flags, "--json", *flags
    with daemon.running(*daemon_flags), (folder / "radio.log").open("w+") as log:
        radio = subprocess.Popen([python, SCRIPTS[waveform], *map(str, ends)], stdout=subprocess.PIPE, stderr=log)
        try:
            while radio.poll() is None and "locked at" not in Path(log.name).read_text():
                time.sleep(0.1)
            yield network
            radio.send_signal(signal.SIGINT)
            network.summary = json.loads(radio.communicate(timeout=60)[0].splitlines()[-1])
        finally:
            radio.kill()
            radio.wait()


@contextmanager
def serving(port: int, serve: Callable[[socket.socket], None]) -> Iterator[None]:
    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with suppress(OSError):
                serve(self.request)

    class Server(socketserver.ThreadingTCPServer):
        daemon_threads = allow_reuse_address = True

    with Server(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def echo(connected: socket.socket) -> None:
    """But what `pour` sends is only read."""
    drains = connected.recv(1, socket.MSG_PEEK) == b"\1"
    while data := connected.recv(4096):
        if not drains:
            connected.sendall(data)


def pour(connected: socket.socket) -> None:
    """Ones, without end."""
    with suppress(OSError):
        while True:
            connected.sendall(b"\1" * 1000)


def _free_run(count: int) -> int:
    """The first of so many free ports in a row, below those that the system hands out."""
    while True:
        first = random.randrange(20_000, 30_000)
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
