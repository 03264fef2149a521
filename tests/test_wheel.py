import json
import os
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.long
def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    """It is built from the source archive, as an installer would, and borrows this environment's dependencies."""
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "zipfile", "-e", wheel, site := tmp_path / "site"], check=True)

    def installed(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert installed("-c", "from crmac.base.shipped import shipped; print(shipped('policies'))").startswith(str(site))
    assert json.loads(installed("-m", "crmac", "demo", "--slots", "8000", "--json"))["secondary"] > 0.1
    installed("-m", "crmac", "init", "work")
    installed("-m", "crmac", "replay", "work/sample_trace.csv", "--report", "report.html")
    assert (tmp_path / "work/flowgraphs/grc_blocks/crmac_slot_clock.block.yml").exists()
    assert (site / "crmac/radio/ns3/lte.cc").exists()
    assert not list(site.rglob("data/**/*.pyc"))
