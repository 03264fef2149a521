"""The daemon, in its own environment, against real GNU Radio."""

import csv
import signal

import pytest

from harness.daemon import Daemon
from harness.rig import wait_for
from tests.support import ROOT, crmac_json, spelled

pytestmark = pytest.mark.long

LOOPBACK = ROOT / "flowgraphs" / "loopback.py"


def recorded(path):
    rows = csv.DictReader(path.read_text().splitlines()) if path.exists() else ()
    return [row for row in rows if row["tx"]]


def test_stock_zeromq_blocks_and_the_daemon_understand_each_other(probe, tmp_path):
    daemon = Daemon(tmp_path, spelled("erasure", weight=0.9))
    with daemon.running():
        decisions = probe("stock_zeromq.py", *daemon.endpoints, "AAANNNNNAA?A")
    assert [each["slot"] for each in decisions] == list(range(2**31 - 4, 2**31 + 8))
    assert "".join("T" if each["transmit"] else "." for each in decisions) == "...TTTT....."


@pytest.mark.usefixtures("gnuradio")
def test_the_daemon_learns_the_sample_level_channel_and_beats_greedy():
    result = crmac_json("demo", "--gnuradio", "--weight", 0.6)
    assert result["weighted"] >= 1.1 * result["baselines"]["greedy"]["weighted"]
    assert result["learned"][0]["transition"][0][0] == pytest.approx(0.99, abs=0.008)
    assert result["corrupt"] == 0 and result["lost"] <= 1 < 100 < result["intact"] and result["goodput"] > 5000


@pytest.mark.usefixtures("gnuradio")
def test_the_primary_receivers_own_count_confirms_keep():
    result = crmac_json("demo", "--gnuradio", "--slots", 8000, "--seed", 1)
    assert 0.87 <= result["kept"] < 1 and result["secondary"] > 0.2


@pytest.mark.usefixtures("gnuradio")
def test_two_channels_deliver_exactly_what_the_model_does_on_the_same_fades():
    result = crmac_json("demo", "two_channels", "--gnuradio", "--slots", 800)
    assert result["primary_alone"] == pytest.approx(result["baselines"]["optimal"]["primary_alone"], abs=1e-9)
    for key in ("primary", "secondary"):
        assert result[key] == pytest.approx(result["baselines"]["optimal"][key], abs=0.03)


@pytest.mark.parametrize(("flags", "low", "high"), [((), 0, 0.03), (("--interference-db", -25), 1, 1)])
def test_outcomes_come_from_the_waveforms(probe, tmp_path, flags, low, high):
    daemon = Daemon(tmp_path, spelled("gilbert_elliott", weight=0.5))
    with daemon.running("--policy", "always"):
        result = probe(LOOPBACK, *daemon.flags, "--chain", "0,0", "--slots", 200, "--json", *flags)
    assert result["primary_alone"] == 1 and result["secondary"] > 0.97 and low <= result["kept"] <= high


def test_a_killed_daemon_means_silence_and_a_new_one_resumes(launch, result_of, tmp_path):
    daemon, record = Daemon(tmp_path, spelled("erasure", weight=0.5)), tmp_path / "trace.csv"
    with daemon.running("--policy", "always"):
        radio = launch(LOOPBACK, *daemon.flags, "--record", record, "--json")
        wait_for(lambda: sum(row["tx"] == "1" for row in recorded(record)) > 100)
    killed = len(recorded(record)) + 32  # with the rows that the recorder holds back, all that the daemon heard
    wait_for(lambda: len(recorded(record)) > killed + 100)
    silent_until = len(recorded(record))
    with daemon.running("--policy", "always"):
        wait_for(lambda: sum(row["tx"] == "1" for row in recorded(record)[silent_until:]) > 100)
        radio.send_signal(signal.SIGINT)
        result = result_of(radio)
    sent = [row["tx"] == "1" for row in recorded(record)]
    assert not any(sent[killed + 2 : silent_until])
    assert abs(result["intact"] - sum(sent)) <= 5  # the last few are still in buffers


def test_the_grc_loopback_runs(launch, compiled, tmp_path):
    daemon, record = Daemon(tmp_path, spelled("erasure", weight=0.6)), tmp_path / "trace.csv"
    with daemon.running():
        radio = launch(compiled / "loopback_grc.py", *daemon.flags, "--record", record)
        wait_for(lambda: {(row["ack"], row["tx"]) for row in recorded(record)} >= {("ACK", "0"), ("NACK", "1")})
    radio.kill()
    assert ("ACK", "1") not in {(row["ack"], row["tx"]) for row in recorded(record)}


@pytest.mark.parametrize("host", ["localhost", "[::1]"])
def test_loopback_by_name_and_over_ipv6(probe, launch, tmp_path, host):
    daemon = Daemon(tmp_path, spelled("gilbert_elliott", weight=0.5))
    daemon.file.write_text(daemon.file.read_text().replace("127.0.0.1", host))
    flags = [flag.replace("127.0.0.1", host) for flag in daemon.flags]
    with daemon.running("--policy", "always"):
        assert probe(LOOPBACK, *flags, "--slots", 60, "--json")["secondary"] > 0.8
        second = launch(LOOPBACK, "--feedback", flags[3], "--decisions", flags[1])
        assert "stop the radio that holds it" in second.communicate(timeout=60)[1]


def test_a_tsch_link_on_samples_keeps_its_packets_while_the_idle_slots_are_used(probe, tmp_path):
    daemon = Daemon(tmp_path, {"learning": {"listen": 400}, "radio": {"lead": 2}})
    with daemon.running("--lock-step"):
        flags = "--slots", 6000, "--skip", 2000, "--json", "--record", tmp_path / "heard.csv"
        result = probe(ROOT / "flowgraphs" / "tsch_loopback.py", *daemon.flags, *flags)
    print(result)
    assert result["kept"] >= 0.89 and result["idle_used"] >= 0.7 and result["late"] == 0
    assert result["corrupt"] == 0 and result["intact"] >= result["sent"] - 3
    assert crmac_json("learn", tmp_path / "heard.csv")["traffic"]["period"] == 17


@pytest.mark.parametrize(("db", "kept", "arrived"), [(0, (0, 0.03), (0.97, 1.1)), (-45, (1, 1), (0, 0.03))])
def test_a_quiet_burst_spares_the_primary_and_fails_at_its_own_receiver(probe, tmp_path, db, kept, arrived):
    daemon = Daemon(tmp_path, spelled("gilbert_elliott", weight=0.5, radio={"powers": [{"db": db, "worth": 1}]}))
    with daemon.running("--policy", "always"):
        result = probe(LOOPBACK, *daemon.flags, "--chain", "0,0", "--slots", 200, "--json")
    assert kept[0] <= result["kept"] <= kept[1] and arrived[0] <= result["intact"] / 200 <= arrived[1]
