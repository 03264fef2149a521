import os
import pty
import re
import subprocess
import sys

import pytest

import crmac as api
from harness.rig import CRMAC
from tests.support import ROOT, crmac, crmac_json

RATES = {"slots", "primary", "secondary", "weighted", "primary_alone", "kept"}
SAMPLE = ROOT / "config" / "sample_trace.csv"


def test_help_imports_no_numeric_stack():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "crmac", "--help"], capture_output=True, text=True)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.M))
    assert "typer" in imported and not imported & {"numpy", "scipy", "numba", "hmmlearn", "matplotlib", "zmq"}
    assert "replay" in done.stdout


def test_reading_a_trace_loads_no_compiler(tmp_path):
    (file := tmp_path / "trace.txt").write_text("ACK\nNACK\n" * 50)
    command = [sys.executable, "-X", "importtime", "-m", "crmac", "trace", file]
    imported = set(re.findall(r"\| +(\w+)$", subprocess.run(command, capture_output=True, text=True).stderr, re.M))
    assert "numpy" in imported and not imported & {"scipy", "numba", "hmmlearn", "matplotlib"}


def test_the_public_api_is_what_was_released():
    released = "CrmacError InputError learn load_plan load_scenario parse_scenario read_trace replay run save_plan"
    assert all(callable(getattr(api, name)) for name in f"{released} simulate solve".split())


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (["simulate", "erasure", "--slots", 1000], RATES),
        (["replay", SAMPLE, "--keep", 0.9, "--listen", 200], RATES),
        (["learn", SAMPLE], {"transition", "ack_silent", "ack_transmit", "log_likelihood", "converged"}),
        (["solve", "erasure"], {"value", "bound", "primary", "secondary", "seconds"}),
        (["trace", SAMPLE], {"slots", "acks", "nacks", "unheard"}),
    ],
)
def test_json_is_one_object_with_the_promised_keys(command, keys):
    assert crmac_json(*command).keys() >= keys


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        (["solve", "missing.yaml"], "missing.yaml: no such file; give"),
        (["solve", "sdr"], "channels: missing"),
        (["solve", "erasure", "--policy", "best"], "'best' is unknown; give optimal"),
        (["solve", "erasure", "--tolerance", "nan"], "tolerance: nan is out of range"),
        (["solve", "erasure", "-o", "no/folder/p"], "in no folder that exists"),
        (["simulate", "demo", "--slots", 100], "leaves none after the 2000"),
        (["replay", SAMPLE, "--weight", 0.5, "--keep", 0.9], "--keep: cannot go with weight"),
        (["replay", SAMPLE, "--policy", "genie"], "needs the true channel state"),
        (["learn", SAMPLE, "--model", "rayleigh"], "'rayleigh' is unknown"),
        (["trace", "."], "cannot be read"),
        (["sweep", "erasure", "--weights", "0.5,2"], "weight: 2 is out of range"),
    ],
)
def test_bad_input_is_status_2_and_one_line(tmp_path, command, complaint):
    done = crmac(*command, "--json", status=2, cwd=tmp_path)
    assert complaint in done.stderr and done.stderr.count("\n") == 1 and not done.stdout


def test_an_output_never_replaces_its_input(tmp_path):
    (file := tmp_path / "trace.txt").write_text("ACK\nNACK\n")
    assert "is also the input" in crmac("trace", file, "-o", file, status=2).stderr
    assert file.read_text() == "ACK\nNACK\n"


@pytest.mark.parametrize(
    ("policy", "secondary"), [("silent", 0), ("always", 1), ("greedy", 1), ("genie", 0.5), ("random", 0.522)]
)
def test_baselines_simulate_to_what_they_solve_to(policy, secondary):
    given = api.load_scenario("erasure")
    plan, run = api.solve(given, policy=policy), api.simulate(given, 2_000_000, policy=policy)
    assert plan.secondary == pytest.approx(secondary, abs=1e-3) and run.weighted == pytest.approx(plan.value, abs=0.004)


def test_an_open_gap_is_said():
    done = crmac("solve", "fading8", "--weight", 0.7, "--time-limit", 0.5, "--json")
    assert "the gap is still open" in done.stderr and '"converged": false' in done.stdout


@pytest.mark.long
def test_the_demo_learns_over_zeromq_and_is_near_the_optimum_on_the_same_states():
    result = crmac_json("demo", "--weight", 0.6)
    optimum = result["baselines"]["optimal"]
    assert result["primary_alone"] == optimum["primary_alone"] and result["listened"] == 2000
    assert result["weighted"] >= 0.97 * optimum["weighted"] > result["baselines"]["greedy"]["weighted"]


@pytest.mark.long
def test_the_demo_gives_what_a_simulation_of_the_same_seed_gives():
    flags = "--keep", 0.9, "--slots", 6000, "--seed", 3
    live, simulated = crmac_json("demo", *flags), crmac_json("simulate", "demo", *flags)
    assert 0 < live["secondary"] == pytest.approx(simulated["secondary"]) and live["late"] == 0
    assert live["kept"] == pytest.approx(simulated["kept"])


@pytest.mark.long
def test_the_demo_has_a_live_view_on_a_terminal():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([*CRMAC, "demo", "--slots", "5000"], stdout=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        while b"same states" not in shown:
            shown += os.read(ours, 65536)
    os.close(ours)
    assert process.returncode == 0 and all(word in shown for word in (b"listen", b"operate", b"P(bad)", b"genie"))


def test_init_writes_a_workplace_and_overwrites_nothing(tmp_path):
    crmac("init", tmp_path)
    assert api.load_scenario(tmp_path / "scenario.yaml").objective.keep == 0.9
    assert (tmp_path / "flowgraphs" / "arq_blocks" / "blocks" / "gate.py").exists() and os.access(
        tmp_path / "flowgraphs" / "loopback.py", os.X_OK
    )
    (tmp_path / "scenario.yaml").write_text("mine")
    assert "nothing was written" in crmac("init", tmp_path, status=2).stderr
    assert (tmp_path / "scenario.yaml").read_text() == "mine"


@pytest.mark.long
def test_the_bank_can_be_rebuilt(tmp_path):
    crmac("bank", "-o", tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {file.name for file in (ROOT / "policies").iterdir()}
    for name in ("erasure.json", "three_state.json", "two_channels.json"):
        assert api.load_plan(tmp_path / name).value == pytest.approx(
            api.load_plan(ROOT / "policies" / name).value, abs=1e-5
        )


@pytest.mark.long
def test_compiling_does_not_use_up_the_first_solves_time_limit(tmp_path):
    result = crmac_json("solve", "erasure", "--time-limit", 1.5, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert result["converged"] and result["burst"] == 20
