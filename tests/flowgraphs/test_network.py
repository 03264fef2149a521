"""The hub and its stations in the loopbacks, with real programs at both ends."""

import getpass
import random
import socket
import statistics
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import ExitStack, contextmanager

import pytest

from crmac.radio.link import free_ports
from harness.daemon import Daemon
from harness.network import BESIDE_TSCH, SCRIPTS, echo, pour, running, serving
from harness.rig import wait_for
from tests.support import ROOT, crmac, spelled

pytestmark = pytest.mark.long

ALWAYS = spelled("gilbert_elliott", weight=0.5, radio={"lead": 4})
FAST = "--speed", 20


@contextmanager
def program_on(port, *command, **keywords):
    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, **keywords) as process:
        try:
            wait_for(listens)
            yield process.stdout
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("waveform", "size", "flags"),
    [("wpan", 30_000, ()), ("bench", 8000, ("--reverse",)), ("bench", 4000, ("--chain", "0,0") * 2)],
)
def test_data_cross_both_ways_with_a_tenth_of_the_bursts_lost(gnuradio, tmp_path, waveform, size, flags):
    data, (port,) = b"\0" + random.Random(0).randbytes(size), free_ports(1)
    scenario = spelled("two_channels", weight=0.1, radio={"lead": 4}) if "--chain" in flags else ALWAYS
    daemon = "--policy", "always", "--metrics", f"127.0.0.1:{port}"
    with (
        running(gnuradio, tmp_path, waveform, scenario, *FAST, "--burst-loss", 0.1, *flags, daemon_flags=daemon) as net,
        serving(net.outlet, echo),
    ):
        assert net.echoed(data) == data
        assert "bit/s" in crmac("status", f"127.0.0.1:{port}").stdout.split("station 1")[1]
    station = net.summary["stations"]["1"]
    assert station["received_bytes"] == len(data) and 0.07 < station["repeats"] / net.summary["sent"] < 0.35


def test_four_full_stations_share_fairly_under_one_promise(gnuradio, tmp_path):
    with ExitStack() as stack:
        net = stack.enter_context(running(gnuradio, tmp_path, "wpan", BESIDE_TSCH, *FAST, "--stations", 4))
        stack.enter_context(serving(net.outlet, pour))
        clients = [stack.enter_context(net.connect(at)) for at in range(4)]
        for _ in range(30):
            assert all(len(client.recv(1000, socket.MSG_WAITALL)) for client in clients)
        time.sleep(2)
    got = [each["received_bytes"] for each in net.summary["stations"].values()]
    assert max(got) < 1.2 * statistics.mean(got) < 1.5 * min(got) and net.summary["kept"] >= 0.89
    assert net.summary["secondary"] * net.summary["slots"] <= net.summary["sent"] + net.summary["handed_on"] + 1


def test_http_iperf_and_ssh_work(gnuradio, program, tmp_path):
    (tmp_path / "file").write_bytes(data := random.Random(1).randbytes(20_000))
    for name in ("host", "user"):
        subprocess.run([program("ssh-keygen"), "-qt", "ed25519", "-N", "", "-f", tmp_path / name], check=True)
    with running(gnuradio, tmp_path, "wpan", BESIDE_TSCH, *FAST) as net:
        with program_on(net.outlet, sys.executable, "-m", "http.server", "-b", "127.0.0.1", net.outlet, cwd=tmp_path):
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert direct.open(f"http://127.0.0.1:{net.inlet}/file", timeout=300).read() == data
        with program_on(
            net.outlet, "stdbuf", "-oL", program("iperf"), "-s", "-B", "127.0.0.1", "-p", net.outlet
        ) as said:
            client = program("iperf"), "-c", "127.0.0.1", "-p", str(net.inlet), "-n", "20K", "-l", "1K"
            subprocess.run(client, timeout=300, check=True)
            assert b" 20.0 KBytes" in next(line for line in said if b"KBytes" in line)
        settings = f"HostKey={tmp_path}/host", f"AuthorizedKeysFile={tmp_path}/user.pub", "StrictModes=no"
        settings += "ListenAddress=127.0.0.1", "PidFile=none", "AuthenticationMethods=publickey"
        server = program("sshd"), "-D", "-f", "/dev/null", "-p", net.outlet, *(f"-o{each}" for each in settings)
        with program_on(net.outlet, *server):
            client = program("ssh"), "-F", "/dev/null", "-i", tmp_path / "user", "-p", str(net.inlet), "-oBatchMode=yes"
            client += f"-oUserKnownHostsFile={tmp_path}/known", "-oStrictHostKeyChecking=no"
            said = subprocess.check_output([*client, f"{getpass.getuser()}@127.0.0.1", "echo", "across"], timeout=300)
            assert said == b"across\n"
    assert net.summary["stations"]["1"]["sent_bytes"] > 20_480


def test_a_lead_that_is_too_short_is_refused(launch, tmp_path):
    daemon = Daemon(tmp_path, spelled("gilbert_elliott", weight=0.5, radio={"lead": 3}))
    with daemon.running():
        radio = launch(SCRIPTS["bench"], *daemon.flags, "--stations", 1)
        assert (
            "come 3 slot(s) ahead, and stations need 4" in radio.communicate(timeout=120)[1] and radio.returncode == 2
        )


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--tcp-in", 1, "--transmit"), "need --key"),
        (("--station", 1, "--key", "/nonexistent"), "add --transmit"),
        (("--station", 1, "--key", "/nonexistent", "--transmit"), "cannot read"),
    ],
)
def test_on_hardware_a_network_needs_a_key(launch, flags, complaint):
    radio = launch("without_a_usrp.py", ROOT / "flowgraphs" / "secondary_uhd.py", "--freq", 915e6, *flags)
    assert complaint in radio.communicate(timeout=60)[1] and radio.returncode == 2


@pytest.mark.parametrize("role", ["--station", "--stations"])
def test_on_stand_in_devices_a_hub_calls_and_a_station_alone_is_silent(probe, tmp_path, role):
    (tmp_path / "key").write_text("5a" * 32)
    daemon, script = Daemon(tmp_path, ALWAYS), ROOT / "flowgraphs" / "secondary_uhd.py"
    flags = "--freq", 915e6, "--transmit", role, 1, "--key", tmp_path / "key", "--seconds", 4, "--json", *daemon.flags
    with daemon.running("--policy", "always"):
        seen = probe("without_a_usrp.py", script, *flags)
    assert [len(data) // 2 for _, data in seen["sink"]["secondary"][:2]] == [25, 25] * (role == "--stations")
    assert seen["summary"]["stations"]["1"]["last_contact"] is None


def test_a_stations_gate_sends_at_the_time_and_power_that_it_was_handed(probe):
    seen = probe("station.py")
    assert seen["times"] == pytest.approx([500.05, 500.06]) and seen["late"] == 1
    assert seen["peaks"][1] / seen["peaks"][0] == pytest.approx(0.1, rel=0.1)


def test_a_flood_is_dropped_at_the_socket_and_an_empty_datagram_leaves(launch, result_of, tmp_path):
    daemon, (inlet, outlet), floods = Daemon(tmp_path, ALWAYS), free_ports(2), threading.Event()
    with daemon.running("--policy", "always"), socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", outlet))
        udp.settimeout(60)
        radio = launch(SCRIPTS["bench"], *daemon.flags, "--udp-in", inlet, "--udp-out", outlet, "--json")
        assert any("locked at" in line for line in radio.stderr)
        udp.sendto(b"", ("127.0.0.1", inlet))
        assert udp.recv(10) == b""
        threading.Timer(5, floods.set).start()
        sent = 0
        while not floods.is_set():
            sent += udp.sendto(bytes(8000), ("127.0.0.1", inlet)) > 0
        time.sleep(3)
        radio.terminate()
        result = result_of(radio)
    assert result["slots"] > 500 and 0.99 * sent < result["dropped"] < result["offered"] <= sent + 1
