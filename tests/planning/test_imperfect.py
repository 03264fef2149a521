"""Feedback that is misread, and a secondary whose own packets can be lost."""

import json

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crmac import InputError, compare, load_plan, parse_scenario, save_plan, simulate, solve
from crmac.model.channel import Channel
from crmac.model.hearing import ACK, NACK
from crmac.planning.policies.baselines import baseline_plan
from crmac.storage.pomdp_file import pomdp_text
from tests.planning.brute_force import best_erasure_average, best_over_horizon, best_scheduled_average
from tests.planning.test_pomdp_file import value_of
from tests.support import random_channel, random_erasures, scenario, seeds

WRONG = {"false_ack": 0.1, "false_nack": 0.05}
radios = st.sampled_from([{}, WRONG, WRONG | {"miss": 0.2}, WRONG | {"miss": 0.2, "silence": "nack"}])
weights = st.floats(0.3, 0.9)
FADES_TOGETHER = Channel.erasure(0.9, 0.04).changed(secondary_success=[0.5, 0.9])


def lossy(seed, states):
    return random_channel(seed, states).changed(secondary_success=np.random.default_rng(seed).random(states))


@given(seeds, st.integers(2, 3), weights, st.integers(1, 4), radios)
def test_short_horizons_equal_brute_force(seed, states, weight, horizon, radio):
    given = scenario(lossy(seed, states), weight=weight, horizon=horizon, radio=radio)
    plan, best = solve(given, tolerance=1e-9), best_over_horizon(given.problem)
    assert (plan.value, plan.bound) == pytest.approx((best, best), abs=1e-7)
    assert value_of(pomdp_text(given.problem), horizon) == pytest.approx(best, abs=1e-7)


@settings(max_examples=5)
@given(seeds, weights, radios)
@pytest.mark.long
def test_the_index_bound_holds_over_brute_force(seed, weight, radio):
    given = scenario([lossy(seed, 2), lossy(seed + 1, 2)], weight=weight, horizon=3, radio=radio)
    plan, best = solve(given), best_over_horizon(given.problem)
    assert plan.value - 4 * plan.error - 1e-6 <= best <= plan.bound + 1e-9 and plan.value > 0.97 * best


def test_exact_tables_allow_for_each_channels_chance():
    channels = [c.changed(secondary_success=s) for c, s in zip(random_erasures(1, 2), (0.4, 0.9), strict=True)]
    given = scenario(channels, weight=0.55, horizon=4)
    assert solve(given).method == "exact tables"
    assert solve(given).value == pytest.approx(best_over_horizon(given.problem), abs=1e-9)


@pytest.mark.parametrize("lead", [1, 3])
def test_the_long_run_equals_a_brute_force_mdp(lead):
    plan = solve(scenario(FADES_TOGETHER, weight=0.55, radio={"lead": lead}))
    assert 0 < plan.secondary < 0.5
    assert plan.value == pytest.approx(best_erasure_average(FADES_TOGETHER, 0.55, lead), abs=2e-5)


def test_a_schedule_equals_a_brute_force_mdp():
    channel = FADES_TOGETHER.changed(traffic={"period": 5, "active": [1, 2, 4], "load": 0.8})
    plan, best = solve(scenario(channel, weight=0.6)), best_scheduled_average(channel, 0.6)
    assert plan.value == pytest.approx(best, abs=3e-5) and plan.bound >= best - 1e-6


@pytest.mark.parametrize(
    ("channels", "objective"),
    [
        ([FADES_TOGETHER], {"weight": 0.55}),
        ([FADES_TOGETHER], {"keep": 0.9, "guard": False}),
        ([FADES_TOGETHER.with_pauses(50, 30).changed(collisions_heard=0.3)], {"weight": 0.6}),
        ([FADES_TOGETHER.changed(traffic={"period": 4, "active": [0, 1, 2]}), lossy(3, 2)], {"weight": 0.6}),
    ],
)
def test_a_saved_plan_and_the_baselines_earn_what_they_say(tmp_path, channels, objective):
    given = scenario(channels, radio=WRONG | {"lead": 2}, **objective)
    save_plan(plan := solve(given, tolerance=1e-3, time_limit=1), tmp_path / "policy")
    assert json.loads((tmp_path / "policy").read_text())["version"] == 4
    run = simulate(given, 600_000, policy=load_plan(tmp_path / "policy"))
    assert run.weighted == pytest.approx(plan.value, abs=0.006) and plan.value <= plan.bound
    assert run.secondary < run.details["duty"]
    for name in ("greedy", "always", *["genie"] * (len(channels) == 1)):
        baseline = baseline_plan(name, plan, slots=400_000)
        assert simulate(given, 400_000, policy=baseline).weighted == pytest.approx(baseline.value, abs=0.01)
    with pytest.raises(InputError, match="false_ack"):
        simulate(scenario(channels, radio={"lead": 2}, **objective), 10, policy=plan)


@pytest.mark.parametrize("behaviour", [{}, {"fade_tail": 1.5}])
def test_the_world_misreads_as_often_as_it_is_told(behaviour):
    channel = {"transition": [[1]], "ack_silent": [0.6], "behaviour": behaviour}
    given = parse_scenario({"channels": [channel], "radio": WRONG | {"miss": 0.2}})
    slots = simulate(given, 40_000, policy="silent", record=True).per_slot
    assert np.mean(slots["ack"][slots["delivered"] == NACK] == ACK) == pytest.approx(0.8 * 0.1, abs=0.008)
    assert np.mean(slots["ack"][slots["delivered"] == ACK] == NACK) == pytest.approx(0.8 * 0.05, abs=0.008)


@pytest.mark.parametrize("silence", ["unheard", "nack"])
def test_false_acks_earn_the_secondary_nothing(silence):
    """Two in five of the ACKs heard here are false, so a guard that believed them would leave the primary 0.83."""
    channel, radio = Channel([[1]], [0.3]), {"false_ack": 0.3, "false_nack": 0.02, "silence": silence}
    run = simulate(scenario(channel, {}, radio, keep=0.9), 300_000)
    assert 0.89 < run.kept < 0.97 and run.details["guard"][0]["kept"] == pytest.approx(run.kept, abs=0.035)
    assert 0.245 < simulate(scenario(channel, {}, radio, floor=0.25), 300_000).primary < 0.28


def test_a_learner_takes_the_channel_on_which_its_packets_arrive():
    channels = [Channel.erasure(0.9, 0.1).changed(secondary_success=chance) for chance in (0.2, 1)]
    used = simulate(scenario(channels, {}, weight=0.5), 20_000, record=True).per_slot["tx"].mean(axis=0)
    assert used[1] > 5 * used[0]


def test_the_environment_a_learning_policy_and_its_curve_are_paid_alike():
    class Always:
        earned = 0.0

        def act(self, observation):
            return 1

        def on_reward(self, reward):
            Always.earned += reward

    given = scenario(FADES_TOGETHER, weight=0.0)
    row = compare(given, 2000, {"always": Always}, seeds=1, seed=3, curves=True)["always"]
    env = gymnasium.make("crmac.gym:crmac/Share-v0", scenario=given, slots=2000)
    env.reset(seed=3)
    rewards = [env.step(1)[1] for _ in range(2000)]
    assert set(rewards) == {0.5, 0.9}
    assert [row["earned"]["sums"][-1], 2000 * row["weighted"], sum(rewards[1:])] == pytest.approx([Always.earned] * 3)


@pytest.mark.parametrize(
    ("channel", "radio", "words"),
    [
        ({"secondary_success": [1, 1, 1]}, {}, "secondary_success: has 3 entries for 2 states"),
        ({"secondary_success": 80}, {}, "80 is not a probability"),
        ({"secondary_success": True}, {}, "should be a number"),
        ({}, {"false_ack": 0.5}, "radio.false_ack: 0.5 is out of range"),
    ],
)
def test_bad_values_are_named(channel, radio, words):
    with pytest.raises(InputError, match=words):
        parse_scenario({"channels": [{"erasure": {"p_ee": 0.9, "p_ne": 0.1}} | channel], "radio": radio})
