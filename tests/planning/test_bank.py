from dataclasses import replace

import pytest

from crmac import load_scenario, simulate, solve
from crmac.base.shipped import shipped, shipped_scenarios
from crmac.model.channel import Channel
from crmac.storage.bank import exact_plan, nearest_policy
from tests.support import scenario


def test_the_bank_is_small():
    assert sum(file.stat().st_size for file in shipped("policies").iterdir()) < 5e6


@pytest.mark.parametrize("name", [name for name in shipped_scenarios() if not load_scenario(name).learning])
@pytest.mark.long
def test_each_shipped_scenario_has_a_policy_that_earns_what_it_says(name):
    given = load_scenario(name)
    plan, run = exact_plan(given.problem), simulate(given, 2_000_000)
    assert run.weighted == pytest.approx(plan.value / given.objective.span, rel=0.01)


@pytest.mark.parametrize("chain", [(0.987, 0.013), (0.93, 0.03), (0.7, 0.15)])
def test_the_nearest_grid_policy_is_nearly_optimal(chain):
    given = scenario(Channel.erasure(*chain), weight=0.65)
    plan = solve(given)
    looked_up = replace(plan, policy=nearest_policy(given.problem))
    assert simulate(given, 500_000, policy=looked_up).weighted >= 0.98 * simulate(given, 500_000, policy=plan).weighted
