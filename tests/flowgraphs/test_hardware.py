"""The UHD flowgraphs, on a stand-in; and the blocks' descriptions.

The tags are checked against what GNU Radio 3.10.5 reads: `tag_work` in gr-uhd/lib/usrp_sink_impl.cc, and
`msg_handler_command` in usrp_block_impl.cc.
"""

import ast
import re
import signal
import socket
import time

import numpy as np
import pytest
import yaml

from crmac import read_trace
from crmac.radio.link import free_ports
from harness.daemon import Daemon
from harness.rig import wait_for
from tests.support import ROOT, marks, spelled

pytestmark = pytest.mark.long

FLOWGRAPHS = ROOT / "flowgraphs"
SLOT = 0.04


def slots_in(record):
    return len(record.read_text().splitlines()) - 1 if record.exists() else 0


def tag_values(sink, key):
    return [value for _, name, value in sink["tags"] if name == key]


def slots_of_bursts(seen):
    times = [value["tuple"][0]["uint64"] + value["tuple"][1] for value in tag_values(seen["sink"], "tx_time")]
    return (np.array(times) - seen["first_slot"]) / SLOT


@pytest.fixture
def secondary(launch, result_of, compiled, tmp_path):
    """Run a secondary against a daemon that grants every slot, while five datagrams are offered."""

    def secondary(grc, transmit, *flags, datagrams=None, bursts=0):
        daemon = Daemon(tmp_path, spelled("erasure", weight=0.5, radio={"lead": 4}))
        (port,), record = free_ports(1), tmp_path / "trace.csv"
        if grc:
            command = compiled / "secondary_uhd_grc.py", "--transmit", int(transmit), "--udp-port", port
        else:
            command = FLOWGRAPHS / "secondary_uhd.py", "--udp-in", port, *["--transmit"] * transmit
        with daemon.running("--policy", "always"), socket.socket(type=socket.SOCK_DGRAM) as udp:
            process = launch("without_a_usrp.py", *command, "--freq", 915e6, "--record", record, *daemon.flags, *flags)
            wait_for(lambda: slots_in(record) > 10 or process.poll() is not None)
            for datagram in datagrams or [b"datagram %d" % number for number in range(5)]:
                udp.sendto(datagram, ("127.0.0.1", port))
            wait_for(lambda: not bursts or read_trace(record).sent.sum() >= bursts)  # a busy machine sends late
            enough = slots_in(record) + 60
            wait_for(lambda: slots_in(record) > enough or process.poll() is not None)
            process.send_signal(signal.SIGINT)
            return result_of(process), read_trace(record)

    return secondary


@pytest.mark.parametrize("grc", [False, True])
@pytest.mark.real_time
def test_datagrams_leave_as_bursts_with_the_tags_that_the_driver_reads(secondary, grc):
    seen, trace = secondary(grc, transmit=True)
    sink = seen["sink"]
    assert [bytes.fromhex(data) for _, data in sink["secondary"]] == [b"datagram %d" % number for number in range(5)]
    assert trace.sent.sum() == 5
    length = sink["samples"] // 5
    assert [tag for tag in sink["tags"] if tag[1] == "packet_len"] == [
        [n * length, "packet_len", length] for n in range(5)
    ]
    assert all(offset % length == 0 for offset, *_ in sink["tags"])
    assert any("packet_len" in call for call in sink["calls"]) and any(915e6 in call for call in sink["calls"])
    assert any(915e6 - 62_500 in call for call in seen["source"]["calls"])
    slots = slots_of_bursts(seen)
    assert len(set(slots.round())) == 5 and slots == pytest.approx(slots.round(), abs=1e-3)
    (command,) = tag_values(sink, "tx_command")
    assert command["freq"] == 915e6 and "uint64" in command["time"]["pair"][0]


def test_the_stand_in_has_only_methods_that_gr_uhd_binds(probe):
    methods = probe("usrp_stand_in.py")
    assert len(methods) > 20
    for name, (ours, theirs) in methods.items():
        assert any(ours == each[: len(ours)] for each in theirs), name


@pytest.mark.parametrize("grc", [False, True])
def test_without_the_flag_it_only_records(secondary, grc):
    seen, trace = secondary(grc, transmit=False)
    assert "sink" not in seen
    assert trace.summary()["acks"] == trace.slots > 70 and not trace.sent.any()


@pytest.mark.real_time
def test_every_payload_length_goes_out_or_is_refused_and_counted(secondary):
    """A slot of 40 ms holds 146 bytes. What is longer has a CRC of 4 bytes, and goes in pieces with a header of 2."""
    lengths = (0, 117, 118, 146, 147, 8193, 5)
    seen, trace = secondary(False, True, "--json", datagrams=[bytes(length) for length in lengths])
    assert [len(data) // 2 for _, data in seen["sink"]["secondary"]] == [0, 117, 118, 146, 146, 9, 5]
    assert trace.sent.sum() == 7 and [seen["summary"][key] for key in ("offered", "dropped", "refused")] == [7, 1, 1]


@pytest.mark.real_time
def test_a_usrp_that_cannot_run_at_the_rate_is_resampled_and_its_carrier_kept_off_the_channel(secondary):
    seen, trace = secondary(False, True, "--args", "type=n310")
    assert len(seen["sink"]["secondary"]) == 5 and trace.summary()["acks"] == trace.slots
    assert ["set_center_freq", [915e6, 250e3], 0] in seen["sink"]["calls"]
    assert [command["lo_offset"] for command in tag_values(seen["sink"], "tx_command")] == [250e3]


@pytest.mark.parametrize("channel", [11, 15, 20, 25, 26])
def test_the_carrier_leaks_inside_the_band_and_between_two_channels(launch, result_of, channel):
    frequency = 2405e6 + 5e6 * (channel - 11)
    flags = "--waveform", "wpan", "--freq", frequency, "--transmit", "--seconds", 0.1, "--udp-in", *free_ports(1)
    ends = "--feedback", f"ipc://@crmac-leak-{channel}", "--decisions", "ipc://@crmac-leak-decisions"
    seen = result_of(launch("without_a_usrp.py", FLOWGRAPHS / "secondary_uhd.py", *flags, *ends))
    leak = sum([call[1] for call in seen["sink"]["calls"] if call[0] == "set_center_freq"][-1])
    assert 2405e6 < leak < 2480e6 and leak % 5e6 == 2.5e6
    assert ["stream", "underflow_policy=next_burst"] in seen["sink"]["calls"]
    assert ["stream", "spp=1996"] in seen["source"]["calls"]


@pytest.mark.parametrize("grc", [False, True])
@pytest.mark.real_time
def test_the_802_15_4_waveform_on_a_device(secondary, grc):
    seen, trace = secondary(grc, True, "--waveform", "wpan", bursts=5)
    assert {bytes.fromhex(frame)[9:-3] for frame in seen["sink"]["wpan"]} == {b"datagram "}
    assert marks(trace).replace("?", "I").strip("I").startswith("AIIIIA") and "N" not in marks(trace)


@pytest.mark.parametrize("grc", [False, True])
@pytest.mark.parametrize("role", ["transmitter", "receiver"])
@pytest.mark.real_time
def test_the_primary_pair(launch, result_of, compiled, role, grc):
    command = (
        (compiled / f"primary_{role}_grc.py", "--transmit", 1)
        if grc
        else (FLOWGRAPHS / "primary_pair.py", role, "--transmit")
    )
    process = launch("without_a_usrp.py", *command, "--freq", 915e6)
    assert "started\n" in iter(process.stderr.readline, "")
    time.sleep(3)
    process.send_signal(signal.SIGINT)
    seen = result_of(process)
    if role == "transmitter":
        packets = seen["sink"]["data"][:20]
        assert packets == [[slot * 10_000, slot.to_bytes(16).hex()] for slot in range(20)]
    else:
        slots = slots_of_bursts(seen)
        assert len(slots) > 10 and slots == pytest.approx(int(slots[0]) + 0.6 + np.arange(len(slots)), abs=1e-3)
        assert [data for _, data in seen["sink"]["feedback"]] == ["01" if int(slot) % 5 else "00" for slot in slots]


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        (["secondary_uhd.py", "--transmit"], "--freq"),
        (["secondary_uhd.py", "--freq", 1e9, 1.1e9], "apart"),
        (["secondary_uhd.py", "--freq", 1e9, "--rate", 1e6], "the device runs at"),
        (["secondary_uhd.py", "--freq", 1e9, "--feedback", "tcp://*:5555"], "not on loopback"),
        (["secondary_uhd.py", "--freq", 0], "above 0"),
        (["secondary_uhd.py", "--freq", 1e9, "--args", "stuck"], "set a gain of 56 dB, not 20"),
        (["secondary_uhd.py", "--freq", 1e9, "--rx-gain", 90], "--rx-gain 90 is out of"),
        (["secondary_uhd.py", "--freq", 1e9, 1.1e9, "--waveform", "wpan"], "one channel"),
        (["primary_pair.py", "transmitter", "--freq", 1e9], "not armed"),
        (["secondary_uhd_grc.py", "--transmit", 1], "out of this device's range"),
        (["primary_transmitter_grc.py", "--freq", 1e9], "not armed"),
    ],
)
def test_refusals(launch, compiled, command, complaint):
    script, *flags = command
    if "_grc" in script and "secondary" in script:
        flags += ["--feedback", "inproc://feedback", "--decisions", "inproc://decisions", "--udp-port", *free_ports(1)]
    process = launch("without_a_usrp.py", (compiled if "_grc" in script else FLOWGRAPHS) / script, *flags)
    assert complaint in process.communicate(timeout=60)[1] and process.returncode


def test_every_grc_compiles(compiled):
    files = list(FLOWGRAPHS.glob("*.grc"))
    assert {f"{file.stem}_grc.py" for file in files} == {file.name for file in compiled.glob("*.py")}


def test_each_block_description_calls_its_class_with_arguments_that_it_takes():
    trees = [ast.parse(file.read_text()) for file in (FLOWGRAPHS / "arq_blocks").rglob("*.py")]
    classes = {node.name: node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)}
    conditions = {node.target.id for node in classes["Conditions"].body if isinstance(node, ast.AnnAssign)}

    def arguments(name):
        (signature,) = (node.args for node in classes[name].body if getattr(node, "name", "") == "__init__")
        return {argument.arg for argument in signature.args}

    for file in (FLOWGRAPHS / "grc_blocks").iterdir():
        block = yaml.safe_load(file.read_text())
        call = ast.parse(re.sub(r"\$\{(\w+)\}", r"\1", block["templates"]["make"])).body[0].value
        passed_on = {
            "SimulatedRadio": conditions,
            **dict.fromkeys(("DatagramGate", "HubGate", "StationGate"), arguments("TransmitGate")),
        }
        taken = arguments(call.func.attr) | passed_on.get(call.func.attr, set())
        assert {word.arg for word in call.keywords} == {each["id"] for each in block.get("parameters", ())} <= taken
        assert block["documentation"]


def test_flowgraphs_never_import_crmac():
    trees = [ast.parse(file.read_text()) for file in FLOWGRAPHS.rglob("*.py")]
    imports = [
        ast.unparse(node) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    assert imports and not [line for line in imports if re.search(r"\bcrmac\b", line)]
