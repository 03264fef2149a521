"""The user's own data through the secondary link."""

import re
import signal
import socket
import subprocess
import time

import numpy as np
import pytest

from crmac.radio.link import free_ports
from harness.daemon import Daemon
from harness.rig import wait_for
from tests.support import ROOT, crmac_json, spelled

pytestmark = pytest.mark.long

SCRIPTS = {"bench": ROOT / "flowgraphs" / "loopback.py", "wpan": ROOT / "flowgraphs" / "tsch_loopback.py"}


def test_pieces_are_put_together_or_dropped_whole_in_bounded_memory(probe):
    seen = probe("pieces.py")
    assert all(run["right"] and run["fits"] and run["incomplete"] <= run["lost"] for run in seen["runs"])
    assert [run["incomplete"] > 0 for run in seen["runs"]] == [False, False, False, True, True]
    assert 8000 < seen["held"] <= 8196
    assert (seen["taken"], seen["queued"], seen["dropped"]) == ([True, True, False, True], 8000, 2)


@pytest.fixture
def link(launch, tmp_path):
    """A loopback under a daemon that grants whenever there is data; gives the process and its two ports."""
    daemon = Daemon(tmp_path, spelled("gilbert_elliott", weight=0.5, radio={"lead": 2}))

    def link(waveform, *flags):
        inlet, outlet = free_ports(2)
        command = SCRIPTS[waveform], *daemon.flags, "--udp-in", inlet, "--udp-out", outlet, "--json", *flags
        radio = launch(*command)
        assert any("locked at" in line for line in radio.stderr)
        return radio, inlet, outlet

    with daemon.running("--policy", "always"):
        yield link


@pytest.mark.parametrize(("waveform", "flags"), [("bench", ()), ("bench", ("--chain", "0,0") * 2), ("wpan", ())])
def test_datagrams_of_any_size_arrive_whole_and_in_order(launch, result_of, tmp_path, waveform, flags):
    model = "two_channels" if flags else "gilbert_elliott"
    daemon, (inlet, outlet) = Daemon(tmp_path, spelled(model, weight=0.1, radio={"lead": 2})), free_ports(2)
    datagrams = [np.random.default_rng(size).bytes(size) for size in (1, 28, 29, 116, 117, 1400, 8192, 5)]
    with daemon.running("--policy", "always"), socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", outlet))
        udp.settimeout(90)
        radio = launch(SCRIPTS[waveform], *daemon.flags, "--udp-in", inlet, "--udp-out", outlet, "--json", *flags)
        assert any("locked at" in line for line in radio.stderr)
        for datagram in datagrams:
            udp.sendto(datagram, ("127.0.0.1", inlet))
        assert [udp.recv(9000) for _ in datagrams] == datagrams
        radio.send_signal(signal.SIGINT)
        result = result_of(radio)
    assert [result[key] for key in ("offered", "delivered", "dropped", "queued", "lost")] == [8, 8, 0, 0, 0]


@pytest.mark.parametrize("load", [0.5, 2])
@pytest.mark.parametrize(("waveform", "room", "share", "filled"), [("bench", 28, 0.45, 0.8), ("wpan", 116, 0.75, 0.72)])
def test_half_and_twice_what_the_grants_carry(probe, tmp_path, waveform, room, share, filled, load):
    """A short datagram has a burst to itself, so these sizes can fill 89% of bursts of 28 bytes, and 77% of 116."""
    tsch = {"learning": {"listen": 200}, "radio": {"lead": 2}}
    daemon = Daemon(tmp_path, tsch if waveform == "wpan" else spelled("erasure", weight=0.6))
    flags = (
        "--offer",
        load * share * room * 800,
        "--slots",
        2000,
        "--queue-bytes",
        20_000 if load > 1 else 100_000,
        "--json",
    )
    with daemon.running("--lock-step"):
        result = probe(SCRIPTS[waveform], *daemon.flags, *flags, *["--chain", "0.95,0.05"] * (waveform == "bench"))
    print(result)
    assert result["offered"] == sum(result[key] for key in ("intact", "dropped", "queued", "lost"))
    assert result["corrupt"] == 0 and result["lost"] <= 1
    if load < 1:
        assert result["dropped"] == 0 and result["queued"] < 0.25 * result["offered"]
    else:
        assert result["dropped"] > 0 and result["delivered_bytes"] >= filled * room * result["sent"]


@pytest.mark.parametrize("waveform", ["bench", "wpan"])
def test_in_real_time_too_many_datagrams_of_any_size_fill_the_bursts(link, result_of, waveform):
    """Sizes are even from 1 to 1,400 bytes."""
    (radio, inlet, _), random, began = link(waveform, "--queue-bytes", 20_000), np.random.default_rng(0), time.time()
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        for size in random.integers(1, 1401, 400):
            udp.sendto(random.bytes(size), ("127.0.0.1", inlet))
            time.sleep(0.02)
    radio.send_signal(signal.SIGINT)
    result, seconds = result_of(radio), time.time() - began
    print(result, seconds)
    assert result["offered"] == 400 == sum(result[key] for key in ("delivered", "dropped", "queued", "lost"))
    assert result["dropped"] > 0 and result["slots"] < 100 * (seconds + 1)
    begun = 1400  # at most, of a datagram that was on its way at the end
    assert result["delivered_bytes"] + begun >= 0.8 * result["burst_bytes"] * result["sent"]


def test_iperf_works_through_it(link, program):
    radio, inlet, outlet = link("bench")
    server = ["stdbuf", "-oL", program("iperf"), "-s", "-u", "-B", "127.0.0.1", "-p", str(outlet)]
    client = [program("iperf"), "-c", "127.0.0.1", "-u", "-p", str(inlet), "-b", "6k", "-l", "200", "-t", "4"]
    with subprocess.Popen(["timeout", "60", *server], stdout=subprocess.PIPE, text=True) as listening:
        try:
            assert any("UDP" in line for line in listening.stdout)
            subprocess.run(client, capture_output=True, timeout=60)
            lost, total = next(found for line in listening.stdout for found in re.findall(r"(\d+)/ *(\d+) +\(", line))
        finally:
            listening.terminate()
            radio.kill()
    assert int(lost) == 0 and int(total) >= 12


def test_beacons_number_the_slots_and_are_spared_beside_a_foreign_network(probe, tmp_path):
    daemon, record = Daemon(tmp_path, {"learning": {"listen": 1000}, "radio": {"lead": 2}}), tmp_path / "heard.csv"
    flags = "--beacons", 97, "--broadcasts", 31, "--motes", 2, "--foreign", 3, "--slots", 3500, "--skip", 1500
    with daemon.running("--journal", tmp_path / "journal", "--lock-step"):
        result = probe(SCRIPTS["wpan"], *daemon.flags, *flags, "--record", record, "--json")
        wait_for(lambda: '{"slot":100' in (tmp_path / "journal").read_text()[-200:])
    print(result)
    assert min(result[key] for key in ("kept", "beacons_kept", "broadcasts_kept")) >= 0.9 and result["idle_used"] > 0.5
    assert abs(crmac_json("trace", record)["slots"] - 3500) <= 1 and "beacon" in record.read_text()


def test_a_recording_and_a_journal_keep_the_networks_own_cells(probe, tmp_path):
    """The network's first ASN is 1,000,003, which is cell 12 of 17."""
    daemon = Daemon(tmp_path, {"learning": {"listen": 5000}, "radio": {"lead": 2}})
    record, journal = tmp_path / "heard.csv", tmp_path / "journal"
    with daemon.running("--journal", journal, "--lock-step"):
        flags = "--period", 17, "--cells", 2, 3, "--beacons", 97, "--slots", 1200, "--record", record, "--json"
        probe(SCRIPTS["wpan"], *daemon.flags, *flags)
        wait_for(lambda: '{"slot":1001' in journal.read_text()[-200:])
    for file in (record, journal):
        traffic = crmac_json("learn", file)["traffic"]
        assert [cell for cell, mark in enumerate(traffic["slotframe"]) if mark == "U"] == [14, 15]
