"""The promise of delay, counted in the primary's own queue."""

import numpy as np
import pytest

from crmac import Controller, InputError, compare, parse_scenario, simulate
from crmac.world.generator import draw_queue
from harness.queues import late_delay_ratio
from tests.support import crmac, crmac_json


def queue(load, success=1.0, **objective):
    channel = {"transition": [[1]], "ack_silent": [success], "behaviour": {"load": load, "queue": 100_000}}
    channel["behaviour"]["retries"] = 1_000_000
    return {"channels": [channel], "learning": {}, "objective": objective}


@pytest.mark.parametrize("bound", [1.5, 2, 3])
def test_the_secondary_gets_what_the_closed_form_allows(bound):
    """In a Geo/Geo/1 queue, hits on a share p of the packets raise the delay by idle / (idle - p)."""
    idle = 1 - 0.83 / 0.95
    run = simulate(queue(0.83, 0.95, delay=bound, recovery=0), 240_000, record=True)
    assert late_delay_ratio(run) == pytest.approx(bound, rel=0.25)
    assert run.secondary == pytest.approx(idle * (1 - 1 / bound), rel=0.2)
    estimate = run.details["guard"][0]["delay"]
    assert abs(estimate["ratio"] - late_delay_ratio(run)) <= 2 * estimate["error"]


def test_it_holds_by_default_and_none_switches_it_off():
    assert simulate(queue(0.88, 0.95), 100_000).delay_ratio < 2.6
    off = simulate(queue(0.88, 0.95, delay="None", recovery=0), 100_000)
    assert off.delay_ratio > 20 and off.details["guard"][0]["delay"] is None


@pytest.mark.long
@pytest.mark.parametrize("seed", range(100, 112))
def test_drawn_queues(seed):
    assert late_delay_ratio(simulate(draw_queue(seed)[0], 240_000, seed=seed, record=True)) < 2.6


@pytest.mark.parametrize("traffic", [{}, {"traffic": {"period": 10, "active": [0, 3]}}])
def test_a_primary_that_is_always_busy_or_on_a_schedule_is_not_measured(traffic):
    channel = {"erasure": {"p_ee": 0.9, "p_ne": 0.02}} | traffic
    held, free = (simulate({"channels": [channel], "objective": {"delay": each}}, 30_000) for each in (2, "none"))
    assert held.details["guard"][0]["delay"] is None and held.secondary == free.secondary > 0


def test_a_bound_of_1_is_silence_with_its_reason():
    controller = Controller({"learning": {"listen": 200}, "objective": {"delay": 1, "recovery": 0}})
    grants = [controller.step("idle" if draw < 0.3 else True) for draw in np.random.default_rng(0).random(600)]
    assert set(grants) == {None} and controller.summary()["silent"]["reason"] == "delay"


def test_the_flag_and_the_status():
    assert "times that alone" in crmac("simulate", "queued", "--slots", 5000, "--delay", 3).stdout
    assert "not being measured" in crmac("simulate", "queued", "--slots", 5000, "--delay", "none").stdout
    assert "--delay: 0.5 is out of range" in crmac("simulate", "queued", "--delay", 0.5, status=2).stderr
    assert "under keep alone" in crmac("simulate", "queued", "--weight", 0.5, "--delay", 2, status=2).stderr


@pytest.mark.parametrize("wrong", [0, "soon", True, float("nan")])
def test_a_bad_bound_is_refused(wrong):
    with pytest.raises(InputError, match="delay"):
        parse_scenario(queue(0.5, delay=wrong))


def test_batches_keep_the_load_and_lengthen_the_wait(tmp_path):
    batched = queue(0.4)
    batched["channels"][0]["behaviour"]["batch"] = 8
    run = simulate(batched, 200_000, policy="silent")
    # Within its batch a packet is served after 4.5 slots on average, and the batch waits 0.4 * 7 / (2 * 0.6).
    assert run.primary == pytest.approx(0.4, rel=0.03)
    assert run.primary_delay["mean"] == pytest.approx(4.5 + 0.4 * 7 / 1.2, rel=0.05)
    assert "load" in crmac_json("draw", 3, "--queue", "-o", tmp_path / "q.yaml")["traffic"]


def test_an_interval_of_a_delay_stays_above_0():
    (row,) = compare(queue(0.88, 0.95, delay="none"), 6000, ["optimal"], seeds=2, jobs=1).values()
    low, high = row["intervals"]["primary_delay_mean"]
    mean = row["primary_delay"]["mean"]
    assert 0 < low < mean < high
    assert high / mean == pytest.approx(mean / low)  # even on a log scale, so no spread of the runs can pass 0
