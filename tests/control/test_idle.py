"""Learning a primary's traffic, and using its idle slots."""

import numpy as np
import pytest

import crmac
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.learning.slotframe import find_slotframe, marks_of
from crmac.model.hearing import ACK, IDLE, UNHEARD, Hearing
from crmac.world.markov import World
from harness.primaries import play_scenario
from harness.traffic import idle_used, kept, play, scenario_with, schedule
from tests.support import crmac as run_crmac
from tests.support import crmac_json, random_channel

SILENCES = ["unheard", "nack"]


@pytest.mark.parametrize("silence", SILENCES)
@pytest.mark.parametrize(("period", "used", "load"), [(7, 1, 1), (101, 5, 0.5), (1616, 100, 1)])
@pytest.mark.long
def test_a_schedule_is_found_and_its_free_slots_used(silence, period, used, load):
    given = schedule(period, used, load, 0)
    runs = [play(silence, seed, (given, 50_000)) for seed in range(3)]
    (found,) = runs[0][2]["traffic"]
    assert [cell for cell, mark in enumerate(found["slotframe"]) if mark == "U"] == given["active"]
    assert min(kept(*run[:2]) for run in runs) >= 0.97
    assert np.median([idle_used(*run[:2], 30_000, 50_000) for run in runs]) >= 0.85


@pytest.mark.parametrize("silence", SILENCES)
def test_a_new_slot_is_left_and_an_old_one_taken_up(silence):
    before, after = ({"period": 20, "active": cells} for cells in ([1, 5, 9, 13], [1, 5, 9, 17]))
    # Where a hit packet draws no NACK, only a withheld slot shows it, so the wait is a matter of luck.
    # Those hits call for rests, which take up to a quarter of the time.
    sent = np.mean([play(silence, seed, (before, 20_000), (after, 20_000))[1] for seed in range(6)], axis=0)
    assert sent[20_017::20].sum() < 100 and sent[30_017::20].mean() < 0.02 and sent[30_013::20].mean() > 0.75


@pytest.mark.parametrize("every", [59.99, 60.01])
def test_a_primary_that_drifts_into_the_next_cell_is_not_hit(every):
    """It moves on by a cell in every hundred packets, and nothing is heard of it under a burst."""
    channel = {"transition": [[1]], "ack_silent": [1], "collisions_heard": 0, "behaviour": {"every": every}}
    document = {"channels": [channel], "learning": {}, "radio": {"silence": "nack"}}
    runs = [play_scenario(document, 45_000, seed) for seed in range(3)]
    assert min(run["late"] for run in runs) > 0.995
    assert min(run["secondary"] for run in runs) > 0.75


def test_a_schedule_that_ends_is_dropped():
    alone, sent, summary = play("nack", 0, (schedule(11, 2, 1, 0), 15_000), ({"period": 1, "active": [0]}, 200_000))
    assert kept(alone, sent) >= 0.89 and "period" not in str(summary.get("traffic")) and sent[-30_000:].mean() > 0.1


@pytest.mark.parametrize(
    ("silence", "recovery", "least"),
    [
        *[("unheard", 0, 0.88), ("unheard", 64, 0.6), ("unheard", None, 0.24)],
        *[("nack", 0, 0.75), ("nack", 64, 0.4), ("nack", None, 0.33)],
    ],
)
@pytest.mark.long
def test_pauses_are_learned_and_used(silence, recovery, least):
    """A pause looks like a reaction, so an unknown recovery costs many rests in so short a run."""
    runs = [play(silence, seed, ({"mean_on": 100, "mean_off": 200}, 40_000), recovery=recovery) for seed in range(3)]
    assert runs[0][2]["traffic"][0] == pytest.approx({"mean_on": 100, "mean_off": 200}, rel=0.35)
    assert min(kept(*run[:2]) for run in runs) >= 0.885
    assert np.mean([idle_used(*run[:2], 10_000, 40_000) for run in runs]) > least


def decide(scenario, outcomes):
    heard = np.array(outcomes)[:, None]
    make_controller(scenario, 0, "optimal").run(
        block := Block.of(np.stack([heard, np.where(heard == IDLE, UNHEARD, 0)]))
    )
    return block.granted == 0


def test_an_idle_slot_owes_nothing_to_the_floor():
    scenario = crmac.parse_scenario({"learning": {}, "objective": {"floor": 0.7}})
    sent = decide(scenario, np.tile([ACK] * 300 + [IDLE] * 300, 30))
    assert sent[-6000:].reshape(10, 600)[:, 300:].mean() > 0.7


@pytest.mark.parametrize("dead", [IDLE, UNHEARD])
def test_a_dead_sniffer_is_not_taken_for_free_air(dead):
    scenario = crmac.parse_scenario(scenario_with(schedule(7, 2, 1, 0), "nack" if dead == UNHEARD else "unheard"))
    heard = World(scenario.channels, scenario.hearing, 0).draw(10_000).heard[0, :, 0]
    sent = decide(scenario, np.append(heard, [dead] * 10_000))
    assert sent[8000:10_000].mean() > 0.5 and sent[11_000:].mean() <= 0.1


@pytest.mark.parametrize("seed", range(10))
def test_no_period_is_invented(seed):
    heard = World([random_channel(seed, 2 + seed % 4)], Hearing(), seed).draw(70_000).heard[0, :, 0].astype(np.uint8)
    assert not any(find_slotframe(heard[:length], 0) for length in (1000, 5000, 70_000))


@pytest.mark.long
@pytest.mark.parametrize("silence", SILENCES)
@pytest.mark.parametrize(("before", "after"), [((7, 2), (7, 2)), ((101, 10), (7, 1)), ((1616, 160), (1616, 160))])
def test_a_new_schedule_is_followed(silence, before, after):
    runs = [
        play(silence, s, (schedule(*before, 1, s), 30_000), (schedule(*after, 1, s + 99), 40_000)) for s in range(5)
    ]
    assert np.mean([kept(*run[:2]) for run in runs]) >= 0.87
    assert np.mean([idle_used(*run[:2], 50_000, 70_000) for run in runs]) >= (0.7 if after[0] > 1000 else 0.85)


def test_learn_and_the_report_draw_the_slotframe(tmp_path):
    scenario = crmac.load_scenario("scheduled")
    heard = World(scenario.channels, scenario.hearing, 0).draw(8000).heard[0, :, 0]
    (file := tmp_path / "t.csv").write_text("ack,idle\n" + "".join(f"{o == ACK:d},{o == IDLE:d}\n" for o in heard))
    printed = run_crmac("learn", file, "-o", tmp_path / "fit.yaml").stdout
    assert "101 slots: 10 used" in printed and "U......UU......" in printed
    assert (
        crmac.load_scenario(tmp_path / "fit.yaml").channels[0].schedule.active == scenario.channels[0].schedule.active
    )
    assert crmac_json("replay", file, "--report", tmp_path / "r.html")["idle_used"] > 0.6
    assert "a period of 101 slots" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("seed", range(3))
def test_nor_is_the_secondarys_own_rhythm_taken_for_one(seed):
    scenario = crmac.parse_scenario({"channels": [{"erasure": {"p_ee": 0.99, "p_ne": 0.01}}], "learning": {}})
    controller = make_controller(scenario, seed, "optimal")
    controller.run(Block.of(World(scenario.channels, scenario.hearing, seed).draw(20_000).heard))
    period = marks_of(controller.recent(20_000)[:, 0], by_idle=False).best_period
    assert period is None or period.evidence < 5
