"""The forecast of a long trial, and the costs of bursts: a few events each, and the exact values that follow."""

import numpy as np
import pytest
from pytest import approx

from crmac.control.guard import costs, forecast
from crmac.control.guard.estimator import Estimate
from crmac.control.guard.forecast import Forecast
from crmac.model.records import new_table


@pytest.mark.parametrize(("later", "expected"), [(1.0, 1.0), (1.5, 0.75), (2.0, 0.5), (0.0, 1.0), (9.0, 0.5)])
def test_the_forecast_trusts_the_size_lately_as_far_as_that_has_held(call, record, later, expected):
    sizes = record(Forecast, mean_size=1, sizes=8192)
    assert call(forecast.begin, sizes, 2.0) == 1
    call(forecast.learn, sizes, later, True)
    assert call(forecast.begin, sizes, 0.5) == approx(expected, abs=1e-3)


def test_the_forecast_is_the_size_lately_until_a_size_is_heard(call, record):
    sizes = record(Forecast)
    assert call(forecast.begin, sizes, 3.0) == 3
    for size in (1.0, 2.0):
        call(forecast.learn, sizes, size, False)
    assert call(forecast.begin, sizes, 3.0) == 1.5


@pytest.fixture
def table():
    """Bursts at the fullest power take all, and a third of their tails. At the next, they take a tenth."""
    table = new_table(costs.Cost, costs.COSTS)
    for row, values in ((0, (400, 400, 100, 100, 100, 0)), (1, (5000, 5000, 2255, 4900, 4900, 2205))):
        table[row] = (*values, 0, 0)
    table[costs.COSTS - 1] = (9000, 9000, 4500, 0, 0, 0, 0, 0)
    return table


def test_a_slot_is_entered_under_its_power_or_as_withheld(call, record, heard):
    table, sizes = new_table(costs.Cost, costs.COSTS), record(Forecast, mean_size=2, sizes=1)
    for how in ({"sent": True, "power": 1}, {"power": 1}, {"withheld": True, "power": 1}):
        call(costs.enter, table, sizes, heard(**how), Estimate(0.5, 0.0, 0.0, 0.0, 1.5))
    assert table[1].item() == (2, 1.5, 1, 1, 0.75, 0.5, 0, 0)
    assert table[costs.COSTS - 1].item() == (1, 0.75, 0.5, 0, 0, 0, 0, 0)


def test_a_cost_is_what_the_withheld_trials_promise_less_what_was_delivered(call, record, table):
    sizes = record(Forecast, mean_size=0.5, sizes=1)

    def cost(power, errors):
        return call(costs.cost_of, table, 0.5, sizes, 0, power, errors)

    assert [cost(power, 0.0) for power in range(3)] == approx([2, 0.1, 1])
    assert cost(0, 1.0) == approx(2 + 3.5 * (0.2**2 * 100 + 300) ** 0.5 / 100)
    assert cost(0, -2.0) == approx(1 - 2 * 3.5 * 0.2 / 10), "the burst alone says more than with its tail"
    assert (cost(1, -3.0), cost(2, -1.0)) == (0, 0)
    assert call(costs.common_error, table, 0) == approx(0.035)


@pytest.mark.parametrize(("worths", "best"), [([1, 0.16], 1), ([1, 0.15], 0), ([1, 0.15, 0.14], 0), ([1, 1, 1], 1)])
def test_the_best_power_may_earn_most_within_the_allowance(call, record, table, worths, best):
    """The fullest is hoped to cost 0.86 + 0.035, and a quiet one cannot use more than 0.7 of the slots."""
    sizes = record(Forecast, mean_size=0.5, sizes=1)
    assert call(costs.best_power, table, 0.5, sizes, 0, np.array(worths, float), 0.1) == best


@pytest.mark.parametrize(("delivered", "slots"), [(0.0, 313), (0.9, 313), (0.45, None), (0.4, None)])
def test_all_costs_are_forgotten_when_one_changes(call, record, heard, table, delivered, slots):
    sizes, calls = record(Forecast, mean_size=0.5, sizes=1), 0
    while table[0].sent and calls < 1000:
        call(costs.watch, table, sizes, heard(sent=True, power=1), Estimate(delivered, 0.0, 0.0, 0.0, 0.5))
        calls += 1
    assert calls == (slots or 1000)
