import numpy as np
import pytest

from crmac import simulate, solve
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.actions import SILENT
from crmac.model.hearing import ACK, NACK, UNHEARD
from crmac.world.markov import World
from tests.support import scenario


def decisions(given, outcomes, reported=None):
    column = np.array(outcomes)[:, None]
    block = Block.of(np.stack([column, column]), None if reported is None else np.array(reported)[:, None])
    make_controller(given, 0, "optimal").run(block)
    return "".join("." if decision == SILENT else "T" for decision in block.decisions)


def test_it_sends_twenty_after_a_nack():
    assert decisions(scenario("erasure", weight=0.6), [ACK] * 3 + [NACK] * 21 + [ACK] * 3) == "..." + "T" * 20 + "...."


def test_the_belief_follows_what_really_went_out():
    """With the gate shut, each NACK is news, and an ACK ends the burst."""
    outcomes = [NACK] * 30 + [ACK] * 2
    assert decisions(scenario("erasure", weight=0.6), outcomes, reported=[0] * 32) == "T" * 30 + ".."


def test_a_controller_that_hears_nothing_falls_silent():
    assert decisions(scenario("erasure", weight=0.3), [ACK] + [UNHEARD] * 50 + [NACK]) == "T" * 10 + "." * 41 + "T"


def test_it_is_silent_while_listening():
    marks = decisions(scenario("erasure", learning={"listen": 500}, weight=0.1), [ACK, NACK] * 300)
    assert marks[:500] == "." * 500 and "T" in marks


def test_slot_by_slot_equals_a_whole_block():
    given = scenario(
        "gilbert_elliott", learning={"model": 2, "listen": 300, "probe": 50}, radio={"lead": 2, "miss": 0.1}
    )
    heard = World(given.channels, given.hearing, 0).draw(5000).heard
    whole, single, controller = Block.of(heard), [], make_controller(given, 0, "optimal")
    make_controller(given, 0, "optimal").run(whole)
    for slot in range(5000):
        controller.run(block := Block.of(heard[:, slot : slot + 1]))
        single.append(block.decisions[0])
    assert single == whole.decisions.tolist() and 0 in single[1000:]


@pytest.mark.long
def test_a_hundred_slots_of_listening_suffice_with_tracking():
    ours = scenario("erasure", learning={"listen": 100}, weight=0.6)
    runs = [simulate(ours, 100_000, seed=seed) for seed in range(100)]
    assert np.mean([run.weighted for run in runs]) >= 0.97 * 0.47986
    assert min(run.kept for run in runs) > 0.8


@pytest.mark.long
def test_the_papers_scheme_often_silences_the_primary():
    papers = scenario("erasure", learning={"listen": 100, "track": False, "prior": 0}, weight=0.6)
    runs = [simulate(papers, 5000, seed=seed) for seed in range(100)]
    assert 25 <= sum(run.secondary > 0.99 for run in runs) <= 60 and {run.details["plans"] for run in runs} == {1}


def test_no_learned_policy_stops_listening():
    assert 0.9 < simulate(scenario("erasure", learning={}, weight=0.1), 100_000).secondary < 0.99


def test_probing_keeps_to_its_budget():
    given = scenario("three_state", learning={"model": "three-state", "listen": 500, "probe": 120}, weight=1)
    assert simulate(given, 10_500).secondary * 10_000 == pytest.approx(120)


@pytest.mark.parametrize("name", ["three_state", "three_state_symmetric"])
def test_three_states_are_learned_while_operating(name):
    given = scenario(name, learning={"model": "three-state", "probe": 5000, "memory": 100_000}, weight=0.7)
    run = simulate(given, 100_000)
    assert run.details["learned"][0]["transition"] == pytest.approx(given.channels[0].transition, abs=0.02)


@pytest.mark.parametrize(
    ("name", "model", "radio"),
    [
        ("gilbert_elliott", "gilbert-elliott", {}),
        ("three_state_symmetric", "auto", {}),
        ("alternating", "erasure", {}),
        ("two_channels", "erasure", {}),
        ("erasure", "erasure", {"lead": 8}),
        ("erasure", "erasure", {"miss": 0.2, "silence": "nack"}),
    ],
)
@pytest.mark.long
def test_learning_comes_near_knowing(name, model, radio):
    known = scenario(name, weight=0.7, radio=radio)
    best = simulate(known, 100_000, policy=solve(known, tolerance=1e-4)).weighted
    assert simulate(scenario(name, {"model": model}, radio, weight=0.7), 100_000).weighted >= 0.97 * best
