import resource
import signal
import time

import pytest

from crmac import __version__, read_trace
from crmac.model.hearing import ACK, NACK
from crmac.runs.reproduce import reproduce
from harness.rig import wait_for
from tests.support import crmac, crmac_json, marks, spelled

pytestmark = pytest.mark.long

LEARNING = {"learning": {"listen": 300}, "objective": {"keep": 0.9}}


def recorded_decisions(trace):
    return "".join(".T"[int(decision >= 0)] for stretch in trace.stretches for decision in stretch.decisions)


def test_after_kill_9_it_opens_and_every_decision_is_reproduced(start, erasures, tmp_path):
    journal = tmp_path / "journal"
    rig = start(LEARNING, "--journal", journal, "--rotate-mb", 0.05, "--seed", 5)
    answers = "." + rig.play(erasures[:400])
    rig.await_status(lambda status: status["phase"] == "operate")
    answers += rig.play(erasures[400:3000])
    rig.write_scenario(LEARNING | {"objective": {"weight": 0.7}})
    rig.process.send_signal(signal.SIGHUP)
    rig.await_status(lambda status: "weight" in status["objective"])
    answers += rig.play(erasures[3000:6000])
    time.sleep(1)
    rig.process.kill()

    trace = read_trace(journal)
    assert recorded_decisions(trace) == answers and answers.count("T") > 1000
    assert trace.stretches[0].record["seed"] == 5 and trace.stretches[0].record["scenario"]["learning"]["listen"] == 300
    assert crmac_json("replay", journal)["mismatches"] == 0
    later = reproduce(read_trace(tmp_path / "journal.2"))
    assert later.details["mismatches"] == 0 and 0 < later.slots < 6000


def test_faults_are_reproduced_too_and_an_altered_decision_is_found(start, tmp_path):
    journal = tmp_path / "journal"
    rig = start(spelled("two_channels", keep=0.9, radio={"lead": 2}), "--journal", journal)
    for slot in [*range(1, 50), 55, 53, *range(10**6, 10**6 + 50), *range(50)]:
        rig.report(slot, *[NACK, ACK][: 1 + (slot % 20 != 7)])
    rig.stop()
    assert crmac_json("replay", journal)["mismatches"] == 0
    journal.write_text(journal.read_text().replace('"grant":0}', '"grant":-1}', 1))
    assert crmac_json("replay", journal, status=1)["mismatches"] == 1


def test_an_existing_journal_is_left_alone_and_a_cut_line_is_left_out(start, tmp_path):
    (tmp_path / "journal").write_text("precious")
    rig = start(spelled("erasure", weight=1), "--journal", tmp_path / "journal")
    rig.play([NACK, ACK, NACK])
    new = tmp_path / "journal.1"
    assert rig.stop()["journal"] == str(new)
    assert (tmp_path / "journal").read_text() == "precious"
    new.write_bytes(new.read_bytes()[:-10])
    assert marks(trace := read_trace(new)) == "ANA" and "cut short" in trace.warnings[0]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_is_reported_and_control_goes_on_and_so_does_the_journal_afterwards(start, erasures, tmp_path):
    rig = start(spelled("erasure", weight=0.6), "--journal", tmp_path / "journal")
    rig.play(erasures[:200])
    wait_for(lambda: read_trace(tmp_path / "journal").slots == 201)
    room = resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (0, room[1]))
    assert "T" in rig.play(erasures[200:600])
    rig.await_status(
        lambda status: "the journal cannot be written" in status["problems"] and status["journal_lost"] == 400
    )
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, room)
    rig.await_status(lambda status: "the journal cannot be written" not in status["problems"])
    rig.play(erasures[600:700])
    assert rig.stop()["faults"]["journal"] >= 1
    result = crmac_json("replay", tmp_path / "journal")
    assert (result["decisions"], result["mismatches"]) == (301, 0) and "400 records" in result["warnings"][0]


def test_a_journal_that_cannot_be_made_is_refused_at_the_start(tmp_path, start):
    rig = start(spelled("erasure", weight=0.6))
    rig.stop()
    assert "cannot be written" in crmac("run", rig.file, "--journal", tmp_path / "no" / "journal", status=2).stderr


def test_a_journal_from_a_warm_restart_reports_its_own_run(start, erasures, tmp_path):
    def play(name, outcomes):
        flags = "--state", tmp_path / "state.json", "--journal", tmp_path / name
        (rig := start(spelled("erasure", keep=0.9), *flags)).play(outcomes)
        return rig.stop()["guard"][0]["kept"], crmac_json("replay", tmp_path / name, "--strict")

    lifetime, first = play("first", erasures[:5000])
    assert first["kept"] == pytest.approx(lifetime) and lifetime < 0.95
    lifetime, second = play("second", [ACK] * 30)
    assert second["secondary"] == 0 and lifetime < 0.95
    assert second["kept"] == pytest.approx(second["guard"][0]["kept"]) and second["kept"] > 0.99


def test_an_unchecked_journal_names_its_release_and_fails_if_strict(start, tmp_path):
    rig = start(spelled("erasure", weight=0.6), "--journal", journal := tmp_path / "journal")
    rig.play([NACK, ACK])
    rig.stop()
    assert read_trace(journal).stretches[0].record["release"] == __version__
    journal.write_text(journal.read_text().replace(f'"{__version__}"', '"9.9.9"'))
    assert "crmac 9.9.9" in crmac("replay", journal).stdout
    assert crmac_json("replay", journal, "--strict", status=1)["mismatches"] is None
    assert "--strict" in crmac("replay", journal, "--strict", "--keep", 0.9, status=2).stderr
