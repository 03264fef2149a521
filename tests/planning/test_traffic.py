"""Planning for a primary that is not always there."""

import numpy as np
import pytest

from crmac import InputError, load_plan, parse_scenario, save_plan, simulate, solve
from tests.planning.brute_force import best_scheduled_average


def given(traffic, radio=None, copies=1, **objective):
    channel = {"erasure": {"p_ee": 0.9, "p_ne": 0.04}, "traffic": traffic, "copies": copies}
    return parse_scenario({"channels": [channel], "objective": objective, "radio": radio or {}})


@pytest.mark.parametrize(
    ("period", "active", "load"), [(1, [0], 0.7), (3, [0, 1], 1), (5, [1, 2, 4], 0.6), (7, [3], 1)]
)
@pytest.mark.parametrize("weight", [0.65, 0.8])
def test_a_small_schedule_equals_a_brute_force_mdp(period, active, load, weight):
    scenario = given({"period": period, "active": active, "load": load}, weight=weight)
    plan, best = solve(scenario), best_scheduled_average(scenario.channels[0], weight)
    assert plan.value == pytest.approx(best, abs=3e-5) and plan.bound >= best - 1e-6


@pytest.mark.parametrize(
    ("traffic", "radio", "copies"),
    [
        ({"period": 5, "active": [0, 1, 3], "load": 0.8}, {}, 1),
        ({"period": 5, "active": [0, 1, 3]}, {"lead": 3, "silence": "nack"}, 1),
        ({"period": 4, "active": [0, 1, 2]}, {}, 2),
        ({"mean_on": 50, "mean_off": 30}, {}, 1),
        ({"mean_on": 50, "mean_off": 30}, {"miss": 0.1, "lead": 2}, 1),
    ],
)
def test_a_saved_plan_earns_in_simulation_what_it_says(tmp_path, traffic, radio, copies):
    scenario = given(traffic, radio, copies, weight=0.7)
    save_plan(plan := solve(scenario, tolerance=5e-4, time_limit=2), tmp_path / "policy")
    run = simulate(scenario, 600_000, policy=load_plan(tmp_path / "policy"))
    assert run.weighted == pytest.approx(plan.value, abs=0.006) and plan.value <= plan.bound
    assert run.primary_alone == pytest.approx(copies * scenario.channels[0].alone, abs=0.01)


def test_keep_takes_every_free_slot_and_spends_the_rest():
    scenario = given({"period": 10, "active": [0, 1, 5]}, keep=0.9, guard=False)
    plan = solve(scenario, tolerance=1e-3)
    run = simulate(scenario, 500_000, policy=plan)
    assert run.details["idle_used"] == pytest.approx(1, abs=1e-3) and run.kept == pytest.approx(0.9, abs=0.006)
    assert run.secondary == pytest.approx(plan.secondary, abs=0.005) and plan.gap < 2e-3


def test_pauses_without_fading_have_a_closed_form():
    """Send until a collision is heard, and then listen: each return costs one packet, and each pause one slot."""
    channel = {"transition": [[1]], "ack_silent": [1], "traffic": {"mean_on": 40, "mean_off": 60}}
    plan = solve(parse_scenario({"channels": [channel], "objective": {"weight": 0.7}}))
    assert (plan.primary, plan.secondary) == pytest.approx((0.39, 0.6), abs=1e-4)


@pytest.mark.parametrize(
    ("traffic", "complaint"),
    [
        ({"period": 5, "active": [5]}, r"traffic\.active: .*from 0 to 4"),
        ({"period": 5000, "active": [1]}, r"traffic\.period: 5000 is out of range"),
        ({"period": 5, "active": [1], "mean_on": 4}, "not both kinds"),
        ({True: 50, False: 50}, "use one of mean_on, mean_off"),
    ],
)
def test_bad_traffic_is_refused(traffic, complaint):
    with pytest.raises(InputError, match=complaint):
        given(traffic)


def test_pauses_survive_being_spelled_out():
    scenario = given({"mean_on": 50, "mean_off": 30})
    assert parse_scenario(scenario.to_dict()) == scenario and np.allclose(scenario.channels[0].spells, (50, 30))
