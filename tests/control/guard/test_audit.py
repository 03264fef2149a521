"""The holdout, the rule and the rests: a few events each, and the exact values that follow."""

import math

import numpy as np
import pytest
from pytest import approx

from crmac.control.guard import audit, holdout, rests
from crmac.control.guard.audit import Audit, Holdouts
from crmac.control.guard.estimator import Estimate
from crmac.control.guard.holdout import Holdout, Mean
from crmac.control.guard.rests import Rests, Silence

UNKNOWN = -1


@pytest.fixture
def measured(record):
    """A holdout whose baseline is 1, with that gap and that standard error."""

    def measured(gap=0.0, error=0.0):
        noise = 2000 * error**2
        shared = record(Mean, total=4000 * (1 - gap), count=4000, squares=4000, noise=noise, blocks=1)
        return Holdout(shared, record(Mean, total=4000, count=4000, squares=4000, noise=noise, blocks=1))

    return measured


def test_a_gap_is_a_share_of_the_weighted_baseline(call, record):
    both = Holdout(record(Mean, blocks=1), record(Mean))
    assert call(holdout.compare, both, 1.0) == (0, 0, 0)
    call(holdout.add, both, 2.0, 1.0, False, 1.0)
    call(holdout.add, both, 6.0, 1.0, True, 3.0)
    call(holdout.add, both, 0.0, 1.0, True, 0.0)
    assert call(holdout.compare, both, 1.0).size == approx(1 - 3 / 5)
    assert (both.alone.count, both.alone.squares) == (4, 10)


def test_noise_is_from_successive_blocks_and_sums_fade(call, record):
    both = Holdout(record(Mean), record(Mean))
    for total in (8.0, 4.0):
        call(holdout.add, both, total, 8.0, True, 0.0)
        call(holdout.end_block, both.shared, 0.5)
    assert (both.shared.noise, both.shared.blocks) == (0.5**2 * 4, 1)
    assert (both.shared.total, both.shared.count) == (4, 6)


def test_the_error_is_that_of_two_binomial_means(call, record):
    both, luck = Holdout(record(Mean), record(Mean)), np.random.default_rng(0)
    for block in range(2000):
        is_shared = block % 5 > 0
        call(holdout.add, both, float(luck.binomial(100, 0.3)), 100.0, is_shared, 0.0 if is_shared else 1.0)
        for mean in both:
            call(holdout.end_block, mean, 1.0)
    found = call(holdout.compare, both, 1.0)
    assert found.error == approx(math.sqrt(0.21 / 160_000 + 0.21 / 40_000) / 0.3, rel=0.1)
    assert found.spread == approx(math.sqrt(0.21) / 0.3, rel=0.1)


@pytest.fixture
def judged(call, record, measured):
    """The audit after one review, where a tenth is allowed. Each statistic is given as its gap and its error."""

    def judged(successes=(), answers=(), sizes=(), recovery=64, keeps_clear=False, **fields):
        found, holdouts = record(Audit, **fields), Holdouts(measured(*successes), measured(*answers), measured(*sizes))
        call(audit.judge, found, holdouts, 0.1, recovery, keeps_clear)
        return found

    return judged


@pytest.mark.parametrize(
    ("case", "taken"),
    [
        ({}, 0),
        ({"successes": (0.01, 0), "answers": (0.02, 0), "sizes": (0.03, 0)}, 0.6),  # gaps add up
        ({"successes": (0.04, 0), "answers": (-0.5, 0)}, 0.4),  # and none pays for another
        ({"answers": (0.3, 0)}, 1),
        ({"answers": (0.3, 0), "recovery": 0}, 0),
        ({"answers": (0, 0.1)}, 0.5),  # doubt cuts the income
        ({"answers": (0, 0.1), "recovery": 3000}, 0.8),  # more so where rests are long
        ({"answers": (0, 0.1), "recovery": 3000, "keeps_clear": True}, 0),
        ({"answers": (0, 9)}, 0.85),  # but never ends it
        ({"sizes": (0.05, 0.1)}, 0.75),
        ({"answers": (0.4, 0), "sizes": (0.2, 0), "evidence": 4}, 2),  # only a gap in sizes runs up a debt
        ({"answers": (0.1, 0.1)}, 11 / 13),  # short rests soon tell more, so a noisy gap does not end it
        ({"answers": (0.1, 0.1), "recovery": 3000}, 1),
        ({"successes": (0.1, 0.05)}, 0.5),  # it may be fades
        ({"successes": (0.29, 0.2)}, 0.9),  # but not all of so large a gap
        ({"successes": (0.1, 0.05), "evidence": 4}, 1),  # nor any, once a reaction has been seen
    ],
)
def test_the_share_of_the_allowance_that_is_taken(judged, case, taken):
    assert judged(**case).taken == approx(taken)


@pytest.mark.parametrize(("gap", "reacts"), [(0.05, False), (0.06, True)])
def test_a_reaction_is_a_gap_far_beyond_its_error(call, judged, gap, reacts):
    assert call(audit.reacts, judged(successes=(gap, 0.01))) == reacts


@pytest.mark.parametrize(
    ("case", "is_long"),
    [
        ({"successes": (0, 0.1)}, False),
        ({"answers": (0, 0.02)}, True),
        ({"answers": (0, 0.02), "keeps_clear": True}, False),
        ({"sizes": (0, 0.02)}, True),
        ({"evidence": 4}, True),
    ],
)
def test_rests_are_long_where_a_slow_recovery_could_hide(judged, case, is_long):
    assert judged(**case).needs_long_rests == is_long


def test_a_size_joins_the_baseline_only_after_enough_acks(call, record):
    found, holdouts = record(Audit), Holdouts(*(Holdout(record(Mean), record(Mean)) for _ in range(3)))
    for slots in range(1, 6):
        call(audit.hear, found, holdouts, Estimate(0.5, 0.0, 1.0, 1.0, 0.0, 1.0), Silence(slots, 1.0, 3), True)
    assert [each.alone.count for each in holdouts] == [5, 5, 2]
    call(audit.hear, found, holdouts, Estimate(0.0, 0.5, 1.0, 1.0, 0.0, 1.0), Silence(0, 0.0, 3), True)
    assert (found.quiet_acks, holdouts.sizes.shared.total) == (0, 3)


@pytest.mark.parametrize(
    ("declared", "is_long", "recovery", "weight"),
    [(UNKNOWN, True, 2048, 1), (UNKNOWN, False, 256, 8), (1, True, 16, 50)],
)
def test_the_length_of_a_rest(call, record, declared, is_long, recovery, weight):
    call(rests.plan, plan := record(Rests, owed=1e6), 8, declared, is_long, 0.0, 0.75)
    assert (plan.recovery, plan.weight) == approx((recovery, weight))
    assert plan.left == 4 * plan.owed == 2 * recovery


@pytest.mark.parametrize(
    ("taken", "is_long", "share"),
    [(0.0, False, 0.04), (0.5, False, 0.145), (1.0, True, 0.25), (0.0, True, 8192 / 50_000)],
)
def test_rests_grow_with_what_the_audit_takes(call, record, taken, is_long, share):
    call(rests.plan, plan := record(Rests), 100, UNKNOWN, is_long, taken, 0.5)
    assert plan.owed / (100 + plan.owed) == approx(share) and not plan.left


def test_only_the_end_of_a_rest_counts(call, record):
    plan = record(Rests, left=4, recovery=2, weight=3)
    slots = [(call(rests.weight_ahead, plan), call(rests.move_on, plan)) for _ in range(5)]
    assert slots == [(0, True), (0, True), (3, True), (3, True), (0, False)]


@pytest.mark.parametrize(
    ("quiet", "sent", "by_lot", "weight"),
    [(100, False, 0.0, 0), (100, False, 3.0, 3), (10, False, 3.0, 0), (3000, False, 0.0, 1), (3000, True, 3.0, 0)],
)
def test_a_silence_counts_by_lot_or_by_its_length(call, record, quiet, sent, by_lot, weight):
    assert call(rests.silence, record(Rests, recovery=64, quiet=quiet), sent, by_lot, 64).weight == weight
