"""The unchanged hardware scripts through the real SoapySDR and gr-soapy, on crmac's virtual device."""

import json
import signal
import socket
import time
from contextlib import ExitStack
from enum import IntEnum

import numpy as np
import pytest

import crmac
from crmac.daemon.address import fetch_status
from crmac.deploy.rehearsal import HUB, PRIMARY, Rehearsal
from crmac.radio.link import free_ports
from crmac.radio.virtual.air import device
from harness.daemon import Daemon
from harness.rig import wait_for
from tests.support import ROOT, crmac_json, spelled

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("virtual_sdr")]

SCRIPT = ROOT / "flowgraphs" / "secondary_soapy.py"
CLEAR = {"channels": [{"transition": [[1]], "ack_silent": [1]}]}


class Fault(IntEnum):
    """As in air.h."""

    NONE = 0
    OVERFLOW = 1  # once
    REFUSE_TO_START = 2
    VANISH = 3


class Bench:
    """A primary that is always clear on slots of 40 ms, and a daemon that grants every slot."""

    def __init__(self, stack, folder, launch, python):
        self.stack, self.folder, self._launch, self._python = stack, folder, launch, python
        self.rehearsal = Rehearsal(crmac.parse_scenario(CLEAR), folder, 0, stack)
        self.air, self.ours = self.rehearsal.air, self.rehearsal.air.nodes[HUB]
        self.inlet, self.outlet, metrics = free_ports(3)
        self.address, self.record = f"127.0.0.1:{metrics}", folder / "trace.csv"

    def launch(self, *command):
        self.stack.callback((process := self._launch(*command, **self.air.environment())).kill)
        return process

    def start(self, *flags, like="lime", lead=3, script=(SCRIPT, "--transmit", "--json")):
        self.daemon = Daemon(self.folder, spelled("erasure", weight=0.5, radio={"lead": lead}))
        self.stack.enter_context(self.daemon.running("--policy", "always", "--metrics", self.address))
        self.primary = self.launch(*self.rehearsal.primary_command(self._python)[1:], "--json")
        ours = ["--args", device(HUB, like), "--udp-in", self.inlet] if script[0] == SCRIPT else []
        self.radio = self.launch(*script, *ours, "--freq", 915e6, "--record", self.record, *self.daemon.flags, *flags)

    def status(self):
        return fetch_status(self.address)

    def await_slots(self, more):
        enough = self.status()["slots"] + more
        wait_for(lambda: self.radio.poll() is not None or self.status()["slots"] >= enough)

    def await_problem(self, words):
        wait_for(lambda: any(words in each for each in self.status()["problems"]), 60)

    def offer(self, count, size=100):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for number in range(count):
                sender.sendto(bytes([number]) * size, ("127.0.0.1", self.inlet))

    def bursts(self, node):
        """When each began, in seconds on the air."""
        return self.air.nodes[node]["spans"][: self.air.nodes[node]["bursts"], 0] / 1e6

    def stop(self):
        self.radio.send_signal(signal.SIGINT)
        printed, complaints = self.radio.communicate(timeout=30)
        assert self.radio.returncode == 0 and "Traceback" not in complaints, complaints
        return json.loads(printed.splitlines()[-1]) if "{" in printed else None


@pytest.fixture
def bench(tmp_path, launch, gnuradio):
    with ExitStack() as stack:
        yield Bench(stack, tmp_path, launch, gnuradio)


@pytest.mark.real_time
@pytest.mark.parametrize("how", ["lime", "bladerf", "pluto", "grc"])
def test_datagrams_reach_a_far_end_in_their_slots(bench, compiled, how):
    far = "--args", device(HUB + 1), "--udp-out", bench.outlet, "--feedback", f"ipc://{bench.folder}/far"
    bench.launch(SCRIPT, "--freq", 915e6, *far, "--decisions", f"ipc://{bench.folder}/none")
    if how == "grc":
        flags = "--driver", "crmac", "--args", f"node={HUB},like=lime", "--udp-port", bench.inlet
        bench.start(*flags, script=(compiled / "secondary_soapy_grc.py", "--transmit", 1))
    else:
        bench.start(like=how)
    receiver = bench.stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    receiver.bind(("127.0.0.1", bench.outlet)), receiver.settimeout(20)
    bench.await_slots(40)
    bench.offer(10)
    assert [receiver.recv(999) for _ in range(8)] == [bytes([number]) * 100 for number in range(8)]
    bench.await_slots(20)
    assert bench.status()["problems"] == [] and bench.status()["transmissions"] == 10
    summary = bench.stop()
    assert how == "grc" or summary["timed"] == (how != "pluto")
    packets = bench.bursts(PRIMARY)[::2]
    errors = np.abs(bench.bursts(HUB)[:, None] - packets).min(axis=1)
    assert len(errors) == 10 and errors.max() < (0.004 if how == "pluto" else 20e-6)
    assert (bench.ours["races"], bench.ours["bandwidth"]) == (0, 1.5e6)


@pytest.mark.parametrize("like", ["lime", "pluto"])
def test_without_the_flag_it_only_records(bench, like):
    bench.start(like=like, script=(SCRIPT, "--json"))
    bench.await_slots(80)
    assert bench.status()["problems"] == [] and not bench.status()["radio"]["armed"]
    bench.stop()
    trace = crmac.read_trace(bench.record)
    assert trace.summary()["acks"] == trace.slots > 70 and not bench.ours["bursts"]


@pytest.mark.real_time
@pytest.mark.parametrize("like", ["lime", "bladerf"])
def test_one_overflow_does_not_leave_it_deaf(bench, like):
    bench.start(like=like)
    bench.await_slots(20)
    bench.ours["slack"], bench.ours["fault"] = 1, Fault.OVERFLOW  # the air waits for it no longer
    acks = bench.status()["acks"]
    bench.await_slots(50)
    assert bench.status()["acks"] >= acks + 45 and 1 <= bench.ours["overflows"] <= 3


def test_a_limesdrs_stamps_are_not_taken_for_lost_samples(bench):
    bench.start()
    bench.await_slots(50)
    bench.radio.terminate()
    assert "dropped samples" not in bench.radio.communicate(timeout=30)[1]


@pytest.mark.real_time
def test_a_late_burst_on_a_limesdr_airs_nothing_outside_its_place(bench):
    bench.start(lead=2)
    bench.await_slots(20)
    bench.ours["latency"] = 0.0265  # each way, so a burst reaches the device only a few ms after its start
    bench.offer(40)
    bench.await_slots(60)
    spans = bench.ours["spans"][: bench.ours["bursts"]] / 1e6
    ends_in_slot = (spans[:, 1] - bench.bursts(PRIMARY)[0]) % 0.04
    assert bench.ours["late_packets"] > 10 and ends_in_slot == pytest.approx((324 + 32 * 100) / 250e3, abs=1e-4)


@pytest.mark.parametrize("like", ["lime", "pluto"])
@pytest.mark.parametrize(("fault", "words"), [(Fault.REFUSE_TO_START, "did not start"), (Fault.VANISH, "plugged in")])
def test_a_device_that_fails_ends_the_script_with_its_cause(bench, like, fault, words):
    bench.ours["fault"] = fault if fault == Fault.REFUSE_TO_START else Fault.NONE
    bench.start(like=like)
    bench.await_slots(10)
    bench.ours["fault"] = fault
    assert words in bench.radio.communicate(timeout=30)[1].splitlines()[-1] and bench.radio.returncode == 1


def test_grants_that_all_come_late_are_unhealthy(bench):
    bench.start("--margin-ms", 50, lead=1)
    bench.await_slots(5)
    bench.offer(100)
    bench.await_problem("most grants arrive late")
    assert not bench.ours["bursts"]


@pytest.mark.parametrize("slot_ms", [20, 41, 30, 80])
def test_a_wrong_slot_length_is_unhealthy(bench, slot_ms):
    bench.start("--slot-ms", slot_ms)
    bench.await_problem("the primary's bursts come 40.00")


@pytest.mark.real_time
def test_it_falls_silent_when_its_own_bursts_vanish(bench):
    bench.start()
    bench.await_slots(5)
    bench.offer(200)
    wait_for(lambda: bench.ours["bursts"] > 20)
    bench.air.set_loss(HUB, HUB, 200)
    sent = bench.ours["bursts"].item()
    bench.await_problem("our own bursts are no longer heard")
    bench.await_slots(20)
    assert bench.ours["bursts"] <= sent + 25


def test_the_doctor_measures_what_the_air_was_set_to(bench):
    bench.ours["ppm"] = 40
    bench.start("--rx-gain", 55, script=(SCRIPT, "--json"))
    bench.await_slots(30)
    found = crmac_json("doctor", bench.daemon.file, status=1)
    assert found["ppm"] == pytest.approx(40, abs=1) and found["slot_ms"] == pytest.approx(40.0016, abs=0.001)
    assert found["clipped"] > 0.01 and "lower sdr.rx_gain" in str(found["findings"])
    assert found["snr_db"] > 12 and found["delay_ms"] > 0.6 * 40 + 5 + 2


@pytest.mark.real_time
def test_the_primary_pair(bench, result_of):
    pair = ROOT / "flowgraphs" / "primary_pair.py"
    bench.launch(pair, "transmitter", "--args", device(4, "pluto"), "--freq", 915e6, "--transmit", "--tx-gain", -5)
    time.sleep(1)
    flags = "--args", device(5), "--freq", 915e6, "--transmit", "--seconds", 3, "--json"
    counts = result_of(bench.launch(pair, "receiver", *flags))
    assert counts["acks"] > 30 and counts["nacks"] + counts["late"] <= 3
    assert bench.air.nodes[5]["bursts"] >= counts["sent"] - 1


@pytest.mark.real_time
def test_the_hub_and_station_blocks_carry_a_connection(bench, compiled):
    with socket.create_server(("127.0.0.1", bench.outlet)) as server:
        common = "--freq", 915e6, "--transmit", 1, "--key", bench.folder / "key"
        bench.launch(compiled / "station_grc.py", *common, "--args", device(HUB + 1), "--port", bench.outlet)
        daemon = Daemon(bench.folder, spelled("erasure", weight=0.5, radio={"lead": 4}))
        bench.stack.enter_context(daemon.running("--policy", "always", "--metrics", bench.address))
        bench.launch(*bench.rehearsal.primary_command(bench._python)[1:])
        time.sleep(4)  # a station listens that long before it trusts a call
        bench.launch(compiled / "hub_grc.py", *common, "--args", device(HUB), "--port", bench.inlet, *daemon.flags)
        wait_for(lambda: bench.status()["slots"], 25)
        with socket.create_connection(("127.0.0.1", bench.inlet)) as client:
            client.sendall(b"hello")
            server.settimeout(90)
            with server.accept()[0] as connected:
                assert connected.recv(99) == b"hello"


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ((), "may open the sound card"),
        (("--args", "driver=hackrf", "--transmit"), "half duplex"),
        (("--args", device(HUB), "--transmit", "--tx-gain", -30), "-20 to 66 dB"),
        (("--args", device(HUB), "--rx-antenna", "RX2"), "LNAL, LNAH"),
        (("--args", device(HUB), "--waveform", "wpan"), "the virtual air runs at"),
    ],
)
def test_refusals(bench, flags, complaint):
    process = bench.launch(SCRIPT, "--freq", 915e6, *flags)
    assert complaint in process.communicate(timeout=60)[1] and process.returncode == 2


def test_a_limesdr_uses_its_high_band_ports_at_2_4_ghz(bench):
    (script := bench.folder / "ports.py").write_text(
        "from arq_blocks.devices.drivers import Wanted, open_timed\n"
        "for side in ('rx', 'tx'):\n"
        f"    print(open_timed(Wanted(side, {device(HUB)!r}, 250e3, 2.45e9, 0)).device.get_antenna(0))"
    )
    assert bench.launch(script).communicate(timeout=60)[0].split() == ["LNAH", "BAND2"]
