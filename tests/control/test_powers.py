"""Finding the power from the primary's feedback. Harm is counted at the primary."""

import gymnasium
import numpy as np
import pytest

import crmac
from crmac.model.actions import SILENT, powers_of
from harness.adapting import play_adapting
from harness.powers import SIX_POWERS, Link, best_constant, counted, grants_beside, powers_by_snr
from harness.primaries import play_drawn
from tests.support import trace_of

POWERS = powers_by_snr(SIX_POWERS, 20)
TWO = {"powers": [{"db": 0, "worth": 1}, {"db": -10, "worth": 0.5}]}
SPARED_WHEN_QUIET = {"transition": [[1]], "ack_silent": [1], "ack_transmit": [[0], [1]]}


@pytest.mark.long
def test_it_beats_the_best_constant_power_and_follows_a_receiver_that_comes_closer():
    far, near = (Link(12, inr_db, 0.01, 1).survives(SIX_POWERS, 60_000) for inr_db in (8, 25))
    grants = grants_beside(np.hstack([far, near]), POWERS, 1)
    halves = grants[:60_000], grants[60_000:]
    for survives, half in zip((far, near), halves, strict=True):
        result = counted(survives, POWERS, half, 30_000)
        assert result["secondary"] > best_constant(survives, POWERS)
        assert counted(survives, POWERS, half, 0)["kept"] >= 0.89
    before, after = (powers_of(half[half != SILENT]).mean() for half in halves)
    assert after > before + 1


def test_the_promise_holds_if_the_radio_always_sends_at_full_power():
    survives = Link(12, 20, 0.01, 2).survives(SIX_POWERS, 60_000)
    grants = grants_beside(survives, POWERS, 2, obeys=False)
    assert counted(survives[:2], POWERS, grants, 0)["kept"] >= 0.89 and np.mean(grants != SILENT) > 0.09


def test_a_primary_that_lowers_its_rate_keeps_its_bytes():
    channel = {"transition": [[1]], "ack_silent": [0.98], "ack_transmit": [[0], [0.9]]}
    channel["behaviour"] = {"reaction": "outer_loop", "slots": 100, "steps": 10}
    run = crmac.simulate({"channels": [channel], "learning": {}, "radio": TWO}, 150_000, seed=3)
    print(run.kept, run.secondary)
    assert run.kept >= 0.89 and run.secondary > 0.03


def test_beside_a_rate_that_follows_the_channel_a_quiet_power_is_found():
    run = play_adapting(Link(11, 15, 0.006, 1).margins(SIX_POWERS, 80_000), powers_by_snr(SIX_POWERS, 30), 1)
    print(run["kept"], run["secondary"])
    assert run["kept"] >= 0.87 and run["secondary"] > 0.15


@pytest.mark.long
@pytest.mark.parametrize("obeys", [True, False])
def test_such_a_rate_is_protected_when_its_receiver_comes_closer_or_the_radio_ignores_the_power(obeys):
    runs = []
    for seed in range(3):
        margins = np.hstack([Link(11, inr_db, 0.006, seed).margins(SIX_POWERS, 80_000) for inr_db in (8, 28)])
        runs.append(play_adapting(margins, POWERS, seed, obeys))
    assert min(run["kept"] for run in runs) >= 0.89
    assert np.mean([run["secondary"] for run in runs]) > (0.08 if obeys else 0.04)
    closer = [run["shared"][79_000:].sum() / run["alone"][79_000:].sum() for run in runs]
    assert np.mean(closer) >= 0.88 and min(closer) >= 0.85


def test_a_sparse_primary_whose_slots_tell_nothing_of_the_next_locks_nobody_out():
    """Every plan then ties with silence."""
    run = play_drawn(33, 150_000, "told", "powers")
    assert run["late"] >= 0.87 and run["secondary"] > 0.01


def test_the_controller_names_the_power_of_its_grant():
    controller = crmac.Controller({"channels": [SPARED_WHEN_QUIET], "objective": {"weight": 0.6}, "radio": TWO})
    assert (controller.step(True), controller.power_db) == (0, -10)


def test_an_agent_and_a_policy_number_the_powers_alike():
    given = {"channels": [SPARED_WHEN_QUIET], "objective": {"weight": 0.6}, "radio": TWO}
    env = gymnasium.make("crmac.gym:crmac/Share-v0", scenario=given)
    env.reset(seed=0)
    assert [env.step(action)[1] for action in range(3)] == pytest.approx([0.6, 0.4, 0.8])
    run = crmac.simulate(given, 1000, policy=lambda observation: 2, record=True)
    assert (run.secondary, run.duty, run.kept) == pytest.approx((0.5, 1, 1), abs=0.002)
    assert set(run.per_slot["power_db"][1:, 0]) == {-10}


@pytest.mark.long
def test_each_fixed_power_is_a_baseline():
    rows = crmac.compare({"channels": [SPARED_WHEN_QUIET], "radio": TWO, "objective": {"recovery": 0}}, 20_000, jobs=1)
    assert rows["power:0"]["secondary"] == pytest.approx(0.1, abs=0.01)
    assert 0.42 < rows["power:-10"]["secondary"] <= 0.5 and rows["optimal"]["secondary"] > 0.45


def test_a_replay_takes_every_power_for_fatal_and_says_so():
    run = crmac.replay(trace_of([1] * 20_000), {"learning": {}, "radio": TWO, "objective": {"recovery": 0}})
    assert run.kept == pytest.approx(1 - run.duty) and 0.07 < run.duty < 0.105
    assert "lower power" in str(run.details)
