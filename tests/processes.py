"""A daemon for a radio or a flowgraph to talk to."""

import subprocess
from contextlib import contextmanager

import yaml

from benchmarks.rig import CRMAC
from crmac.model.scenario import Radio
from crmac.radio.link import on_free_ports


class Daemon:
    def __init__(self, folder, scenario):
        radio = on_free_ports(Radio())
        self.endpoints, self.file = (radio.feedback, radio.decisions), folder / "scenario.yaml"
        self.flags = "--feedback", radio.feedback, "--decisions", radio.decisions
        settings = scenario["radio"] | {"feedback": radio.feedback, "decisions": radio.decisions}
        self.file.write_text(yaml.safe_dump(scenario | {"radio": settings}))

    @contextmanager
    def running(self, *flags):
        """Ready for the radio inside the block, and killed after it."""
        command = [*CRMAC, "run", self.file, "--metrics", "off", *map(str, flags)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            try:
                assert any(b"waiting for the radio" in line for line in process.stderr)
                yield process
            finally:
                process.kill()
