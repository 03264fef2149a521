import pytest

from crmac import solve
from crmac.planning.policies.baselines import baseline_plan
from crmac.planning.policies.shape import policy_shape
from tests.support import REFERENCE, scenario

ROUNDING = 2e-6  # SARSOP's bounds are given to six decimals


def named(row):
    return "-".join(str(row[key]) for key in ("model", "weight", "discount", "miss", "keep") if key in row)


@pytest.mark.parametrize("row", REFERENCE["average"], ids=named)
@pytest.mark.long
def test_average(row):
    plan = solve(scenario(row["model"], weight=row["weight"], radio={"miss": row.get("miss", 0)}))
    assert plan.value == pytest.approx(row["optimal"], abs=1e-4)
    assert -1e-9 <= plan.gap <= 1e-4 and plan.bound >= row["optimal"] - 2.5e-5
    if "genie" in row:
        assert baseline_plan("genie", plan).value == pytest.approx(row["genie"], abs=1e-4)
        assert baseline_plan("greedy", plan).value == pytest.approx(row["greedy"], abs=2e-3)
    if "burst" in row:
        assert policy_shape(plan)["burst"] == row["burst"]


@pytest.mark.parametrize("row", REFERENCE["keep"], ids=named)
def test_keep_and_the_floor_that_equals_it(row):
    for objective in ({"keep": row["keep"]}, {"floor": row["keep"] / 2}):
        plan = solve(scenario("erasure", **objective))
        assert plan.secondary == pytest.approx(row["secondary"], abs=1e-4)
        assert plan.primary == pytest.approx(row["keep"] / 2, abs=1e-6) and plan.gap <= 1e-4


@pytest.mark.parametrize("row", REFERENCE["discounted"], ids=named)
@pytest.mark.long
def test_discounted_beside_sarsop(row):
    plan = solve(scenario(row["model"], weight=row["weight"], discount=row["discount"]), time_limit=5)
    assert plan.value <= row["upper"] + ROUNDING and plan.bound >= row["lower"] - ROUNDING
    shortfall = (row["lower"] - plan.value) * (1 - row["discount"])
    if row["model"] == "fading8":
        assert shortfall <= 1e-3 and plan.bound - plan.value <= row["upper"] - row["lower"]
    else:
        assert shortfall <= 1e-4 and plan.gap <= 1e-4
