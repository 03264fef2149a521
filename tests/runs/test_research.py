"""A researcher's own loop, policy, agent and channel."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import crmac
from crmac import CrmacError, InputError
from crmac.control.own_policy import Burst
from crmac.model.hearing import Hearing
from tests.support import crmac as command
from tests.support import crmac_json

ERASURE = {"erasure": {"p_ee": 0.99, "p_ne": 0.01}}
WEIGHTED = {"channels": [ERASURE], "objective": {"weight": 0.6}}
KEEPING = {"channels": [ERASURE], "objective": {"keep": 0.9}}
RAYLEIGH = {"snr_db": 15, "doppler_hz": 10, "slot_ms": 1, "needs_db": 8, "inr_db": 5}


def environment(**arguments):
    return gymnasium.make("crmac.gym:crmac/Share-v0", **arguments)


@pytest.mark.parametrize(
    "scenario",
    [WEIGHTED, KEEPING | {"learning": {"listen": 500}, "radio": {"lead": 3, "miss": 0.05}}, "two_channels", "on_off"],
)
def test_step_decides_as_simulate_does(scenario):
    slots = crmac.simulate(scenario, 6000, seed=3, record=True).per_slot
    controller, lead = crmac.Controller(scenario, seed=3), 3 if "radio" in scenario else 1
    grants = [controller.step(row) for row in slots["ack"]]
    assert grants[:-lead] == [int(row.argmax()) if row.any() else None for row in slots["tx"][lead:]]
    assert 0 in grants and controller.belief[0].sum() == pytest.approx(1)


def test_the_belief_follows_the_chain_and_bad_feedback_is_refused():
    controller = crmac.Controller(WEIGHTED)
    assert controller.step(True) is None and controller.belief[0] == pytest.approx([0.01, 0.99])
    assert controller.step(False, size=0) == 0 and controller.belief[0] == pytest.approx([0.99, 0.01])
    for wrong in ({"ack": "ACK"}, {"ack": [True, True]}, {"ack": True, "size": -1}, {"ack": True, "tx": 2}):
        with pytest.raises(InputError):
            controller.step(**wrong)


def test_a_policy_sees_what_a_radio_would():
    seen = []
    slots = crmac.simulate("two_channels", 300, policy=lambda o: seen.append(o) or len(seen) % 3, record=True).per_slot
    assert np.array_equal(np.array(seen)[:, 1:], slots["ack"])
    assert [each[0] for each in seen] == (slots["tx"] @ [1, 2]).tolist() == [slot % 3 for slot in range(300)]


@pytest.mark.parametrize("more", [{}, {"learning": {}}])
def test_the_guard_holds_a_policy_that_always_transmits(more):
    run = crmac.simulate(KEEPING | more, 60_000, policy=lambda observation: 1)
    assert run.kept > 0.885 and run.secondary > 0.05


@pytest.mark.parametrize(
    ("policy", "complaint"),
    [(lambda o: 2, "returned 2"), (lambda o: 0.5, "returned"), (lambda o: 1 / 0, "ZeroDivision"), (3, "is none")],
)
def test_a_bad_policy_is_named(policy, complaint):
    with pytest.raises(CrmacError, match=complaint):
        crmac.simulate(WEIGHTED, 10, policy=policy)


def test_the_api_takes_arrays_mappings_and_names_and_nothing_else():
    # What repeats exactly is learned as a schedule, and `channel` is then only the fading in its 60 cells.
    (fit,) = crmac.learn(([1] * 60 + [0] * 40) * 20, "erasure")
    assert crmac.parse_scenario({"channels": [fit.spelled()]}).channels[0].alone == pytest.approx(0.6, abs=0.01)
    coins = np.random.default_rng(0).random(5000) < 0.6
    assert crmac.learn(coins, "erasure")[0].channel.alone == pytest.approx(coins.mean(), abs=0.01)
    assert crmac.replay(np.ones((900, 2), bool), {"learning": {"listen": 100}}, policy=lambda o: 0).primary == 2
    for wrong in (3, None, [[1], [1, 0]], [0.5], {"a": 1}, object()):
        for call in (crmac.solve, crmac.learn, crmac.replay, crmac.Controller, crmac.run, crmac.compare):
            with pytest.raises(InputError):
                call(wrong)


@pytest.mark.parametrize("arguments", [{"scenario": "two_channels"}, {"trace": [1, 1, 0, 4, 2] * 50}])
def test_gymnasium_accepts_the_environment(arguments):
    env = environment(**arguments).unwrapped
    check_env(env, skip_render_check=True)
    assert env.observation_space.contains(env.reset()[0])


def test_the_closed_form_burst_earns_the_solved_value_through_the_environment():
    env, length = environment(scenario=WEIGHTED, slots=300_000).unwrapped, crmac_json("solve", "erasure")["burst"]
    policy, (observation, _), total, done = Burst(length, Hearing()), env.reset(seed=1), 0, False
    while not done:
        observation, reward, _, done, info = env.step(policy.act(observation))
        total += reward
    run = crmac.simulate(WEIGHTED, 300_000, seed=1)
    assert total / 300_000 == pytest.approx(env.optimum, abs=0.006) and 0 <= env.bound - env.optimum < 1e-5
    assert (total / 300_000, info["kept"]) == pytest.approx((run.weighted, run.kept), abs=1e-3)


@pytest.mark.parametrize("changes", [{}, {"snr_db": 9, "doppler_hz": 5, "states": 4}, {"snr_db": 22, "inr_db": -9}])
@pytest.mark.long
def test_rayleigh_against_the_closed_form_and_jakes(changes):
    figures = RAYLEIGH | changes
    run = crmac.simulate({"channels": [{"rayleigh": figures}]}, 1_000_000, policy="silent", record=True)
    level, random = 10 ** ((figures["needs_db"] - figures["snr_db"]) / 10), np.random.default_rng(0)
    shifts = 2 * np.pi * figures["doppler_hz"] / 1000 * np.cos(np.pi * (np.arange(48) + random.random(48)) / 48)
    gain = sum(np.exp(1j * (shift * np.arange(150_000) + 2 * np.pi * random.random())) for shift in shifts)

    def mean_fade(faded):
        return faded.sum() / np.count_nonzero(np.diff(faded.astype(int)) == 1)

    assert run.primary == pytest.approx(np.exp(-level), abs=0.01)
    assert mean_fade(run.per_slot["ack"][:, 0] == 0) == pytest.approx(mean_fade(abs(gain) ** 2 / 48 < level), rel=0.15)
    always = crmac.simulate({"channels": [{"rayleigh": figures}]}, 1_000_000, policy="always")
    assert always.primary == pytest.approx(np.exp(-level * (1 + 10 ** (figures["inr_db"] / 10))), abs=0.01)


def test_rayleigh_warns_where_fading_is_too_fast():
    with pytest.warns(UserWarning, match="too fast"):
        crmac.parse_scenario({"channels": [{"rayleigh": RAYLEIGH | {"doppler_hz": 900}}]})


@pytest.mark.long
def test_the_intervals_cover_the_solved_value_about_95_times_in_100():
    plan = crmac.solve(WEIGHTED)
    trials = (crmac.compare(WEIGHTED, 20_000, [plan], seeds=5, seed=5 * n, jobs=1)["Plan"] for n in range(200))
    assert (
        0.91
        <= np.mean([low <= plan.value <= high for low, high in (t["intervals"]["weighted"] for t in trials)])
        < 0.99
    )


@pytest.mark.long
def test_compare_runs_code_from_the_command_line_on_the_same_states(tmp_path):
    (tmp_path / "mine.py").write_text("class Quiet:\n    def act(self, observation):\n        return 0\n")
    flags = ("--policy", "mine:Quiet,silent,burst,optimal", "--slots", 20_000, "--seeds", 2, "--plot", "a.png")
    result = crmac_json("compare", "erasure", *flags, "--csv", "a.csv", cwd=tmp_path)["policies"]
    assert result["mine:Quiet"] == result["silent"] and len((tmp_path / "a.csv").read_text().splitlines()) == 9
    assert result["burst"]["weighted"] == pytest.approx(result["optimal"]["weighted"], abs=0.005)
    assert "cannot be loaded" in command("simulate", "erasure", "--policy", "mine:Other", status=2, cwd=tmp_path).stderr


def test_the_slots_of_a_run_read_back_as_a_trace(tmp_path):
    run = crmac_json("simulate", "two_channels", "--slots", 2000, "--csv", tmp_path / "a.csv")
    trace = crmac.read_trace(tmp_path / "a.csv").summary()
    assert (trace["acks"], trace["transmitted"]) == pytest.approx((2000 * run["primary"], 2000 * run["secondary"]))
