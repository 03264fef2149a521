"""`crmac radio` as a process, against the daemon and against a slow stand-in for one."""

import json
import subprocess
import time

import pytest

from crmac import load_scenario, simulate
from crmac.model.channel import Channel
from crmac.radio.link import Link
from crmac.radio.messages import DecisionEncoder, decode_feedback
from harness.daemon import Daemon
from harness.rig import CRMAC
from tests.support import crmac_json, spelled


def start_radio(daemon, *flags):
    return subprocess.Popen([*CRMAC, "radio", daemon.file, "--json", *map(str, flags)], stdout=subprocess.PIPE)


@pytest.mark.parametrize(
    "given",
    [
        spelled("erasure", weight=0.6, radio={"encoding": "json"}),
        spelled("three_state", weight=0.8, radio={"lead": 3, "miss": 0.1, "silence": "nack"}),
        spelled("two_channels", weight=0.7),
    ],
)
@pytest.mark.long
def test_over_sockets_it_is_the_simulation_to_the_last_packet(tmp_path, given):
    daemon = Daemon(tmp_path, given)
    policy = tmp_path / "policy.json"
    crmac_json("solve", daemon.file, "-o", policy, "--tolerance", 1e-3)
    radio = start_radio(daemon, "--slots", 2000, "--seed", 3, "--wait", 120)
    heard = crmac_json("run", daemon.file, "--slots", 2000, "--policy", policy, "--metrics", "off")
    result, expected = (
        json.loads(radio.communicate()[0]),
        simulate(load_scenario(daemon.file), 2000, seed=3, policy=policy),
    )
    assert {key: result[key] for key in vars(expected.rates)} == vars(expected.rates)
    assert (heard["slots"], heard["secondary"], heard["rejected"], result["late"]) == (2000, expected.secondary, 0, 0)


@pytest.mark.long
def test_the_daemon_may_start_first_and_serves_a_paced_radio(tmp_path):
    daemon = Daemon(tmp_path, spelled("erasure", weight=0.3))
    with daemon.running():
        assert crmac_json("radio", daemon.file, "--slots", 100, "--slot-ms", 20)["secondary"] > 0.8


def test_a_late_grant_is_dropped_and_counted(tmp_path):
    daemon = Daemon(tmp_path, spelled("erasure", weight=0.6))
    link, encode = Link(load_scenario(daemon.file).radio, "test", as_radio=False), DecisionEncoder("pmt", 1).encode
    radio = start_radio(daemon, "--slots", 50, "--slot-ms", 10)
    while radio.poll() is None:
        if link.incoming.poll(50):
            slot = decode_feedback(link.incoming.recv()).slot
            link.outgoing.send(encode(slot, 0) if slot else encode(1, -1))  # for the slot that has just passed
            time.sleep(0.001)
    link.close()
    result = json.loads(radio.communicate()[0])
    assert result["secondary"] == 0 and result["late"] >= 40


def test_without_a_daemon_the_secondary_is_silent(tmp_path):
    result = crmac_json("radio", Daemon(tmp_path, spelled("erasure")).file, "--slots", 200, "--wait", 0.1)
    assert (result["secondary"], result["unanswered"]) == (0, 199)


@pytest.mark.parametrize("flags", [("--backoff", 3), ("--deaf", 2)])
@pytest.mark.long
def test_it_can_back_off_or_go_deaf_and_the_guard_finds_out(tmp_path, flags):
    daemon = Daemon(tmp_path, spelled(Channel.erasure(0.7, 0.04), keep=0.9))
    radio = start_radio(daemon, "--slots", 20_000, "--wait", 120, *flags)
    heard = crmac_json("run", daemon.file, "--slots", 20_000, "--metrics", "off")
    result = json.loads(radio.communicate()[0])
    assert heard["guard"][0]["audit"]["loss"] > 0 and result["kept"] >= 0.88 and result["worst_window"] > 0.6
