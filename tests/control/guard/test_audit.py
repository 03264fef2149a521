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
    assert call(holdout.compare, both) == (0, 0, 0)
    call(holdout.add, both, 2.0, 1.0, False, 1.0)
    call(holdout.add, both, 6.0, 1.0, True, 3.0)
    call(holdout.add, both, 0.0, 1.0, True, 0.0)
    assert call(holdout.compare, both).size == approx(1 - 3 / 5)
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
    found = call(holdout.compare, both)
    assert found.error == approx(math.sqrt(0.21 / 160_000 + 0.21 / 40_000) / 0.3, rel=0.1)
    assert found.spread == approx(math.sqrt(0.21) / 0.3, rel=0.1)


@pytest.mark.parametrize(
    ("gap", "error", "can_wait", "charge"),
    [
        (0.03, 0.002, False, 0.032),  # known closely
        (0.0, 0.04, False, 0.04),  # doubt alone cuts the income
        (0.0, 0.5, False, 0.085),  # but never ends it
        (0.095, 0.5, False, 0.1),  # a gap does
        (0.095, 0.04, True, 0.085),  # unless rests are frequent
        (0.3, 0.001, False, 0.1),
    ],
)
def test_a_wary_charge(call, gap, error, can_wait, charge):
    assert call(audit.wary_charge, gap, error, 0.1, can_wait) == approx(charge)


@pytest.mark.parametrize(
    ("gap", "error", "charge"),
    [(0.04, 0.0, 0.04), (0.04, 0.05, 0.02), (0.2, 0.15, 0.02), (0.12, 0.02, 0.085), (0.12, 0.012, 0.096)],
)
def test_a_lenient_charge(call, gap, error, charge):
    assert call(audit.lenient_charge, gap, error, 0.1) == approx(charge)


def test_the_largest_loss_counts_and_a_noisy_gap_in_deliveries_is_excused(call, record, measured):
    found, holdouts = record(Audit), Holdouts(measured(0.2, 0.15), measured(0.03, 0.001), measured(0.01, 0.001))
    call(audit.judge, found, holdouts, 0.1, 64, False)
    assert (found.loss, found.gap, found.doubt) == approx((0.031, 0.03, 0.02))
    assert call(audit.reacts, found)
    call(audit.judge, found, holdouts, 0.1, 64, False)  # a reaction has now been seen
    assert (found.loss, found.doubt, found.needs_long_rests) == approx((0.1, 0.15, True))


@pytest.mark.parametrize(
    ("recovery", "keeps_clear", "loss"), [(64, False, 0.02), (3000, False, 0.04), (3000, True, 0.0)]
)
def test_long_rests_double_the_doubt_and_keeping_clear_lifts_it(call, record, measured, recovery, keeps_clear, loss):
    call(
        audit.judge,
        found := record(Audit),
        Holdouts(measured(), measured(0, 0.02), measured()),
        0.1,
        recovery,
        keeps_clear,
    )
    assert found.loss == approx(loss)
    assert found.needs_long_rests != keeps_clear


def test_only_a_gap_in_sizes_runs_up_a_debt(call, record, measured):
    found = record(Audit, evidence=10)
    call(audit.judge, found, Holdouts(measured(0.4, 0.01), measured(0.4, 0.01), measured(0.2, 0.01)), 0.1, 64, False)
    assert found.loss == approx(0.2)


def test_a_size_joins_the_baseline_only_after_enough_acks(call, record):
    found, holdouts = record(Audit), Holdouts(*(Holdout(record(Mean), record(Mean)) for _ in range(3)))
    for slots in range(1, 6):
        call(audit.hear, found, holdouts, Estimate(0.5, 0.0, 1.0, 1.0, 0.0, 1.0), Silence(slots, 1.0, 3), True)
    assert [each.alone.count for each in holdouts] == [5, 5, 2]
    call(audit.hear, found, holdouts, Estimate(0.0, 0.5, 1.0, 1.0, 0.0, 1.0), Silence(0, 0.0, 3), True)
    assert (found.quiet_acks, holdouts.sizes.shared.total) == (0, 3)


@pytest.mark.parametrize(
    ("declared", "is_long", "recovery", "counted", "weight"),
    [(UNKNOWN, True, 2048, 2048, 1), (UNKNOWN, False, 128, 384, 2048 / 384), (1, True, 16, 16, 32 / 0.06 / 16)],
)
def test_the_length_of_a_rest(call, record, declared, is_long, recovery, counted, weight):
    call(rests.plan, plan := record(Rests, owed=1e6), 8, declared, is_long, 0.0, 0.75)
    assert (plan.recovery, plan.counted, plan.weight) == approx((recovery, counted, weight))
    assert plan.left == 4 * plan.owed == recovery + counted


@pytest.mark.parametrize(("doubt", "share"), [(0.0, 0.06), (0.1, 0.135), (1.0, 0.4)])
def test_doubt_buys_rests(call, record, doubt, share):
    call(rests.plan, plan := record(Rests), 100, UNKNOWN, True, doubt, 0.5)
    assert plan.owed / (100 + plan.owed) == approx(share) and not plan.left


def test_only_the_end_of_a_rest_counts(call, record):
    plan = record(Rests, left=4, counted=2, weight=3)
    slots = [(call(rests.weight_ahead, plan), call(rests.move_on, plan)) for _ in range(5)]
    assert slots == [(0, True), (0, True), (3, True), (3, True), (0, False)]


@pytest.mark.parametrize(
    ("quiet", "sent", "by_lot", "weight"),
    [(100, False, 0.0, 0), (100, False, 3.0, 3), (10, False, 3.0, 0), (3000, False, 0.0, 1), (3000, True, 3.0, 0)],
)
def test_a_silence_counts_by_lot_or_by_its_length(call, record, quiet, sent, by_lot, weight):
    assert call(rests.silence, record(Rests, recovery=64, quiet=quiet), sent, by_lot, 64).weight == weight
