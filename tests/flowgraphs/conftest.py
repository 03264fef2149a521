import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT

PROBES = Path(__file__).parent / "probes"


@pytest.fixture(scope="session")
def launch(gnuradio):
    """Start a script under GNU Radio's Python; a bare name is one in probes/."""
    started = []

    def launch(script, *arguments, **variables):
        environment = os.environ | {"PYTHONPATH": str(ROOT / "flowgraphs"), "SOAPY_SDR_ROOT": os.devnull} | variables
        command = [gnuradio, PROBES / script, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, env=environment, text=True, **pipes))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        if not process.stderr.closed:
            print(process.stderr.read())  # pytest shows it beside a failure


@pytest.fixture(scope="session")
def result_of():
    def result_of(process):
        printed, complaints = process.communicate(timeout=900)
        assert process.returncode == 0 and "Traceback" not in complaints, complaints
        *earlier, last = (json.loads(line) for line in printed.splitlines() if line.startswith(("{", "[{")))
        return last | {"summary": earlier[-1]} if earlier else last

    return result_of


@pytest.fixture(scope="session")
def probe(launch, result_of):
    return lambda *arguments: result_of(launch(*arguments))


@pytest.fixture(scope="session")
def compiled(gnuradio, program, tmp_path_factory):
    """The folder of every .grc file's generated script."""
    folder, flowgraphs = tmp_path_factory.mktemp("grc"), ROOT / "flowgraphs"
    environment = os.environ | {
        "GRC_BLOCKS_PATH": str(flowgraphs / "grc_blocks"),
        "HOME": str(folder),
        "SOAPY_SDR_ROOT": os.devnull,
    }
    for file in flowgraphs.glob("*.grc"):
        subprocess.run(
            [gnuradio, program("grcc"), "-o", folder, file],
            env=environment,
            check=True,
            timeout=120,
            stdout=subprocess.DEVNULL,
        )
    return folder
