"""Queues and delay, against closed forms; and sweeps over a scenario's keys."""

import csv
import math

import numpy as np
import pytest

import crmac
from crmac.model.delays import Delays
from tests.support import crmac as command
from tests.support import crmac_json


def queued(ack, objective=None, more=None, **behaviour):
    channel = {"transition": [[1]], "ack_silent": [ack], "behaviour": behaviour}
    return {"channels": [channel], "objective": objective or {"weight": 0.5}} | (more or {})


def geo_geo_1(load, service):
    """The time in the system is geometric from 1."""
    leaves = (service - load) / (1 - load)
    return {
        "mean": pytest.approx(1 / leaves, rel=0.04),
        "p99": pytest.approx(math.log(0.01, 1 - leaves), rel=0.06, abs=1),
    }


@pytest.mark.parametrize(("load", "ack"), [(0.3, 0.9), (0.5, 0.7), (0.1, 0.3)])
@pytest.mark.long
def test_the_primary_is_a_geo_geo_1_queue_with_and_without_a_random_secondary(load, ack):
    chance = np.random.default_rng(0)
    wishes = iter((chance.random(200_000) < 0.1).tolist())
    run = crmac.simulate(queued(ack, load=load, retries=1000), 200_000, policy=lambda _: int(next(wishes)))
    assert run.primary_delay_alone == geo_geo_1(load, ack) and run.primary_delay == geo_geo_1(load, 0.9 * ack)
    assert run.kept == pytest.approx(1, abs=1e-3)


def test_retries_and_the_queues_length_bound_what_is_delivered():
    assert crmac.simulate(queued(0.5, load=0.2, retries=2), 300_000, policy="silent").primary == pytest.approx(
        0.2 * 7 / 8, rel=0.02
    )
    run = crmac.simulate(queued(0.5, load=1, retries=100, queue=10), 100_000, policy="silent")
    assert run.primary_delay["mean"] == pytest.approx(10 / 0.5, rel=0.02)


def test_the_secondary_waits_for_a_grant_and_then_repeats_until_it_is_through():
    given = queued(1, more={"secondary": {"load": 0.001}, "radio": {"lead": 3}})
    run = crmac.simulate(given, 300_000, policy="always")
    assert run.secondary_delay == {"mean": pytest.approx(4, abs=0.1), "p99": 4} and run.primary_delay is None
    assert run.secondary == pytest.approx(0.001, rel=0.2) and run.kept == pytest.approx(1 - run.secondary)
    given["channels"][0]["secondary_success"] = 0.25
    assert crmac.simulate(given, 10**6, policy="always").secondary_delay["mean"] == pytest.approx(3 + 4, rel=0.06)
    assert crmac.simulate(given, 5000, policy="silent").secondary_delay == {"mean": None, "p99": None}


def test_a_quiet_burst_carries_its_worth_of_a_packet():
    more = {"secondary": {"load": 0.001}, "radio": {"powers": [{"db": -10, "worth": 0.2}]}}
    assert crmac.simulate(queued(1, more=more), 50_000, policy="always").secondary_delay["mean"] == pytest.approx(
        6, abs=0.2
    )


def test_the_percentile_is_a_delay_that_occurred():
    (delays := Delays()).add(np.array([0, *[1] * 197, 5, 7, 9]))
    assert delays.summary() == {"mean": 1.09, "p99": 5}


@pytest.mark.parametrize(("load", "secondary"), [(0.3, 0.05), (0.8, 0.03), (0.89, 0.003)])
def test_the_promise_holds_up_to_saturation(load, secondary):
    """The promise of delay leaves the secondary half of the idle share, which is 0.11 and 0.01 at the high loads."""
    run = crmac.simulate(queued(0.9, {"keep": 0.9}, {"learning": {}}, load=load, retries=7, queue=200), 200_000, seed=1)
    assert (
        run.kept >= 0.89 and run.secondary > secondary and run.primary_delay["mean"] > run.primary_delay_alone["mean"]
    )


def test_delays_reach_the_tables_the_files_and_the_report(tmp_path):
    slots, runs, page = (tmp_path / name for name in ("slots.csv", "runs.csv", "run.html"))
    one = crmac_json("simulate", "queued", "--slots", 20_000, "--csv", slots, "--report", page)
    delays = [int(row["primary_delay"]) for row in csv.DictReader(slots.read_text().splitlines())][1000:]
    assert np.mean(list(filter(None, delays))) == pytest.approx(one["primary_delay"]["mean"])
    assert (
        f"<td>{one['secondary_delay']['mean']:,.1f}</td>" in page.read_text()
        and crmac.read_trace(slots).slots == 20_000
    )
    assert (
        "load is carried" if one["secondary_waiting"] < 0.1 * one["secondary"] * 19_000 else "load is too much"
    ) in page.read_text()
    printed = command("compare", "queued", "--slots", 20_000, "--seeds", 2, "--jobs", 1, "--csv", runs).stdout
    assert "primary alone p99" in printed
    assert (
        float(next(csv.DictReader(runs.read_text().splitlines()))["secondary_delay_p99"])
        == one["secondary_delay"]["p99"]
    )


def test_a_sweep_gives_what_compare_does_at_each_value(tmp_path):
    flags = "--policy", "optimal,silent", "--seeds", 2, "--slots", 5000, "--jobs", 1
    files = "--csv", tmp_path / "rows.csv", "--plot", tmp_path / "rows.pdf"
    rows = crmac_json(
        "sweep",
        "demo",
        "--vary",
        "channels[0].erasure.P_NE=0.02,1e-1",
        "--vary",
        "objective.keep=0.8",
        *flags,
        *files,
    )["rows"]
    given = {"channels": [{"erasure": {"p_ee": 0.99, "p_ne": 0.1}}], "objective": {"keep": 0.8}}
    given["learning"] = {"listen": 2000}
    expected = crmac.compare(given, 5000, ["optimal"], seeds=2, jobs=1)["optimal"]
    assert [(row["channels[0].erasure.p_ne"], row["policy"]) for row in rows][1:3] == [
        (0.02, "silent"),
        (0.1, "optimal"),
    ]
    assert (rows[2]["kept"], rows[2]["intervals"]) == (expected["kept"], expected["intervals"])
    saved = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert float(saved[2]["kept_high"]) == pytest.approx(expected["intervals"]["kept"][1], abs=1e-6)
    assert b"/FontFile2" in (pdf := (tmp_path / "rows.pdf").read_bytes()) and b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("varied", "complaint"),
    [
        ("objective.kep=0.9", "did you mean keep"),
        ("objective.keep=0.9,1.5", "objective.keep=1.5"),
        ("channels.3.reward=1", "no entry 3"),
        ("channels.behaviour.retries=2,many", "retries"),
        ("channels.0.transition.0.0.x=1", "has no keys"),
        ("learning.listen=1000,1000000", "leaves none"),
        ("objective.keep", "write it as"),
        ("objective.keep=[", "write it as"),
    ],
)
def test_a_bad_key_or_value_is_refused_before_anything_runs(varied, complaint):
    from crmac.runs.vary import cases_of

    with pytest.raises(crmac.InputError, match=complaint):
        cases_of("erasure", [varied], 100_000)
