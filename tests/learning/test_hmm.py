import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM

from crmac.learning.hmm import ArqHMM, emission_table
from crmac.learning.recursion import Recursion
from tests.support import random_channel


def model_of(channel, **settings):
    model = ArqHMM(channel.states, **settings)
    model.transmat_, model.acks_ = channel.transition, np.stack([channel.ack_silent, channel.ack_transmit])
    return model


@pytest.mark.parametrize("states", [2, 3, 8])
def test_em_equals_hmmlearns_stock_model_on_silent_slots(states):
    channel, outcomes = random_channel(states, states), np.random.default_rng(0).integers(0, 2, (5000, 1))
    ours = model_of(channel, params="ta", prior=0, n_iter=5, tol=0).fit(outcomes)
    stock = CategoricalHMM(states, n_iter=5, tol=0, params="te", init_params="", implementation="scaling")
    stock.startprob_, stock.transmat_ = ours.startprob_, channel.transition
    stock.emissionprob_ = np.column_stack([1 - channel.ack_silent, channel.ack_silent])
    stock.fit(outcomes)
    assert ours.transmat_ == pytest.approx(stock.transmat_, abs=1e-7)
    assert ours.acks_[0] == pytest.approx(stock.emissionprob_[:, 1], abs=1e-7)
    assert list(ours.monitor_.history) == pytest.approx(list(stock.monitor_.history), rel=1e-9)


@pytest.mark.parametrize("states", [2, 3, 8])
def test_the_recursion_equals_hmmlearns_with_actions_and_unheard_slots(states):
    model, symbols = model_of(random_channel(1, states)), np.random.default_rng(0).integers(0, 6, 5000)
    log_likelihood, posteriors = model.score_samples(symbols[:, None])
    ours, _, emissions = Recursion(symbols, states).expected_counts(
        model.startprob_, model.transmat_, emission_table(model.acks_, model.reads_as_ack)
    )
    assert ours == pytest.approx(log_likelihood, rel=1e-10)
    assert emissions == pytest.approx(np.eye(6)[symbols].T @ posteriors, rel=1e-8)


def test_running_out_of_iterations_is_not_convergence():
    outcomes = np.random.default_rng(0).integers(0, 2, (2000, 1))
    assert not model_of(random_channel(2, 2), n_iter=2, tol=1e-3).fit(outcomes).monitor_.converged
    assert model_of(random_channel(2, 2), n_iter=5000, tol=1e-3).fit(outcomes).monitor_.converged
