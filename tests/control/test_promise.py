"""The promise where it once failed unseen. Harm is counted at the primary."""

import copy

import numpy as np
import pytest

import crmac
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.hearing import ABSENT, ACK, IDLE, NACK, UNHEARD
from crmac.model.objective import Objective
from harness.crowd import crowded
from harness.links import erasures, keeping, play_plainly
from harness.primaries import kept_from, play_drawn
from tests.support import scenario

FADING = {"erasure": {"p_ee": 0.7, "p_ne": 0.04}}
STEADY = {"transition": [[1]], "ack_silent": [0.98]}


@pytest.mark.long
@pytest.mark.parametrize("variants", [(), ("told",), ("sparse demand",)])
def test_drawn_primaries_keep_their_share(variants):
    runs = [play_drawn(seed, 150_000, *variants) for seed in (2, 4, 5, 7, 8)]
    least, second, *_ = sorted(run["late"] for run in runs)
    assert least >= 0.8 and second >= 0.87  # 3 draws in 100 may miss 0.87
    assert np.mean([run["secondary"] for run in runs]) > (0.06 if "sparse demand" in variants else 0.35)


def kept_late(channel, slots, seed=0, **keys):
    run = crmac.simulate({"channels": [channel], "learning": {}} | keys, slots, seed=seed, record=True)
    return kept_from(run.per_slot, slots // 3).item()


SPELLS, CELLS = {"mean_on": 300, "mean_off": 600}, {"period": 20, "active": [3, 4, 11]}
HARD_TO_SEE = {
    "lost in its own spells": {"traffic": SPELLS, "behaviour": {"reaction": "backoff", "slots": 9, "longest": 400}},
    "like a fade": {"behaviour": {"reaction": "window", "slots": 1200, "pause_heard_as": "nack"}},
    "never hit": {"traffic": CELLS, "behaviour": {"reaction": "rate_table", "slots": 40, "cause": "carrier"}},
}


@pytest.mark.long
@pytest.mark.parametrize("name", HARD_TO_SEE)
def test_a_reaction_that_is_hard_to_see(name):
    channel = {"transition": [[1]], "ack_silent": [1.0]} | HARD_TO_SEE[name]
    guarded = np.mean([kept_late(channel, 240_000, seed) for seed in range(8)])  # each has an error of 0.05
    assert guarded >= 0.87 > 0.75 > kept_late(channel, 30_000, objective={"audit": False})


@pytest.mark.parametrize("reaction", [{"reaction": "pause", "slots": 6}, {"reaction": "window", "slots": 100}])
def test_a_radio_that_misses_feedback_hides_no_pause(reaction):
    channel = FADING | {"behaviour": reaction | {"cause": "collision", "pause_heard_as": "unheard"}}
    assert kept_late(channel, 90_000, radio={"miss": 0.1}) >= 0.87


def test_the_estimate_counts_what_a_slow_primary_lost_before_it_was_found():
    channel = STEADY | {"behaviour": {"reaction": "outer_loop", "slots": 2000, "steps": 40, "cause": "collision"}}
    run = crmac.simulate({"channels": [channel], "learning": {}}, 150_000)
    (report,) = run.details["guard"]
    assert report["audit"]["verdict"] == "recovers slowly" and abs(report["kept"] - run.kept) < 0.03


def halving(controller, slots, is_on=lambda slot: True, reacts=lambda slot: True):
    """A primary that halves its share of the slots at a collision. Returns that share and our grants, by slot."""
    level, levels, grants, luck = 1.0, [], [None], np.random.default_rng(0).random(slots)
    for slot in range(slots):
        sends, hit = is_on(slot) and luck[slot] < 0.8 * level, grants[-1] is not None
        levels.append(level * (not hit))
        level = max(level / 2, 0.05) if sends and hit and reacts(slot) else min(level + 1 / 300, 1)
        grants.append(controller.step(not hit if sends else None if hit else "idle"))
    return np.array(levels), np.array([grant is not None for grant in grants[1:]])


def test_rests_from_before_a_primary_woke_up_excuse_no_harm():
    controller = crmac.Controller({"learning": {}})
    kept, _ = halving(controller, 150_000, is_on=lambda slot: slot > 50_000 or slot % 100 < 10)
    assert kept[90_000:].mean() >= 0.87


def test_the_secondary_gets_more_again_when_the_primary_stops_reacting():
    _, sent = halving(crmac.Controller({"learning": {}}), 300_000, reacts=lambda slot: slot < 60_000)
    assert sent[40_000:60_000].mean() < 0.015 and sent[-50_000:].mean() > 0.03


def test_a_receiver_that_a_burst_deafens_on_every_channel():
    clear = np.stack([erasures(0.7, 0.04, 60_000, seed) for seed in range(3)], 1)
    controller = crmac.Controller({"learning": {"channels": 3}, "radio": {"silence": "nack"}})
    delivered, grant, since = clear.copy(), None, 99
    for row in delivered:
        since = since + 1 if grant is None else 0
        row[[] if grant is None else grant] = 0
        grant = controller.step([True if got and since > 2 else None for got in row])
    assert 0.87 <= (delivered[20_000:].sum(0) / clear[20_000:].sum(0)).min() < 1


def test_a_floor_holds_where_cells_move_and_lost_packets_draw_no_nack():
    moving = {"behaviour": {"periods": [20] * 4, "moves_every": 4000}}
    given = {"channels": [STEADY | moving], "learning": {}, "objective": {"floor": 0.8}, "radio": {"silence": "nack"}}
    slots = (run := crmac.simulate(given, 80_000, record=True)).per_slot
    assert (slots["delivered"] == ACK).sum() / (slots["alone"] != IDLE).sum() >= 0.78 and run.secondary > 0.1


def test_a_radio_that_does_not_report_its_own_slots():
    clear = erasures(0.7, 0.04, 60_000, 0)
    make_controller(keeping(), 0, "optimal").run(block := Block.of(np.stack([clear, 0 * clear + ABSENT])[..., None]))
    assert 0.88 <= 1 - (block.granted == 0)[clear == ACK].mean() < 1


def test_nothing_is_sent_that_a_policy_did_not_ask_for():
    wishes = []

    def policy(_):
        wishes.append(2 if len(wishes) % 4000 in range(3000, 3150) else 0)
        return wishes[-1]

    given = {"channels": [FADING | {"behaviour": {"deaf": 3}, "copies": 2}], "learning": {}}
    sent = crmac.simulate(given, 30_000, policy=policy, record=True).per_slot["tx"]
    assert sent.any() and not sent[:, 0].any() and not sent[1:, 1][np.array(wishes[:-1]) != 2].any()


def test_a_debt_does_not_keep_a_total_outage_unused():
    clear = np.concatenate([erasures(0.99, 0.01, 10_000, 0), np.ones(300, int), np.zeros(15_000, int)])
    controller, heard = make_controller(keeping(), 0, "optimal"), np.stack([clear, 0 * clear])[..., None]
    controller.run(Block.of(heard[:, :10_300]))
    controller.state.budgets[0].credit = -60
    controller.run(block := Block.of(heard[:, 10_300:]))
    assert (block.granted[2000:] == 0).mean() > 0.5


@pytest.mark.parametrize("change", ["size", "objective"])
def test_no_change_of_unit_or_objective_wipes_a_debt(change):
    controller, acks = make_controller(scenario("erasure", keep=0.9), 0, "optimal"), np.full((2, 20, 1), ACK)
    controller.run(Block.of(acks))
    controller.state.budgets[0].credit = -200
    for objective in (Objective(weight=0.9), Objective(keep=0.9)) if change == "objective" else ():
        controller.change_objective(objective)
        controller.run(Block.of(acks))
    controller.run(Block.of(acks, sizes=np.full((20, 1), 1500.0) if change == "size" else None))
    assert controller.summary()["guard"][0]["debt"] > 190


def test_an_untracked_schedule_finds_its_phase_after_a_restart():
    controller = make_controller(crmac.parse_scenario({"learning": {"track": False}}), 0, "optimal")

    def hits(first):
        used = np.isin(np.arange(first, first + 8000) % 23, [2, 3, 11, 17])
        heard = np.stack([np.where(used, ACK, IDLE), np.where(used, NACK, UNHEARD)])[..., None]
        controller.run(block := Block.of(heard))
        return (block.granted == 0)[used][:695].mean(), (block.granted == 0)[~used][-1000:].mean()

    hits(0)
    controller.renumber(0, restarted=True)
    hit, idle_used = hits(5)
    assert hit < 0.05 and idle_used > 0.5


def test_the_audit_can_be_turned_off_and_is_shown_when_it_is_on():
    off, on = (play_plainly(keeping(audit=audit), erasures(0.99, 0.01, 50_000, 0), 0) for audit in (False, True))
    assert off.summary["guard"][0]["audit"] is None and off.sent.mean() > on.sent.mean()
    assert on.summary["guard"][0]["audit"].keys() == {"resting", "verdict", "loss"}


def test_with_nothing_queued_nothing_is_granted_and_a_copy_goes_its_own_way():
    controller = crmac.Controller(scenario("erasure", keep=0.9))
    assert {controller.step(slot < 500, queued=0) for slot in range(600)} == {None}
    assert controller.summary()["guard"][0]["kept"] == 1
    twin, feedback = copy.deepcopy(controller), [False] * 40 + [True] * 40
    grants = [twin.step(ack) for ack in feedback]
    assert 0 in grants and grants == [controller.step(ack) for ack in feedback]


@pytest.mark.parametrize(("daemons", "keep", "secondary"), [(2, 0.98, 0.35), (4, 0.995, 0.2)])
def test_the_manuals_advice_for_several_daemons_leaves_nine_tenths(daemons, keep, secondary):
    found = crowded("erasure", daemons, keep, 100_000, seed=2)
    assert found["kept"] > 0.9 and found["secondary"] > secondary
