"""What an operator does by accident, or in a hurry."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest

from crmac.model.hearing import ACK, NACK
from harness.daemon import Daemon
from harness.rig import CRMAC, wait_for
from tests.support import ROOT, crmac, crmac_json, spelled

pytestmark = pytest.mark.long


def test_a_state_file_serves_one_daemon_at_a_time(start, tmp_path):
    rig = start(spelled("erasure", weight=0.6), "--state", state := tmp_path / "state.json")
    (other := tmp_path / "other").mkdir()
    (other / "alias.json").symlink_to(state)
    second = Daemon(other, spelled("erasure", weight=0.6))
    assert "in use by another daemon" in crmac("run", second.file, "--state", other / "alias.json", status=2).stderr
    rig.process.kill()
    rig.process.wait()
    with second.running("--state", state) as process:
        assert process.poll() is None


def test_sighup_from_the_first_import_to_the_end_does_not_kill_it(tmp_path):
    daemon = Daemon(tmp_path, spelled("erasure", weight=0.6))
    command = [*CRMAC, "run", daemon.file, "--metrics", "off", "--json"]
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment) as process:
        assert any(b"typer" in line for line in process.stderr)
        process.send_signal(signal.SIGHUP)
        assert any(b"reloaded the objective" in line for line in process.stderr)
        process.terminate()
        while process.poll() is None:
            process.send_signal(signal.SIGHUP)
            time.sleep(0.03)
        assert process.returncode == 0 and json.loads(process.stdout.read())["slots"] == 0


def test_sighup_leaves_a_policy_file_in_force(start, tmp_path):
    crmac("solve", "erasure", "-o", policy := tmp_path / "policy.json")
    rig = start(spelled("erasure", weight=0.6), "--policy", policy)
    rig.write_scenario(spelled("erasure", weight=0.9))
    rig.process.send_signal(signal.SIGHUP)
    status = rig.await_status(lambda status: status["faults"]["reload"])
    assert (status["policy"], status["objective"]["weight"]) == ("file", 0.6)
    assert "the policy file is not for weight 0.9" in rig.log_file.read_text()
    rig.play([ACK] * 2)
    assert rig.play([NACK] + [ACK] * 25).count("T") == 20


def test_the_journal_keeps_within_its_limit_and_deletes_nothing_else(start, erasures, tmp_path):
    (folder := tmp_path / "journals").mkdir()
    (folder / "j.1").write_text("precious")
    rig = start(spelled("erasure", weight=0.6), "--journal", folder / "j", "--journal-limit-mb", 0.2)
    for first in range(0, 8000, 500):
        rig.play(erasures[first : first + 500])
        time.sleep(0.25)
    rig.stop()
    files = sorted(folder.iterdir(), key=lambda file: int(file.suffix[1:]))
    assert files[0].read_text() == "precious" and files[1].name != "j.2"
    assert 80_000 < sum(file.stat().st_size for file in files) <= 200_000
    assert crmac_json("replay", files[1])["mismatches"] == 0
    assert "--journal-limit-mb" in (ROOT / "config" / "crmac.service").read_text()


@pytest.mark.parametrize("samples", [np.zeros(512, np.complex64), np.ones(20_000, np.complex64), np.ones(3, np.uint8)])
def test_a_stream_block_is_named_in_the_log(start, samples):
    rig = start(spelled("erasure", weight=0.6))
    rig.send(samples.tobytes())
    wait_for(lambda: "use the ZMQ PUB Message Sink" in rig.log_file.read_text(), 20)


def test_without_a_place_for_compiled_code_it_runs_and_says_so_once():
    environment = os.environ | {"NUMBA_CACHE_DIR": os.devnull, "CRMAC_TOLD_COMPILING": ""}
    done = crmac("sweep", "erasure", "--weights", "0.6,0.7", "--jobs", 1, "--json", env=environment)
    assert json.loads(done.stdout)["rows"][0]["burst"] == 20 and done.stderr.count("compiling at every start") == 1
