"""`crmac up --virtual`, as a process."""

import json
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import yaml

from harness.rig import CRMAC, wait_for

FREE_AIR = {"channels": [{"erasure": {"p_ee": 0.9, "p_ne": 0.1}}], "objective": {"weight": 0.1}, "radio": {"lead": 4}}
# Before a command, for namespaces of its own: for the network, and for their names.
APART = ("unshare", "--net", "--mount", "sh", "-c", 'mount -t tmpfs none /run && ip link set lo up && exec "$@"', "-")


class Up:
    def __init__(
        self, stack: ExitStack, folder: Path, scenario: dict[str, Any], *flags: Any, before: Sequence[str] = ()
    ) -> None:
        self.file, self.log = folder / "scenario.yaml", folder / "up.log"
        self.file.write_text(yaml.safe_dump(scenario))
        command = [*before, *CRMAC, "up", str(self.file), "--virtual", "--json", "--metrics", "off", *map(str, flags)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stack.enter_context(self.log.open("w")))
        stack.callback(self.process.kill)

    def await_log(self, words: str) -> None:
        wait_for(lambda: words in self.log.read_text() or self.process.poll() is not None)
        assert words in self.log.read_text()

    def children(self) -> dict[int, str]:
        tasks = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        pids = [int(pid) for task in tasks for pid in task.read_text().split()]
        return {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in pids}

    def result(self) -> dict[str, Any]:
        printed = self.process.communicate(timeout=600)[0]
        assert self.process.returncode == 0 and "Traceback" not in self.log.read_text(), self.log.read_text()
        return json.loads(printed)
