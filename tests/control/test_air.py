"""The secondary's side of the promise: it gets the air that is free, and says why when it does not."""

from dataclasses import replace

import numpy as np
import pytest

import crmac
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.hearing import ABSENT, ACK, IDLE, NACK
from crmac.model.objective import Objective
from crmac.runs.in_turn import play_in_turn
from crmac.world.reacting import ReactingWorld
from harness.links import erasures, keeping
from harness.primaries import longest_silence, play_scenario, restarted
from harness.traffic import away, on_and_off
from tests.support import crmac_json, scenario

BLIND = 0.1  # of the slots is what sending at random gets under keep 0.9
ERASURE = {"erasure": {"p_ee": 0.99, "p_ne": 0.01}}
HALVING = {"transition": [[1]], "ack_silent": [1], "behaviour": {"reaction": "window", "slots": 3000}}


def learning(channel, **objective):
    return {"channels": [channel], "learning": {}, "objective": objective}


def test_a_link_that_is_down_at_the_start_locks_nobody_out():
    run = crmac.simulate(learning({"erasure": {"p_ee": 0.999, "p_ne": 0.001}}), 240_000, seed=11)
    assert run.secondary > 2 * BLIND and run.kept >= 0.89
    (report,) = run.details["guard"]
    assert abs(report["kept"] - run.kept) <= 2 * report["error"]


@pytest.mark.parametrize(
    "flaw",
    [
        {"outages": [[0, 3000]]},
        {"outages": [[0, 5]], "outage_heard_as": "unheard"},
        {"outages": [[50_000, 3000]], "outage_heard_as": "idle"},
        {"unheard": 0.005},
        {"load": 0.995},
        {"size": 100},
    ],
    ids=str,
)
def test_a_flaw_that_harms_nobody_costs_the_secondary_little(flaw):
    run = play_scenario(learning(ERASURE | {"behaviour": flaw}), 150_000, 0)
    assert run["late"] >= 0.89 and run["secondary"] >= 3 * BLIND


@pytest.mark.parametrize("spell", [50, 500])
def test_a_short_recovery_means_no_long_rests(spell):
    runs = [play_scenario(on_and_off(spell, recovery=64), 150_000, seed) for seed in range(3)]
    assert min(run["late"] for run in runs) >= 0.89 and np.mean([run["secondary"] for run in runs]) >= 3 * BLIND
    assert np.median([run["silence"] for run in runs]) < 1500


@pytest.mark.parametrize(("keep", "least"), [(0.97, 0.36), (0.99, 0.25)])
def test_a_tight_promise_still_uses_the_fades(keep, least):
    run = play_scenario(learning(ERASURE, keep=keep, recovery=0), 150_000, 0)
    assert run["late"] >= keep - 0.005 and run["secondary"] >= least


def test_a_recovery_of_0_is_no_audit_and_cannot_be_contradicted():
    zero, off = (crmac.simulate(learning(ERASURE, **keys), 20_000) for keys in ({"recovery": 0}, {"audit": False}))
    assert zero == off and zero.details["guard"][0]["audit"] is None
    for keys in ({"recovery": 5, "audit": False}, {"recovery": -1}, {"recovery": 1.5}, {"recovery": 10**8}):
        with pytest.raises(crmac.InputError, match="recovery"):
            crmac.parse_scenario(learning(ERASURE, **keys))


def test_a_policy_file_serves_under_any_recovery(tmp_path):
    crmac.save_plan(crmac.solve(scenario("erasure", keep=0.9, recovery=64)), file := tmp_path / "policy.json")
    assert "recovery" not in file.read_text()
    assert crmac.simulate(scenario("erasure", keep=0.9, recovery=8), 20_000, policy=file).secondary > 0.3


def test_long_absences_are_soon_learned():
    slots = crmac.simulate(away(10_000, 160_000), 160_000, record=True).per_slot
    assert slots["tx"][70_000:][slots["alone"][70_000:] == IDLE].mean() >= 0.75


def test_the_shipped_on_off_is_never_taken_for_a_dead_sniffer():
    given = crmac.load_scenario("on_off")
    controller, world = make_controller(given, 0, "optimal"), ReactingWorld(given, 0)
    for _ in range(1200):
        play_in_turn(controller, world, np.ones(100, bool))
        assert "unheard_channels" not in controller.summary()


@pytest.mark.long
@pytest.mark.parametrize("channel", [0, 1])
def test_a_slow_primary_is_protected_beside_a_channel_that_is_never_reported(channel):
    controller = make_controller(crmac.parse_scenario({"learning": {"channels": 2}}), 0, "optimal")
    block, luck = Block.of(np.full((2, 1, 2), ABSENT)), np.random.default_rng(0).random(240_000)
    step, chance, delivered, sent = controller.ready_for(block), 1.0, [], []
    for each in luck:
        sent.append(hit := block.decisions[0] == channel if sent else False)
        delivered.append((sends := each < chance) and not hit)
        chance = max(chance / 2, 0.05) if sends and hit else min(chance + 1 / 3000, 1)
        block.heard[:, 0, channel] = IDLE if not sends else NACK if hit else ACK
        if step()[1]:
            step = controller.ready_for(block)
    assert np.mean(delivered[80_000:]) >= 0.87 and sum(sent[80_000:]) >= 10


@pytest.mark.long
def test_restarts_cancel_no_rest():
    run = play_scenario(learning(HALVING), 240_000, 0, restarts=range(4000, 240_000, 4000))
    assert run["late"] >= 0.87 and run["secondary"] * 160_000 >= 10


def test_a_rest_goes_on_after_a_restart_and_says_how_long():
    given = crmac.parse_scenario(learning(HALVING))
    controller, world = make_controller(given, 0, "optimal"), ReactingWorld(given, 0)
    while (controller.silent or {}).get("reason") != "rest" or controller.silent["slots_left"] < 1000:
        play_in_turn(controller, world, np.ones(100, bool))
    left, controller = controller.silent["slots_left"], restarted(controller)
    _, granted = play_in_turn(controller, world, np.ones(left - 1, bool))
    assert (granted < 0).all() and controller.silent == {"reason": "rest", "slots_left": 1}
    assert controller.summary()["guard"][0]["blocked"]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_loss_ends_with_the_audit(how):
    heard = np.stack([clear := erasures(0.99, 0.01, 40_000, 0), 0 * clear])[..., None]
    controller, objective = make_controller(keeping(), 0, "optimal"), Objective(audit=False)
    controller.run(Block.of(heard[:, :5000]))
    controller.state.alone[1].total *= 10
    controller.run(Block.of(heard[:, :100]))
    assert controller.summary()["guard"][0]["audit"]["loss"] >= 0.099
    if how == "reload":
        controller.change_objective(objective)
    else:
        controller = restarted(controller, replace(controller.scenario, objective=objective))
    controller.run(block := Block.of(heard[:, 5000:]))
    assert (block.granted == 0).mean() > 0.4


def test_the_reasons_for_a_silence():
    def after(steps, objective, *feedback, **keys):
        controller = crmac.Controller({"learning": {"listen": 100}, "objective": objective})
        for slot in range(steps):
            grant = controller.step(feedback[0] if feedback and slot > 100 else slot % 50 < 40, **keys)
        assert grant is None
        return controller.summary()["silent"]

    assert after(30, {}) == {"reason": "listening", "slots_left": 70}
    assert after(300, {"recovery": 0}, queued=0) == {"reason": "no data", "slots_left": None}
    assert after(300, {"recovery": 0}, None) == {"reason": "no feedback", "slots_left": None}
    assert after(300, {"keep": 1}) == {"reason": "promise", "slots_left": None}
    assert after(1200, {"weight": 1}) == {"reason": "policy", "slots_left": None}
    assert after(300, {"weight": 1}) is None


def test_a_debt_is_a_reason_too():
    controller = make_controller(scenario("erasure", keep=0.9, recovery=0), 0, "optimal")
    controller.run(Block.of(np.ones((2, 100, 1))))
    controller.state.budgets[0].credit = -100
    controller.run(Block.of(np.ones((2, 20, 1))))
    assert controller.silent == {"reason": "debt", "slots_left": None}


def test_the_longest_silence_is_what_the_slots_show():
    run = crmac.simulate("on_off", 70_000, record=True)
    assert run.details["longest_silence"] == longest_silence(run.per_slot["tx"][1000:, 0]) > 1000
    assert crmac_json("simulate", "on_off", "--slots", 70_000)["longest_silence"] == run.details["longest_silence"]


def test_a_link_that_answers_in_every_slot_gets_no_long_rest():
    assert crmac.simulate("demo", 100_000).details["longest_silence"] < 1500
