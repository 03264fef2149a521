"""The estimator, the totals, the budget and the sniffer: a few events each, and the exact values that follow."""

import pytest
from pytest import approx

from crmac.control.core import KEEP, Core
from crmac.control.guard import accounting, budget, estimator, sniffer, totals
from crmac.control.guard.budget import Budget
from crmac.control.guard.estimator import Estimator
from crmac.control.guard.report import Account
from crmac.control.guard.sniffer import Sniffer
from crmac.control.guard.totals import Totals
from crmac.control.state import State
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD


@pytest.fixture
def estimate(call, record, heard):
    known, core = record(Estimator, packet=1), record(Core, audible=1, guard=KEEP)

    def estimate(*outcome, **how):
        return call(estimator.estimate, known, core, heard(*outcome, **how))

    estimate.known = known
    return estimate


def test_a_transmission_books_the_guess_and_a_withheld_slot_its_error_times_the_odds(estimate):
    assert estimate(ACK)[:2] == (1, 0)
    assert estimate(NACK, sent=True, odds=9.0)[:2] == (0, 0.5)
    assert estimate(ACK, withheld=True, odds=9.0)[:2] == (1, 4.5)
    assert estimate(NACK, withheld=True, odds=9.0)[:2] == (0, -4.5)


def test_a_withheld_slot_that_goes_unheard_counts_as_the_packet_that_it_may_have_held(estimate):
    assert estimate(UNHEARD, withheld=True, odds=9.0, packet_chance=0.75)[:2] == (0, 3)


@pytest.mark.parametrize("guess", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("alone", [ACK, NACK])
def test_the_estimate_is_unbiased_however_poor_the_guess(estimate, guess, alone):
    sent = estimate(NACK, sent=True, odds=3.0, ack_chance=guess).harm
    withheld = estimate(alone, withheld=True, odds=3.0, ack_chance=guess).harm
    assert 3 / 4 * sent + 1 / 4 * withheld == approx(3 / 4 * alone)


def test_a_long_fade_lowers_the_guess_whatever_the_model_says(estimate):
    for _ in range(20):
        estimate(NACK)
    assert estimate(NACK, sent=True, ack_chance=1.0).harm == approx(2 / 20)


def test_the_first_sizes_define_the_unit(estimate):
    assert [estimate(ACK, size=500.0).delivered for _ in range(16)] == [1] * 16
    assert estimate(ACK, size=250.0).delivered == 0.5
    assert (estimate.known.unit, estimate.known.packet) == (500, approx(1 - 0.5 / 256))


def test_only_withheld_slots_add_to_the_variance_and_only_recent_sums_fade(call, record, heard):
    sums = record(Totals)
    call(totals.enter, sums, heard(withheld=True), 1.0, 2.0)
    call(totals.enter, sums, heard(NACK, sent=True), 0.0, 3.0)
    call(totals.enter, sums, heard(UNHEARD), 2.0, 0.0)
    assert (sums.slots, sums.delivered, sums.harm, sums.variance, sums.unheard) == (3, 3, 5, 4, 1)
    call(totals.fade, sums, 0.25)
    assert (sums.recent_delivered, sums.recent_harm, sums.harm) == (1.5, 2.5, 5)


@pytest.mark.parametrize(("harm", "is_little"), [(9.0, True), (11.0, False)])
def test_a_tenth_of_the_allowance_is_little_harm(call, record, harm, is_little):
    assert call(totals.hits_little, record(Totals, delivered=1000, harm=harm), 0.1) == is_little


def test_an_account_of_one_run():
    run = Account(1000, 500, 25).since(Account(100, 400, 9))
    assert (run.kept, run.error) == (0.9, approx(0.9 * 4 / 1000))


@pytest.mark.parametrize(("before", "credit", "fullness"), [(-1e9, -5010, 0), (30.0, 30, 0.3), (1e9, 100, 1)])
def test_debts_and_savings_are_bounded(call, before, credit, fullness):
    state = State.new(1, 1)
    state.cores[0].guard, state.cores[0].operating, state.cores[0].window = KEEP, True, 2000
    state.links[0].share, state.estimators[0].usual, state.budgets[0].credit = 0.1, 1, before
    assert call(accounting.settle, state, 0) == approx(fullness)
    assert state.budgets[0].credit == approx(credit)


@pytest.mark.parametrize(("rate", "most"), [(0.0, 2), (0.25, 7), (1.0, 12)])
def test_room_shrinks_with_the_link(call, record, rate, most):
    account = record(Budget, room=100.0)
    call(budget.spend_room, account, record(Estimator, packet=1, rate=rate), 0.1, 1.0, 0.0)
    assert account.room == approx(most)


@pytest.mark.parametrize(("share", "slack"), [(0.0, 0), (0.01, 5), (0.1, 5), (0.3, 15)])
def test_slack_does_not_shrink_with_the_promise(call, record, share, slack):
    assert call(budget.slack, record(Estimator, packet=1), share) == approx(slack)


def test_each_return_makes_the_sniffer_more_patient_but_only_so_much(call, record, heard):
    ears, patiences = record(Sniffer, slots=100_000), []
    for _ in range(3):
        ears.silence = ears.drought = 9998
        call(sniffer.watch, ears, heard(IDLE))
        patiences.append((call(sniffer.patience, ears), call(sniffer.seems_dead, ears)))
        call(sniffer.watch, ears, heard(ACK))
    assert patiences == [(600, True), (2400, True), (approx(9600 * 0.988), True)]
    assert call(sniffer.patience, ears) == 20_000


@pytest.mark.parametrize(
    ("reports_idle", "slots", "patience"), [(False, 0, 600), (True, 2000, 4000), (True, 9000, 600)]
)
def test_a_young_link_with_idle_slots_gets_more_patience(call, record, reports_idle, slots, patience):
    assert call(sniffer.patience, record(Sniffer, reports_idle=reports_idle, slots=slots)) == patience
