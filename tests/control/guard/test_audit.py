"""The audit's parts: a few events each, and the exact values that follow."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from crmac.control.guard import baseline, comparison, doubt, evidence, finding, rests, suspicion, tick
from crmac.control.guard.baseline import Baseline
from crmac.control.guard.comparison import Comparison, Outcome
from crmac.control.guard.doubt import Doubt
from crmac.control.guard.estimator import Estimate
from crmac.control.guard.evidence import Evidence
from crmac.control.guard.finding import NONE, PRICE, TAIL, Finding, Verdict
from crmac.control.guard.rests import LONG, NO_REST, Rests
from crmac.control.guard.suspicion import Suspicion
from crmac.control.guard.tick import Tick
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD


@pytest.mark.parametrize(
    ("recovery", "run", "top", "length", "tail"),
    [
        (1, 0, 0, 8, 1),
        (5, 0, 1, 16, 5),
        (64, 10**6, 4, 128, 64),
        (100, 10**6, LONG, 200, 0),
        (4096, 0, LONG, 256, 0),
        (4096, 16_000, LONG, 2000, 0),
        (4096, 10**6, LONG, 8192, 0),
        (50_000, 10**6, LONG, 100_000, 0),
    ],
)
def test_the_recovery_sets_the_longest_rest(call, record, recovery, run, top, length, tail):
    clock = record(Rests, recovery=recovery, run=run)
    assert call(rests.top_scale, clock) == top
    assert (call(rests.length_of, clock, top), call(rests.tail_of, clock, top)) == (length, tail)


def test_a_rest_runs_its_length_and_long_ones_in_a_row_add_up(call, record):
    clock, late = record(Rests, scale=NO_REST), []
    for earlier in (4, 8):
        call(rests.begin, clock, LONG, 4)
        late = [(call(rests.is_late, clock), call(rests.move_on, clock)) for _ in range(4)]
        assert (clock.scale, clock.earlier) == (NO_REST, earlier)
    assert late == [(False, False), (False, False), (True, False), (True, True)]
    assert not call(rests.move_on, clock) and clock.earlier == 0


def test_shared_time_makes_a_rest_owed_but_never_two(call):
    owed = np.zeros(6)
    assert [call(rests.is_due, owed, 1, slots, 16) for slots in (10.0, 100.0)] == [False, True]
    call(rests.pay, owed, 1, 16, 0.25)
    assert owed.tolist() == [0, 4, 0, 0, 0, 0]


def test_a_tick_estimates_shared_slots_and_only_counts_those_of_a_rest(call, record, heard):
    sums = record(Tick)
    call(tick.add, sums, heard(UNHEARD, withheld=True, odds=2.0), Estimate(0.0, -1.0, 0.0, -1.0), 1.0)
    call(tick.add, sums, heard(ACK, withheld=True, odds=2.0, rest=0), Estimate(1.0, 1.0, 1.0, 1.0), 1.0)
    call(tick.add, sums, heard(UNHEARD, absent=True), Estimate(0.0, 0.0, 0.0, 0.0), 1.0)
    assert (sums.slots, sums.alone, sums.unheard, sums.hits) == (2, 0, 3, 0)


@pytest.mark.parametrize(
    ("before", "rest", "after", "alarmed", "gain"),
    [(0.2, 0.9, 0.4, False, 0.6), (0.2, 0.3, 0.4, False, 0.0), (0.1, 0.9, 0.9, True, 0.0), (0.1, 0.9, 0.2, True, 0.7)],
)
def test_a_rest_is_compared_with_the_time_beside_it(call, record, before, rest, after, alarmed, gain):
    compared = record(Comparison)
    call(comparison.share, compared, 64 * before, 64)
    assert call(comparison.end_block, compared, 64).slots == 0
    call(comparison.rest, compared, 99.0, 32, False, alarmed)
    call(comparison.rest, compared, 32 * rest, 32, True, False)
    call(comparison.share, compared, 64 * after, 64)
    assert call(comparison.end_block, compared, 64) == approx((32, rest, gain, abs(after - before) * math.sqrt(2)))
    assert (compared.before, compared.rest_slots, compared.alarmed) == (approx(after), 0, False)


def test_a_brief_rest_is_compared_with_the_time_before_it_alone(call, record):
    compared = record(Comparison, before=0.25, before_slots=8, rest=4.0, rest_slots=4, block=8.0, block_slots=8)
    assert call(comparison.end_block, compared, 8).gain == 0.75


def test_a_rest_that_is_too_short_moves_the_baseline_little(call, record):
    level, clock = record(Baseline, quiet=1, quiet_slots=1000), record(Rests, recovery=4000, length=600, earlier=200)
    call(baseline.left_alone, level, 0.0, 100, call(rests.trust, clock))
    assert (level.quiet, level.quiet_slots) == approx((100 / 101, 1010))


def test_a_block_that_a_rest_cuts_short_is_filled_up_from_the_one_before(call, record):
    compared = record(Comparison, before=1.0, before_slots=8)
    call(comparison.share, compared, 0.0, 2)
    call(comparison.end_block, compared, 8)
    assert (compared.before, compared.before_slots, compared.blocks) == (0.75, 8, 0)


def test_no_one_rest_counts_for_over_two_standard_errors(call, record):
    row = record(Evidence)
    assert call(evidence.gap, row, 0.0) == (0, math.inf)
    call(evidence.add, row, Outcome(1000, 0.8, 0.4, 0.01), 1.0)
    assert call(evidence.gap, row, 0.0) == approx((0.5, 0.25))
    call(evidence.add, row, Outcome(1000, 0.8, 0.4, 0.01), 1.0)
    assert call(evidence.gap, row, 0.2) == approx((0.25, 0.25 / math.sqrt(3)))
    call(evidence.fade, row, 0.0)
    assert call(evidence.gap, row, 0.0) == (0, math.inf)


def test_few_packets_are_weak_evidence_however_alike_the_blocks(call, record):
    row, level = record(Evidence), record(Baseline, quiet=0.02, quiet_slots=1000)
    call(evidence.add, row, Outcome(64, 1 / 32, 1 / 32, 0.0), 1.0)
    assert call(evidence.gap, row, 0.0) == approx((1, 0.5))
    assert call(baseline.surely, level) == approx(0.02 - 2 * math.sqrt(0.02 * 0.98 / 1000))


@pytest.mark.parametrize(("seen", "error"), [(0.0, 0.05), (0.3, 0.1), (-0.1, 0.3)])
def test_the_posterior_is_what_integration_gives(call, seen, error):
    def moment(power):
        return integrate.quad(
            lambda gap: gap**power * stats.expon.pdf(gap, scale=0.25) * stats.norm.pdf(seen, gap, error), 0, 5
        )[0]

    expected = moment(0) / stats.norm.pdf(seen, 0, error), moment(1) / moment(0)
    assert call(evidence.posterior, seen, error) == approx(expected, rel=1e-6)


def test_one_unheard_slot_is_no_cause_for_suspicion_and_many_are_forgotten(call, record, heard):
    watched, visible = record(Suspicion, exposed=1), []
    for outcome, slots in ((UNHEARD, 1), (NACK, 1000), (IDLE, 100), (ACK, 1100)):
        for _ in range(slots):
            call(suspicion.watch, watched, heard(outcome), 1.0)
        visible.append(call(suspicion.is_visible, watched))
    assert visible == [False, False, True, False]


def test_a_primary_is_hushed_once_ten_acks_were_expected_in_vain_after_hits(call, record, heard):
    watched, seen = record(Suspicion), []
    for outcome, most in [(NACK, 1.0)] * 20 + [(NACK, 0.25), (ACK, 1.0)]:
        for slot in (heard(NACK, sent=True), heard(outcome), heard(ACK)):
            call(suspicion.watch_after_hits, watched, slot, most)
        seen.append((float(watched["hush"]), call(suspicion.is_hushed, watched)))
    assert seen[0] == (0.5, False) and seen[-3:] == [(10, False), (10.25, True), (5.25, False)]


def test_a_size_is_suspect_only_if_it_changes(call, record):
    watched = record(Suspicion)
    call(suspicion.follow_size, watched, 2.0, 4)
    call(suspicion.left_alone, watched, True)
    call(suspicion.shared, watched, 2.0, 1024)
    assert not call(suspicion.is_visible, watched)
    call(suspicion.shared, watched, 1.0, 1024)
    call(suspicion.follow_size, watched, 1.0, 512)
    call(suspicion.left_alone, watched, False)
    assert (watched.size_change, watched.size_lately, watched.size_alone) == (0.25, 1.5, 2)
    assert call(suspicion.adapts, watched) and call(suspicion.is_slow, watched)


@pytest.mark.parametrize(
    ("unanswered", "alarms", "scale", "top", "is_known", "odds"),
    [
        (0.5, 0, LONG, LONG, False, 1),
        (0.5, 0, 2, LONG, False, 0.03),
        (0.0, 0, LONG, LONG, False, 0.0009),
        (0.0, 1, LONG, LONG, False, 0.018),
        (0.0, 3, LONG, LONG, False, 1),
        (0.0, 0, LONG, LONG, True, 0.3),
        (0.0, 0, 0, LONG, False, 0.15),
        (0.0, 0, 4, 4, False, 1),
    ],
)
def test_prior_odds(call, record, unanswered, alarms, scale, top, is_known, odds):
    watched = record(Suspicion, unanswered=unanswered, exposed=1)
    assert call(suspicion.prior_odds, watched, float(alarms), scale, top, is_known) == approx(odds)


@pytest.mark.parametrize(("is_visible", "alarms", "slots"), [(True, 0, 3261), (False, 0, 6522), (True, 1, 9783)])
def test_an_alarm_is_raised_by_a_lasting_fall(call, record, is_visible, alarms, slots):
    """Half is lost, of which 0.04 is allowed, so the shortfall grows by 0.46 a slot."""
    level = record(Baseline, alarms=alarms)
    call(baseline.left_alone, level, 4.0, 4, 1.0)
    call(baseline.shared, level, (slots - 1) / 2, slots - 1, 0.0, is_visible)
    assert level.sought == 0
    call(baseline.shared, level, 0.5, 1, 0.0, is_visible)
    assert (level.sought, level.alarms, level.shortfall) == (1, alarms + 1, 0)


@pytest.mark.parametrize(
    ("alone", "is_last", "sought", "quiet"), [(95.0, False, 0, 1), (50.0, False, 1, 1), (50.0, True, 0, 0.5)]
)
def test_an_alarm_is_answered_by_a_recovery_or_by_a_new_baseline(call, record, alone, is_last, sought, quiet):
    level = record(Baseline, quiet=1, sought=1)
    call(baseline.end_rest, level, alone, 100, is_last)
    assert (level.sought, level.quiet) == (sought, quiet)


def test_doubt_holds_harm_back_and_only_a_seen_gap_buys_many_rests(call, record):
    doubted = record(Doubt)
    call(doubt.count, doubted, 60.0, 5.0, 100)
    call(doubt.conclude, doubted, 0.1, 0.0, False)
    assert (doubted.held_back, call(doubt.fall, doubted, 1.0), call(doubt.fall, doubted, 0.5)) == approx((0.75, 0.4, 0))
    cases = (0.05, 0.0, 9.0, True), (0.2, 0.3, 9.0, True), (0.05, 0.0, 9.0, False), (0.001, 0.0, 0.0, False)
    assert [call(doubt.rests_for, *case) for case in cases] == approx([0.6, 4, 0.12, 0.03])


@pytest.mark.parametrize(("sizes", "drifts"), [([100.0, 95.0], True), ([100.0, 50.0], False)])
def test_a_size_drifts_if_it_moves_by_small_steps(call, record, heard, sizes, drifts):
    watched = record(Suspicion, size_change=0.2)
    for size in sizes * 1000:
        call(suspicion.watch, watched, heard(size=size), 1.0)
    assert watched.likeness == approx(sizes[1] / 100, abs=1e-3) and call(suspicion.drifts, watched) == drifts


def test_a_tail_of_the_whole_recovery_ends_a_price(call, record):
    found = record(Finding, kind=PRICE, price=3)
    assert call(finding.revise, found, Verdict(True, 100, 0.0), 0, 100)
    assert (found.kind, found.tail, found.price) == (TAIL, 100, 0)


def test_the_life_of_a_finding(call, record):
    found, nothing = record(Finding), Verdict(False, 0, 0.0)
    script = [
        (Verdict(True, 8, 3.0), 0, (TAIL, 8, 0)),
        (nothing, 99_999, (TAIL, 8, 0)),
        (nothing, 1, (NONE, 0, 0)),  # its term is over
        (Verdict(True, 8, 3.0), 0, (TAIL, 8, 0)),  # a relapse, so terms are four times as long
        (nothing, 399_999, (TAIL, 8, 0)),
        (Verdict(True, 0, 3.0), 0, (PRICE, 0, 3)),
        (Verdict(True, 16, 1000.0), 0, (PRICE, 0, 16)),  # it rises by steps, and never becomes a tail
        (Verdict(False, 0, 5.0), 100_000, (PRICE, 0, 16)),  # the loss still bears it out
        (nothing, 100_000, (PRICE, 0, 4)),
        (nothing, 50_000, (PRICE, 0, 1)),
        (nothing, 50_000, (PRICE, 0, 0.25)),
        (nothing, 50_000, (NONE, 0, 0)),
        (nothing, 400_000, (NONE, 0, 0)),
    ]
    for verdict, slots, expected in script:
        before = found.kind, found.tail, found.price
        assert call(finding.revise, found, verdict, slots, 4096) == (before != expected)
        assert (found.kind, found.tail, found.price) == expected
    assert (found.eased, found.relapses) == (False, 0)


@pytest.mark.parametrize(
    ("given", "recovery", "expected"),
    [((PRICE, 0, 50), 0, (NONE, 0, 0)), ((PRICE, 0, 50), 20, (TAIL, 20, 0)), ((TAIL, 64, 0), 10, (TAIL, 10, 0))],
)
def test_a_declared_recovery_overrules_a_finding(call, record, given, recovery, expected):
    found = record(Finding, **dict(zip(("kind", "tail", "price"), given, strict=True)))
    call(finding.revise, found, Verdict(False, 0, 50.0), 0, recovery)
    assert (found.kind, found.tail, found.price) == expected
