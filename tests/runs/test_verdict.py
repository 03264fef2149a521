"""The answer to "is this link worth sharing?", on recordings whose truth is known."""

import numpy as np
import pytest

from crmac import Controller, compare, read_trace, replay, simulate
from crmac.runs.blind import blind_rate
from crmac.storage.scenario_file import parse_scenario
from tests.support import crmac, crmac_json

SHORT_FADES = {"erasure": {"p_ee": 0.9, "p_ne": 0.02}}
LONG_FADES = {"erasure": {"p_ee": 0.99, "p_ne": 0.01}}
WORDS = np.array(["NACK", "ACK", "?", "?", "idle"])


def primary(channel, **behaviour):
    return {"channels": [channel | ({"behaviour": behaviour} if behaviour else {})]}


@pytest.fixture
def recorded(tmp_path):
    def recorded(scenario, slots=30_000):
        heard = simulate(scenario, slots, policy="silent", record=True).per_slot["ack"][:, 0]
        (file := tmp_path / "trace.txt").write_text("\n".join(WORDS[heard]))
        return file

    return recorded


def test_fades_that_recur_are_worth_sharing_on_any_seed(recorded):
    file = recorded(primary(LONG_FADES))
    first, second = (crmac_json("replay", file, "--seed", seed)["verdict"] for seed in (0, 77))
    assert first == second and first["answer"] == "Worth sharing" and first["reacts"] is None
    assert len(first["parts"]) == 8 and min(first["parts"]) > 0.2


def test_the_verdict_says_which_run_it_quotes(recorded):
    file = recorded(primary(LONG_FADES), slots=6000)
    results = [crmac_json("replay", file, "--seed", seed) for seed in range(5)]
    median = np.median([result["secondary"] for result in results])
    assert results[0]["verdict"]["why"].startswith(f"In the median of 5 runs, crmac sends in {median:.1%} of slots")


def test_one_outage_decides_nothing(recorded):
    file = recorded(primary({"erasure": {"p_ee": 0.1, "p_ne": 0.05}}, outages=[[11_000, 7000]]))
    result = crmac_json("replay", file)
    assert result["secondary"] > 0.2 and result["verdict"]["answer"] == "Hardly worth sharing"
    assert "comes from one part" in result["verdict"]["why"]
    (row,) = compare(None, policies=["optimal"], trace=file, seeds=2, jobs=1).values()
    assert row["intervals"]["secondary"][0] < 0.12  # which is what the link gives without it


@pytest.mark.parametrize("reaction", [{"reaction": "pause", "slots": 10}, {"reaction": "window", "slots": 100}])
def test_a_primary_that_backs_off_is_seen_to(recorded, reaction):
    result = crmac_json("replay", recorded(primary(SHORT_FADES, **reaction)))
    assert result["verdict"]["reacts"] is True and result["verdict"]["answer"] != "Worth sharing"
    assert result["kept"] > 0.98 and result["secondary"] < 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_one_that_is_idle_by_chance_is_not(recorded, seed):
    channel = SHORT_FADES | {"traffic": {"mean_on": 30 + 100 * seed, "mean_off": 200}}
    assert crmac_json("replay", recorded(primary(channel), 20_000))["verdict"]["reacts"] is False


def test_a_recorded_queue_gets_the_rate_that_its_delay_allows(recorded):
    queue = primary(SHORT_FADES, load=0.75, retries=1000)
    result = crmac_json("replay", recorded(queue))
    live = simulate(queue | {"learning": {}, "objective": {"recovery": 0}}, 100_000)
    assert result["secondary"] == pytest.approx(live.secondary, rel=0.35) and "delay" in result["verdict"]["why"]


def test_a_simulated_link_whose_delay_explodes_is_not_worth_sharing(tmp_path):
    (file := tmp_path / "s.yaml").write_text(
        "channels: [{transition: [[1]], ack_silent: [0.95], behaviour: {load: 0.88, retries: 1000}}]\n"
        "objective: {delay: none, recovery: 0}"
    )
    crmac("simulate", file, "--slots", 30_000, "--report", tmp_path / "r.html")
    assert "Not worth sharing" in (page := (tmp_path / "r.html").read_text()) and "But its delay is" in page


def test_sending_at_random_is_held_to_the_same_promise():
    steady = {"transition": [[1]], "ack_silent": [1]}
    assert blind_rate(parse_scenario(primary(steady)), 50_000, 0) == pytest.approx(0.1, abs=0.01)
    queue = parse_scenario(primary(steady, load=0.4, retries=1000))
    assert blind_rate(queue, 50_000, 0) == pytest.approx(0.6 / 2, abs=0.02)  # half of the idle share doubles the delay


def test_a_log_with_times_says_how_long_a_slot_is(tmp_path):
    lines = [f"[{1.7e9 + n / 100:.6f}] 64 bytes from 10.0.0.1: icmp_seq={n} ttl=64 time=35.0 ms" for n in range(1, 99)]
    (ping := tmp_path / "ping.txt").write_text("\n".join(lines))
    why = crmac_json("replay", ping)["verdict"]["why"]
    assert "A slot is 10 ms" in why and "too late for a lead of 1" in why and "a lead of 4" in why
    rows = [f'{{"fcnt": {n}, "received_at": {1_700_000_000_000 + 90_000 * n}}}' for n in range(99) if n % 7 != 3]
    (uplinks := tmp_path / "uplinks.jsonl").write_text("\n".join(rows))
    assert "A slot is 90 s" in crmac_json("replay", uplinks)["verdict"]["why"]


@pytest.mark.long
def test_the_measured_traces(traces):
    rates = [replay(traces / "tsch_contiki.log.gz", seed=seed).secondary for seed in range(4)]
    assert min(rates) >= max(0.25, 0.6 * max(rates))
    assert "comes from one part" in crmac_json("replay", traces / "lorawan_mountain.txt.gz")["verdict"]["why"]
    (row,) = compare(None, policies=["burst"], trace=traces / "lorawan_arq.txt", seeds=1, guard_all=True).values()
    assert row["secondary"] > 0.1 and row["kept"] > 0.88


def test_what_read_trace_returns_goes_into_the_controller(tmp_path):
    (file := tmp_path / "t.csv").write_text("slot,ack\n0,ACK\n1,idle\n3,NACK\n4,?\n5,NACK\n")
    coded, worded = Controller("erasure"), Controller("erasure")
    grants = [coded.step(row) for row in read_trace(file).outcomes]
    assert grants[3:] == [worded.step(each) for each in (True, "idle", None, False, None, False)][3:]
    assert grants[2] is None and grants[3] == 0  # a slot with no report earns no grant


@pytest.mark.parametrize(
    ("varied", "complaint"),
    [
        (["objective.keep=0.9", "objective.weight=0.5"], "cannot go with"),
        (["channels.erasure.p_ee=0.9", "channels.0.erasure.p_ee=0.8"], "cannot go with"),
        (["objective.keep=1.2.3e4"], "valid number"),
        ([f"channels.{'9' * 5000}.reward=1"], "no key is as long"),
        (["a." * 3000 + "b=1"], "no key is as long"),
    ],
)
def test_a_sweep_refuses(varied, complaint):
    assert complaint in crmac("sweep", "erasure", *(f"--vary={each}" for each in varied), status=2).stderr


def test_a_sweep_replays_a_trace_under_the_guard(recorded):
    flags = "--vary", "objective.keep=0.8,0.95", "--policy", "always", "--guard-all", "--seeds", 1, "--jobs", 1
    loose, tight = crmac_json("sweep", "sdr", "--trace", recorded(primary(LONG_FADES)), *flags)["rows"]
    assert 0.78 < loose["kept"] < 0.93 < tight["kept"] and loose["secondary"] > tight["secondary"]


def test_an_error_carries_no_escape_to_the_terminal():
    assert "a??[31m: no such policy" in crmac("simulate", "erasure", "--policy", "a\udcff\x1b[31m", status=2).stderr
