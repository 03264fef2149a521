import http.client
import os
import signal
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from crmac import InputError, parse_scenario, run
from crmac.model.hearing import ACK, NACK
from harness.daemon import Daemon
from harness.rig import wait_for
from tests.support import ROOT, crmac, crmac_json, spelled

pytestmark = pytest.mark.long

LEARNING = {"learning": {"listen": 500}, "objective": {"keep": 0.9}}


def get(rig, path):
    connection = http.client.HTTPConnection(rig.address, timeout=10)
    connection.request("GET", path)
    response = connection.getresponse()
    return response.status, response.read().decode()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_with_a_summary(start, number):
    rig = start(spelled("erasure", weight=0.6))
    rig.play([ACK, ACK, NACK, NACK, NACK, NACK, NACK])
    summary = rig.stop(number)
    assert [summary[key] for key in ("slots", "primary", "secondary", "rejected")] == [8, 3 / 8, 4 / 8, 0]
    assert rig.process.returncode == 0


def test_the_bank_answers_first_then_the_solver_and_next_time_the_cache(start, erasures, tmp_path):
    for expected in (["bank", "solved"], ["cache"]):
        rig = start({"learning": {"listen": 2000, "track": False}}, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)})
        assert rig.play(erasures[:1999]) == "." * 1999
        rig.await_status(lambda status, last=expected[-1]: status["policy"] == last)
        wait_for(lambda: list(tmp_path.glob("crmac/policies/*.json")))
        rig.stop()
        assert [each["origin"] for each in rig.events("policy")] == expected
        rig.log_file.unlink()


def test_a_warm_restart_needs_no_listening_and_remembers_the_debt(start, erasures, tmp_path):
    rig = start(LEARNING, "--state", state := tmp_path / "state.json")
    rig.play(erasures[:600])
    rig.await_status(lambda status: status["phase"] == "operate")
    rig.play(erasures[600:3000])
    wait_for(lambda: '"reported":3001' in state.read_text())
    before = rig.status()
    rig.process.kill()
    rig.process.communicate()
    rig.start()
    rig.slot, after = 0, rig.status()
    assert after["phase"] == "operate" and "T" in rig.play([NACK] * 20)
    assert after["guard"][0]["debt"] == pytest.approx(before["guard"][0]["debt"], abs=0.11) != 0


def test_a_damaged_state_file_is_refused_and_kept(start, tmp_path):
    rig = start(spelled("erasure"), "--state", state := tmp_path / "state.json")
    rig.stop()
    state.write_text(cut := state.read_text()[:50])
    assert "state.json: is not a whole" in crmac("run", rig.file, "--state", state, status=2).stderr
    assert state.read_text() == cut


def test_sighup_reloads_the_objective_and_a_bad_file_changes_nothing(start):
    rig = start(spelled("erasure", weight=0.6))
    rig.write_scenario(spelled("erasure", weight=7))
    rig.process.send_signal(signal.SIGHUP)
    assert rig.await_status(lambda status: status["faults"]["reload"])["objective"]["weight"] == 0.6
    rig.play([ACK] * 2)
    assert rig.play([NACK] + [ACK] * 25).count("T") == 20
    rig.write_scenario(spelled("erasure", weight=0.9))
    rig.process.send_signal(signal.SIGHUP)
    rig.await_status(lambda status: status["objective"]["weight"] == 0.9)
    rig.play([ACK] * 2)
    assert rig.play([NACK] + [ACK] * 25).count("T") == 4


def test_metrics_health_and_status(start, erasures):
    rig = start(spelled("erasure", keep=0.9))
    rig.send(b"junk")
    sent = rig.play(erasures[:499])[:-1].count("T")
    assert get(rig, "/health")[0] == 200
    families = text_string_to_metric_families(get(rig, "/metrics")[1])
    samples = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert (samples["crmac_slots_total",], samples["crmac_transmissions_total",]) == (500, sent)
    assert samples["crmac_faults_total", "rejected"] == samples["crmac_phase", "operate"] == 1
    assert 0.5 < samples["crmac_kept_ratio", "0"] <= 1
    wait_for(lambda: get(rig, "/health")[0] == 503)
    assert crmac_json("status", rig.address, status=1)["slots"] == 500
    assert "the feed has stalled" in crmac("status", rig.address, status=1).stdout
    rig.stop()
    assert "no crmac daemon answers" in crmac("status", rig.address, status=1).stderr


@pytest.mark.parametrize("radio", [{"decisions": "tcp://*:5556"}, {"feedback": "tcp://192.0.2.1:5555"}])
def test_an_endpoint_off_loopback_needs_the_setting(radio):
    with pytest.raises(InputError, match=r"not on loopback.*allow_remote"):
        run(parse_scenario(spelled("erasure", radio=radio)))


def test_nothing_is_compiled_once_the_daemon_is_ready(tmp_path):
    """The daemon runs with an empty cache, under a listener that prints each compilation beside its log."""
    daemon = Daemon(tmp_path, spelled("erasure", {"model": "auto", "listen": 300, "probe": 30}, keep=0.9))
    script = """
import sys
from numba.core import event
from crmac.cli.main import main
class Tell(event.Listener):
    def on_start(self, _): print("compiling", file=sys.stderr)
    def on_end(self, _): pass
event.register("numba:compile", Tell())
main()
"""
    command = [sys.executable, "-c", script, "run", daemon.file, "--slots", "6000", "--metrics", "off"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    crmac("radio", daemon.file, "--slots", 6000, "--slot-ms", 2, "--wait", 200)
    process.terminate()
    before, _, after = process.communicate()[1].partition("waiting for the radio")
    assert "compiling" in before and "compiling" not in after and 'origin="solved"' in after


def test_the_systemd_unit_is_valid(program, tmp_path):
    unit = (ROOT / "config" / "crmac.service").read_text().replace("/opt/crmac/bin/crmac", sys.executable)
    (tmp_path / "crmac.service").write_text(unit.replace("/bin/kill", program("true")))
    done = subprocess.run(
        [program("systemd-analyze"), "verify", tmp_path / "crmac.service"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "crmac.service" not in done.stderr
