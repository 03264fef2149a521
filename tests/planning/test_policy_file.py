import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crmac import InputError, load_plan, save_plan, simulate, solve
from tests.support import DATA, scenario


@pytest.mark.parametrize(
    "given",
    [
        scenario("gilbert_elliott", weight=0.7, radio={"lead": 2}),
        scenario("erasure", weight=0.7, horizon=30),
        scenario("two_channels", keep=0.9),
    ],
)
def test_a_saved_policy_decides_as_it_did(tmp_path, given):
    plan = solve(given, tolerance=1e-4)
    save_plan(plan, tmp_path / "p")
    assert load_plan(tmp_path / "p").value == plan.value
    assert simulate(given, 20_000, policy=tmp_path / "p") == simulate(given, 20_000, policy=plan)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (scenario("erasure", weight=0.7), r"objective\.weight 0\.6, not 0\.7"),
        (scenario("alternating", weight=0.6), r"channels\[0\]\.transition differs"),
        (scenario("two_channels", weight=0.6), "1 channel"),
        (scenario("erasure", weight=0.6, radio={"lead": 2}), r"radio\.lead"),
    ],
)
def test_a_policy_for_another_scenario_is_refused(given, reason):
    with pytest.raises(InputError, match="does not fit.*" + reason):
        simulate(given, 10, policy=DATA / "version1" / "rules.policy.json")


@given(st.sampled_from(["rules", "ladder", "tables"]), st.floats(0, 1), st.sampled_from(["", "9", "-", "1e999", "[]"]))
def test_a_damaged_policy_runs_or_is_refused(tmp_path, name, place, text):
    whole = (DATA / "version1" / f"{name}.policy.json").read_text()
    at = int(place * len(whole))
    (tmp_path / "p").write_text(whole[:at] + text + whole[at + 1 :])
    with contextlib.suppress(InputError):
        plan = load_plan(tmp_path / "p")
        assert simulate(
            scenario(list(plan.problem.channels), **plan.problem.objective.to_dict()), 500, policy=plan
        ).slots
