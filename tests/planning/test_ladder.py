"""A rung does what it claims, also where several policies are equally good."""

from dataclasses import replace

import numpy as np
import pytest

from crmac import simulate, solve
from crmac.model.channel import Channel
from crmac.model.objective import Objective
from crmac.model.scenario import Problem
from crmac.planning.effort import Effort
from crmac.planning.policies.policy import Policy
from crmac.planning.policies.rollout import roll_out
from crmac.planning.promises.ladder import build_ladder
from tests.support import scenario

POWERS = [{"db": 0, "worth": 1}, {"db": -10, "worth": 0.5}]


@pytest.mark.parametrize("greedy", [False, True])
def test_where_two_powers_tie_each_rung_sends_at_the_one_that_it_claims(greedy):
    hearing = scenario("erasure", radio={"powers": POWERS}).hearing
    for slip in np.geomspace(1e-5, 1e-4, 20):  # as learned of a link that only the fuller power harms
        channel = Channel([[0.7, 0.3], [slip, 1 - slip]], [1, 1], [[0, 0], [0, 1]])
        ladder = build_ladder(channel, hearing, 0.3, replace(Effort.repeatable(), greedy=greedy), ranked=False)
        runs = [roll_out(Problem((channel,), Objective(), hearing), Policy.of_rules([r]), 0) for r in ladder.rules[1:]]
        claims = [rule.secondary for rule in ladder.rules[1:]]
        assert [run.secondary for run in runs] == pytest.approx(claims, abs=0.01) and max(claims) == pytest.approx(1)


def test_a_plan_keeps_its_promise_unguarded_where_the_boundary_is_all_but_straight():
    channel = Channel([[0.99995, 0.00005], [0.6635, 0.3365]], [0.6158, 0.934], [0.3058, 0.4092])
    given = scenario(channel, keep=0.9, guard=False)
    plan = solve(given)
    run = simulate(given, 1_000_000, policy=plan)
    assert (run.kept, run.secondary) == pytest.approx((0.9, plan.secondary), abs=0.005)
