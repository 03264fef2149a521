"""A daemon, or an echo, in its own process, with the radio's end of its sockets."""

import json
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import yaml
import zmq

from crmac.base.errors import CrmacError
from crmac.daemon.address import fetch_status
from crmac.model.hearing import ACK
from crmac.model.scenario import Radio
from crmac.radio.link import Link, free_ports
from crmac.radio.messages import Decision, Feedback, decode_decision, encode_feedback

CRMAC = (sys.executable, "-m", "crmac")
PATIENCE = 120  # seconds: a first start compiles


def wait_for(condition: Callable[[], Any], seconds: float = PATIENCE) -> Any:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s in vain")
        time.sleep(0.02)
    return found


def ns3_demo(primary: str, slots: int, seed: int, *more: str) -> dict[str, Any]:
    flags = ["--ns3", "--primary", primary, "--slots", str(slots), "--seed", str(seed), "--json", *more]
    return json.loads(subprocess.check_output([*CRMAC, "demo", *flags]))


class Peer:
    process: subprocess.Popen

    def __init__(self) -> None:
        *ports, self.spare_port = free_ports(3)
        self.radio = Radio(feedback=f"tcp://127.0.0.1:{ports[0]}", decisions=f"tcp://127.0.0.1:{ports[1]}")
        self.link = Link(self.radio, "the rig", as_radio=True)
        self.link.incoming.rcvtimeo = 20_000
        self.send, self.receive = self.link.outgoing.send, self.link.incoming.recv

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.communicate()
        self.link.close()

    def join(self, slot: int = 0, channels: int = 1) -> None:
        """Report a slot until it is answered, since ZeroMQ drops messages until both subscriptions are made."""

        def answered() -> bool:
            if self.process.poll() is not None:
                raise RuntimeError(f"the peer ended with status {self.process.returncode}")
            for channel in range(channels):
                self.send(encode_feedback(Feedback(slot, ACK, channel), "pmt"))
            return bool(self.link.incoming.poll(200))

        wait_for(answered)
        self.drain()

    def drain(self, quiet_ms: int = 200) -> list[bytes]:
        messages = []
        while self.link.incoming.poll(quiet_ms):
            messages.append(self.link.incoming.recv(zmq.NOBLOCK))
        return messages


class Echo(Peer):
    def __init__(self) -> None:
        super().__init__()
        script = Path(__file__).with_name("echo.py")
        self.process = subprocess.Popen([sys.executable, "-P", script, self.radio.feedback, self.radio.decisions])
        self.join()


class Rig(Peer):
    """`crmac run` on a scenario, which has heard slot 0 by the time that this is made."""

    def __init__(self, folder: Path, scenario: dict[str, Any], *flags: object, **popen: Any) -> None:
        super().__init__()
        self.file, self.log_file = folder / "scenario.yaml", folder / "daemon.log"
        self.address = f"127.0.0.1:{self.spare_port}"
        self.channels = sum(channel.get("copies", 1) for channel in scenario.get("channels", [{}]))
        self._flags, self._popen = flags, popen
        self.write_scenario(scenario)
        self.start()

    def write_scenario(self, scenario: dict[str, Any]) -> None:
        radio = scenario.get("radio", {}) | {"feedback": self.radio.feedback, "decisions": self.radio.decisions}
        self.file.write_text(yaml.safe_dump(scenario | {"radio": radio}))

    def start(self, slot: int = 0) -> None:
        flags = ["--json", "--log-format", "json", "--metrics", self.address, *map(str, self._flags)]
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [*CRMAC, "run", self.file, *flags], stdout=subprocess.PIPE, stderr=log, **self._popen
            )
        wait_for(lambda: self.process.poll() is not None or self._is_serving())
        self.join(slot, self.channels)

    def report(self, slot: int, *outcomes: int) -> Decision:
        """Report a slot, with an outcome for each channel, and return the answer."""
        for channel, outcome in enumerate(outcomes):
            self.send(encode_feedback(Feedback(slot, outcome, channel), "pmt"))
        return decode_decision(self.receive())

    def status(self) -> dict[str, Any]:
        return fetch_status(self.address)

    def resident_mb(self) -> float:
        found = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())
        assert found
        return int(found[1]) * 1024 / 1e6

    def stop(self, number: int = signal.SIGTERM) -> dict[str, Any]:
        self.process.send_signal(number)
        return json.loads(self.process.communicate(timeout=30)[0])

    def _is_serving(self) -> bool:
        try:
            return "starting" not in self.status()["problems"]
        except CrmacError:
            return False
