"""Plans for a radio with several powers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from crmac import InputError, load_plan, parse_scenario, save_plan, simulate, solve
from crmac.model.channel import Channel
from crmac.planning.one_channel.belief_graph import Task
from crmac.planning.one_channel.hurried import hurried_solution
from crmac.planning.policies.lookup import TIE
from crmac.storage.pomdp_file import pomdp_text
from tests.planning.brute_force import best_over_horizon
from tests.planning.test_pomdp_file import value_of
from tests.support import random_channel, scenario, seeds

POWERS = [{"db": 0, "worth": 1}, {"db": -6, "worth": 0.7}, {"db": -15, "worth": 0.3}]


def softened(seed, states):
    channel = random_channel(seed, states)
    spared = np.sort(np.random.default_rng(seed).random((3, states)), axis=0)
    return channel.changed(ack_transmit=spared * channel.ack_silent)


@given(seeds, st.integers(2, 3), st.floats(0.4, 0.9), st.integers(1, 3), st.sampled_from([0, 0.2]))
def test_short_horizons_equal_brute_force(seed, states, weight, horizon, miss):
    given = scenario(softened(seed, states), weight=weight, horizon=horizon, radio={"powers": POWERS, "miss": miss})
    plan, best = solve(given, tolerance=1e-9), best_over_horizon(given.problem)
    assert (plan.value, plan.bound) == pytest.approx((best, best), abs=1e-7)
    assert value_of(pomdp_text(given.problem), horizon) == pytest.approx(best, abs=1e-7)


@settings(max_examples=3)
@given(seeds, st.floats(0.4, 0.9))
def test_the_bound_for_several_channels_covers_every_mix_of_powers(seed, weight):
    given = scenario([softened(seed, 2), softened(seed + 1, 2)], weight=weight, horizon=2, radio={"powers": POWERS})
    plan, best = solve(given), best_over_horizon(given.problem)
    assert plan.value - 4 * plan.error - 1e-6 <= best <= plan.bound + 1e-9 and plan.value > 0.9 * best


@pytest.mark.parametrize("lead", [1, 3])
def test_without_memory_keep_is_a_linear_program_and_the_plan_survives_its_file(lead, tmp_path):
    acks = [0.1, 0.6, 0.85]
    channel = {"transition": [[1]], "ack_silent": [0.9], "ack_transmit": [[ack] for ack in acks]}
    radio = {"powers": POWERS, "lead": lead}
    given = parse_scenario({"channels": [channel], "objective": {"keep": 0.9, "guard": False}, "radio": radio})
    best = -linprog([-1, -0.7, -0.3], [[1, 1, 1], 0.9 - np.array(acks)], [1, 0.09]).fun
    save_plan(solve(given), tmp_path / "plan.json")
    plan = load_plan(tmp_path / "plan.json")
    assert (plan.value, plan.bound) == pytest.approx((best, best), abs=2e-3)
    run = simulate(given, 200_000, policy=plan)
    assert (run.secondary, run.kept, run.duty) == pytest.approx((best, 0.9, 1), abs=0.005)


@given(st.floats(0.01, 1), st.sampled_from([0, 0.3, 0.999]))
def test_a_hurried_rule_that_ties_with_silence_claims_only_what_it_sends(alone, spared):
    hearing = scenario("erasure", radio={"powers": POWERS}).hearing
    channel = Channel([[1]], [alone], [[spared * alone]] * 3)
    rule = hurried_solution(Task(channel, hearing, 1 / (alone * (1 - spared)), 1.0), True).rule
    assert rule.secondary == (rule.vectors.max() > TIE)


@pytest.mark.parametrize(
    ("powers", "rows", "complaint"),
    [
        ([], 1, "has 0 powers"),
        ([(0, 1), (0, 0.5)], 1, "0 dB is repeated"),
        ([(3, 1)], 1, "3 is out of range"),
        ([(float("nan"), 1)], 1, "db"),
        ([(0, 0.5), (-10, 0.8)], 1, "the worth rises"),
        ([(0, 1), (-10, 0.5)], 3, "has 3 rows for 2"),
        ([(-each, 1) for each in range(9)], 1, "powers"),
    ],
)
def test_bad_powers_are_named(powers, rows, complaint):
    channel = {"transition": [[1]], "ack_silent": [0.9], "ack_transmit": [[0.1]] * rows}
    with pytest.raises(InputError, match=complaint):
        parse_scenario({"channels": [channel], "radio": {"powers": [{"db": d, "worth": w} for d, w in powers]}})


def test_rows_follow_their_powers_in_any_order():
    channel = {"transition": [[1]], "ack_silent": [0.9], "ack_transmit": [[0.8], [0.1], [0.5]]}
    given = parse_scenario({"channels": [channel], "radio": {"powers": [POWERS[2], POWERS[0], POWERS[1]]}})
    assert given.channels[0].ack_by_power.tolist() == [[0.1], [0.5], [0.8]]
    assert parse_scenario(given.to_dict()) == given
