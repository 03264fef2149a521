import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crmac import simulate, solve
from crmac.model.channel import Channel
from crmac.planning.one_channel.erasure import best_burst, burst_rates
from crmac.planning.policies.baselines import baseline_plan
from crmac.planning.policies.shape import policy_shape
from tests.planning.brute_force import best_erasure_average, best_over_horizon
from tests.support import channels, random_channel, random_erasures, scenario, seeds

weights = st.floats(0.5, 0.95)
QUICK = {"tolerance": 2e-4, "time_limit": 1}


@given(st.floats(0.5, 0.995), st.floats(0.005, 0.3), weights)
def test_dynamic_programming_agrees_with_the_closed_form(p_ee, p_ne, weight):
    channel = Channel.erasure(p_ee, p_ne)
    primary, secondary = burst_rates(channel, best_burst(channel, weight, 1 - weight))
    plan = solve(scenario(channel, weight=weight))
    assert plan.value == pytest.approx(weight * primary + (1 - weight) * secondary, abs=1e-5)


def test_the_closed_form_on_the_papers_example():
    bursts = [best_burst(Channel.erasure(0.99, 0.01), weight, 1 - weight) for weight in (0.4, 0.6, 1)]
    assert bursts == [math.inf, 20, 0]


@settings(max_examples=15)
@given(channels, weights, st.sampled_from([{}, {"lead": 3}, {"miss": 0.3}, {"miss": 0.2, "silence": "nack"}]))
@pytest.mark.long
def test_greedy_value_bound_and_genie_are_in_order_and_simulation_agrees(channel, weight, radio):
    given = scenario(channel, weight=weight, radio=radio)
    plan = solve(given, **QUICK)
    greedy = baseline_plan("greedy", plan, slots=500_000)
    assert greedy.value - 4 * greedy.error - plan.gap <= plan.value <= plan.bound + 1e-12
    assert plan.value <= baseline_plan("genie", plan).value + 1e-9
    assert plan.value - 0.003 <= simulate(given, 1_000_000, policy=plan).weighted <= plan.bound + 0.003


@given(channels, weights, st.integers(1, 4), st.sampled_from([{}, {"miss": 0.3}, {"miss": 0.2, "silence": "nack"}]))
def test_short_horizons_equal_brute_force(channel, weight, horizon, radio):
    given = scenario(channel, weight=weight, horizon=horizon, radio=radio)
    plan, best = solve(given, tolerance=1e-9), best_over_horizon(given.problem)
    assert (plan.value, plan.bound) == pytest.approx((best, best), abs=1e-7)


@settings(max_examples=10)
@given(seeds, weights, st.sampled_from([(2, 4), (3, 3)]))
def test_several_erasure_channels_equal_brute_force(seed, weight, size):
    given = scenario(random_erasures(seed, size[0]), weight=weight, horizon=size[1])
    assert solve(given).value == pytest.approx(best_over_horizon(given.problem), abs=1e-9)


@settings(max_examples=5)
@given(seeds, weights)
@pytest.mark.long
def test_the_index_bound_holds_over_brute_force(seed, weight):
    given = scenario([random_channel(seed, 2), random_channel(seed + 1, 3)], weight=weight, horizon=3)
    plan, best = solve(given), best_over_horizon(given.problem)
    assert plan.value - 4 * plan.error - 1e-6 <= best <= plan.bound + 1e-9


@pytest.mark.parametrize("lead", [2, 3, 4])
@pytest.mark.parametrize("chain", [(0.97, 0.02), (0.2, 0.7)])
def test_delayed_feedback_equals_a_brute_force_mdp(lead, chain):
    channel = Channel.erasure(*chain)
    plan = solve(scenario(channel, weight=0.7, radio={"lead": lead}))
    assert plan.value == pytest.approx(best_erasure_average(channel, 0.7, lead), abs=2e-5)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
@pytest.mark.long
def test_the_index_policy_is_within_one_percent_of_exact(count):
    given = scenario(random_erasures(count, count), weight=0.75)
    exact, index = solve(given), solve(given, policy="index")
    assert exact.method == "exact tables" and exact.gap <= 1e-5
    assert 0.99 * exact.value <= index.value and exact.value <= index.bound + 1e-9
    assert simulate(given, 1_000_000, policy=exact).weighted == pytest.approx(exact.value, rel=0.005)


@pytest.mark.long
def test_the_largest_models_solve():
    for model in (random_channel(0, 16), [Channel.erasure(0.95, 0.02)] * 64):
        given = scenario(model, weight=0.7)
        plan = solve(given, time_limit=3)
        assert 0.95 * plan.bound <= plan.value <= plan.bound
        assert simulate(given, 200_000, policy=plan).weighted == pytest.approx(plan.value, rel=0.01)


@pytest.mark.parametrize("model", ["gilbert_elliott", "three_state_symmetric", "two_channels"])
@pytest.mark.long
def test_a_constrained_plan_keeps_its_promise_without_the_guard(model):
    given = scenario(model, keep=0.9, guard=False)
    plan = solve(given)
    run = simulate(given, 4_000_000, policy=plan)
    assert plan.gap <= 1e-3 and run.secondary == pytest.approx(plan.secondary, abs=0.006)
    assert run.details.get("kept_by_channel", [run.kept]) == pytest.approx([0.9] * len(given.channels), abs=0.005)


def test_an_unreachable_floor_is_reported_and_means_silence():
    given = scenario("erasure", floor=0.6)
    assert solve(given).unreachable == (0,)
    run = simulate(given, 10_000)
    assert run.secondary == 0 and run.details["unreachable"] == [0]


def test_a_threshold_is_reported_only_where_there_is_one():
    assert 0 < policy_shape(solve(scenario("gilbert_elliott", weight=0.7)))["threshold"] < 1
    assert policy_shape(solve(scenario("three_state_symmetric", weight=0.7))) == {}


def test_progress_closes_in_and_the_time_limit_holds():
    reports = []
    plan = solve(
        scenario("fading8", weight=0.7), tolerance=1e-9, time_limit=1, progress=lambda *pair: reports.append(pair)
    )
    gaps = [bound - value for value, bound in reports]
    assert len(gaps) > 1 and gaps == sorted(gaps, reverse=True) and plan.gap > 1e-9
