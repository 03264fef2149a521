"""`crmac up`, on virtual SDRs."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import crmac as api
from crmac.deploy import commands
from crmac.radio.link import free_ports
from harness.rig import wait_for
from harness.up import APART, FREE_AIR, Up
from tests.support import ROOT, crmac, crmac_json

FADES = {"channels": [{"erasure": {"p_ee": 0.99, "p_ne": 0.01}}], "learning": {"listen": 300}}
ON_AIR = [pytest.mark.long, pytest.mark.real_time, pytest.mark.usefixtures("virtual_sdr")]


def on_air(test):
    for mark in ON_AIR:
        test = mark(test)
    return test


@pytest.fixture
def up(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments, **keywords: Up(stack, tmp_path, *arguments, **keywords)


def is_running(pid):
    return Path(f"/proc/{pid}").exists() and ") Z " not in Path(f"/proc/{pid}/stat").read_text()


@on_air
@pytest.mark.parametrize("waveform", ["bench", "wpan"])
def test_a_rehearsal_keeps_the_promise_at_the_primarys_receiver(up, waveform):
    scenario = FADES | {"sdr": {"waveform": waveform}, "radio": {"lead": 2}}
    result = up(scenario, "--slots", 2000, "--seed", 3).result()
    simulated = api.simulate(scenario, 2000, seed=3)
    assert result["primary_alone"] == pytest.approx(simulated.primary_alone, abs=0.02)
    assert 0.88 <= result["kept"] < 1 and result["secondary"] > 0.7 * simulated.secondary
    assert crmac_json("replay", result["journal"], "--strict")["mismatches"] == 0
    assert Path(result["journal"]).with_name("state.json").exists()


@on_air
@pytest.mark.parametrize("waveform", ["bench", "wpan"])
def test_curl_fetches_a_page_through_a_station_and_from_one(up, program, waveform):
    down, back, served = free_ports(3)
    forward = [{"listen": down, "station": 2, "to": served}, {"listen": back, "to": served, "reverse": True}]
    server = [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", ROOT / "config", str(served)]
    with subprocess.Popen(server, stderr=subprocess.DEVNULL) as serving:
        try:
            running = up(FREE_AIR | {"sdr": {"waveform": waveform}, "network": {"stations": 2, "forward": forward}})
            running.await_log("station 1 has joined"), running.await_log("station 2 has joined")
            for port in (down, back):
                page = subprocess.check_output(
                    [program("curl"), "-sS", f"http://127.0.0.1:{port}/sdr.yaml"], timeout=120
                )
                assert page == (ROOT / "config" / "sdr.yaml").read_bytes()
        finally:
            serving.kill()
    running.process.send_signal(signal.SIGINT)
    assert min(each["goodput"] for each in running.result()["stations"].values()) > 0


@on_air
def test_ping_and_http_cross_the_ip_interfaces(up, program):
    """In namespaces of its own, for the network and for their names."""
    own = program("unshare"), *APART[1:]
    if subprocess.run([*own, "true"]).returncode:
        pytest.skip("it needs the right to make namespaces")
    running = up(FREE_AIR | {"network": {"stations": 2, "ip": "10.77.0.0/24"}}, before=own)
    running.await_log("station 1 has joined"), running.await_log("station 2 has joined")
    hub = [program("nsenter"), f"--target={running.process.pid}", "--net", "--mount"]
    one, two = ([*hub, program("ip"), "netns", "exec", f"crmac-station{number}"] for number in (1, 2))
    for end, address, size in ((hub, "10.77.0.2", 56), (two, "10.77.0.1", 900), (one, "10.77.0.3", 56)):
        subprocess.run([*end, program("ping"), "-c1", "-W60", f"-s{size}", address], check=True)
    server = [*two, sys.executable, "-m", "http.server", "-d", ROOT / "config", "8000"]
    with subprocess.Popen(server, stderr=subprocess.DEVNULL) as serving:
        try:
            fetch = [*hub, program("curl"), "-sS", "--retry-connrefused", "--retry", "9", "10.77.0.3:8000/sdr.yaml"]
            assert subprocess.check_output(fetch, timeout=120) == (ROOT / "config" / "sdr.yaml").read_bytes()
        finally:
            serving.kill()
    assert subprocess.check_output([*hub, "ip", "-4", "route"], text=True).split()[0::9] == ["10.77.0.0/24"]
    running.process.terminate()
    running.result()


@pytest.mark.long
@pytest.mark.usefixtures("virtual_sdr")
@pytest.mark.parametrize("victim", ["itself", "secondary_soapy", "virtual_primary"])
def test_nothing_is_left_running_after_a_kill(up, victim):
    running = up(FADES)
    running.await_log("locked at slot")
    children = running.children()
    pid = next((pid for pid, command in children.items() if victim in command), running.process.pid)
    os.kill(pid, signal.SIGKILL)
    assert running.process.wait(60) == (-9 if victim == "itself" else 1) and len(children) == 4
    assert victim == "itself" or "was killed by SIGKILL" in running.log.read_text().splitlines()[-1]
    wait_for(lambda: not any(map(is_running, children)), 10)


@pytest.mark.long
@pytest.mark.usefixtures("virtual_sdr")
def test_on_a_device_it_only_listens_unless_told_and_overwrites_nothing(tmp_path):
    from crmac.radio.virtual.air import Air, device

    air = Air(1e6, 915e6)
    (file := tmp_path / "s.yaml").write_text(f"learning: {{}}\nsdr: {{device: '{device(1)}', frequency: 915e6}}")
    flags = "up", file, "--seconds", 6, "--metrics", "off"
    first, second = (crmac_json(*flags, env=os.environ | air.environment()) for _ in range(2))
    assert first["radio"]["armed"] == 0 and second["journal"] == first["journal"] + ".1"
    file.write_text(file.read_text().replace("915e6", "915e6, rx_gain: 99"))
    assert (
        "--rx-gain 99 is out of" in crmac(*flags, status=2, env=os.environ | air.environment()).stderr.splitlines()[-1]
    )


@on_air
@pytest.mark.parametrize("waveform", ["bench", "wpan"])
def test_the_doctor_starts_the_radio_itself(tmp_path, waveform):
    (file := tmp_path / "s.yaml").write_text(f"learning: {{}}\nsdr: {{waveform: {waveform}}}")
    found = crmac_json("doctor", file, "--virtual", env=os.environ)
    assert found["ppm"] == pytest.approx(3, abs=1)
    in_band = 6 * (waveform == "bench")  # dB: it takes a quarter of the air's width, and so of its noise
    assert found["snr_db"] == pytest.approx(17 + in_band, abs=4)
    assert found["lead"] in ((1, 2) if waveform == "bench" else (2, 3, 4))


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        ({"sdr": {"waveform": "lora"}}, "sdr.waveform"),
        ({"sdr": {"frequency": [1e9, 2e9]}}, "sdr.frequency: has 2 for 1"),
        ({"sdr": {"slot_ms": 0}}, "sdr.slot_ms"),
        ({"network": {"stations": 1, "forward": [{"listen": 1, "station": 2, "to": 2}]}}, "no station 2"),
        ({"network": {"forward": [{"listen": 1, "to": 2}, {"listen": 1, "to": 3}]}}, "given twice"),
        ({"network": {"forward": [{"listen": 70_000, "to": 2}]}}, "listen"),
        ({"network": {"ip": "10.77.0.1/24"}}, "is no subnet"),
        ({"network": {"ip": "8.8.8.0/24"}}, "not a private subnet"),
    ],
)
def test_a_bad_section_is_refused(section, complaint):
    with pytest.raises(api.InputError, match=complaint):
        api.parse_scenario(FADES | section)


def test_the_file_states_each_setting_once(tmp_path):
    (file := tmp_path / "s.yaml").write_text(
        "learning: {}\nsdr: {Device: type=b200, frequency: 2.425e9, waveform: WPAN, pan: 0xabcd, tx_gain: -3}\n"
        "network: {key: key, forward: [{listen: 8001, station: 2, to: 22, reverse: true}]}"
    )
    scenario = api.load_scenario(file)
    assert api.parse_scenario(scenario.to_dict()) == scenario
    hub, station, listener = (commands.flowgraph("python", scenario, *each) for each in ((True,), (True, 2), (False,)))
    shared = {"--args=type=b200", "--pan=0xabcd", "--tx-gain=-3.0", "--transmit", f"--key={tmp_path / 'key'}"}
    assert hub[1].endswith("secondary_uhd.py") and shared | {"--stations=2", "--forward=8001:2:22:reverse"} <= set(hub)
    assert shared | {"--station=2"} <= set(station) and not {"--transmit", "--stations=2"} & set(listener)
    with pytest.raises(api.InputError, match=r"sdr\.device: missing"):
        commands.flowgraph("python", api.load_scenario("sdr"), False)
