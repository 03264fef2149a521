"""A daemon for a radio or a flowgraph to talk to."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from crmac.model.scenario import Radio
from crmac.radio.link import on_free_ports
from harness.rig import CRMAC


class Daemon:
    def __init__(self, folder: Path, scenario: dict[str, Any]) -> None:
        radio = on_free_ports(Radio())
        self.endpoints, self.file = (radio.feedback, radio.decisions), folder / "scenario.yaml"
        self.flags = "--feedback", radio.feedback, "--decisions", radio.decisions
        settings = scenario["radio"] | {"feedback": radio.feedback, "decisions": radio.decisions}
        self.file.write_text(yaml.safe_dump(scenario | {"radio": settings}))

    @contextmanager
    def running(self, *flags: object) -> Iterator[subprocess.Popen]:
        """Ready for the radio inside the block, and killed after it."""
        command = [*CRMAC, "run", str(self.file), "--metrics", "off", *map(str, flags)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            try:
                assert process.stderr and any(b"waiting for the radio" in line for line in process.stderr)
                yield process
            finally:
                process.kill()
