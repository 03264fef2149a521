"""What the daemon makes of the secondary's own side, and of what another run stored."""

import json
import time
import urllib.request

import pytest

from crmac.model.hearing import ACK, NACK
from crmac.radio.messages import Demand, Feedback, decode_decision, encode_feedback
from tests.support import crmac, crmac_json, spelled

pytestmark = pytest.mark.long


def test_nothing_is_granted_to_an_empty_queue_and_steady_drops_are_told(start):
    rig = start(spelled("erasure", weight=0.6))

    def granted(slot, demand):
        rig.send(encode_feedback(Feedback(slot, NACK, tx=0, demand=demand), "pmt"))
        return decode_decision(rig.receive()).channel == 0

    assert [granted(slot, Demand(100 * (slot % 2), 0)) for slot in range(1, 7)] == [True, False] * 3
    for slot in range(7, 57):
        granted(slot, Demand(900, slot, 3 * slot, slot))
        time.sleep(0.1)
    assert rig.status()["demand"] == {"queued": 900, "dropped": 56, "offered": 168, "sent": 56, "dropping": True}
    assert "DROPPING" in crmac("status", rig.address, status=None).stdout
    with urllib.request.urlopen(f"http://{rig.address}/metrics") as metrics:
        assert b"crmac_datagrams_dropped_total 56" in metrics.read()


def test_a_policy_file_leaves_the_saved_model_alone(start, erasures, tmp_path):
    given, state = spelled("erasure", learning={"listen": 300}), tmp_path / "state.json"
    rig = start(given, "--state", state)
    rig.play(erasures[:1500])
    rig.await_status(lambda status: status["phase"] == "operate")
    rig.stop()
    before = json.loads(state.read_text())
    crmac("solve", "erasure", "--keep", 0.9, "-o", policy := tmp_path / "policy.json")
    rig = start(given, "--state", state, "--policy", policy)
    rig.play([ACK] * 50)
    rig.stop()
    assert before["tracks"] and all(json.loads(state.read_text())[key] == before[key] for key in ("tracks", "history"))


def test_another_releases_journal_opens_and_says_that_it_was_not_checked(start, erasures, tmp_path):
    rig = start(spelled("erasure", keep=0.9), "--journal", journal := tmp_path / "journal")
    rig.play(erasures[:300])
    rig.stop()
    journal.write_text(journal.read_text().replace('"release":"', '"release":"0'))
    result = crmac_json("replay", journal)
    assert (result["decisions"], result["mismatches"]) == (301, None) and "release" in result["notes"][0]
