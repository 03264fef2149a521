import numpy as np
import pytest

from crmac import learn
from crmac.learning.fit import Evidence
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.world.markov import World
from tests.support import scenario, trace_of

ERASURE, GILBERT_ELLIOTT = (scenario(name).channels[0] for name in ("erasure", "gilbert_elliott"))


def symbols(channel, slots, seed=0, duty=0.0, hearing=Hearing()):  # noqa: B008
    heard = World([channel], hearing, seed).draw(slots).heard[..., 0]
    sent = np.random.default_rng(seed).random(slots) < duty
    return hearing.symbols(np.where(sent, heard[1], heard[0]), sent)


@pytest.mark.parametrize("seed", range(20))
def test_a_gilbert_elliott_fit_is_at_least_as_likely_as_the_truth(seed):
    evidence = Evidence(symbols(GILBERT_ELLIOTT, 20_000, seed))
    fit = evidence.fit("gilbert-elliott", seed)
    assert fit.converged and fit.log_likelihood >= evidence.log_likelihood(GILBERT_ELLIOTT)
    assert fit.channel.ack_silent[0] < fit.channel.ack_silent[1] and not fit.channel.ack_transmit.any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["three_state", "three_state_symmetric"])
def test_probing_recovers_three_states(name, seed):
    truth = scenario(name).channels[0]
    fit = Evidence(symbols(truth, 100_000, seed, duty=0.5)).fit("three-state", seed)
    assert fit.channel.transition == pytest.approx(truth.transition, abs=0.02)


@pytest.mark.parametrize(
    "hearing", [Hearing(1, 0.3, silence, *wrong) for silence in ("unheard", "nack") for wrong in ((), (0.1, 0.05))]
)
@pytest.mark.long
def test_missed_or_wrong_feedback_does_not_bias_the_fit(hearing):
    seeds = range(4 if hearing.misreads and hearing.silence == "nack" else 1)  # one such fit scatters by 0.016
    heard = (symbols(GILBERT_ELLIOTT, 200_000, seed, 0.3, hearing) for seed in seeds)
    fits = [Evidence(each, reads_as_ack=hearing.reads_as_ack).fit(2).channel for each in heard]
    for key in ("transition", "ack_silent", "ack_transmit"):
        found = np.mean([getattr(fit, key) for fit in fits], axis=0)
        assert found == pytest.approx(getattr(GILBERT_ELLIOTT, key), abs=0.02)


@pytest.mark.parametrize("outcome", [0, 1])
@pytest.mark.parametrize("model", ["erasure", "gilbert-elliott", "three-state", 4])
def test_a_one_sided_trace_gives_no_degenerate_model(outcome, model):
    assert learn(trace_of([outcome] * 100), model)[0].channel.transition.min() > 1e-4


@pytest.mark.parametrize(
    ("channel", "model"),
    [
        (Channel([[1]], [0.7]), 1),
        (ERASURE, "erasure"),
        (GILBERT_ELLIOTT, 2),
        (Channel(0.97 * np.eye(3) + 0.01, [0.02, 0.5, 0.98]), 3),
    ],
)
def test_auto_finds_the_number_of_states(channel, model):
    assert learn(trace_of(symbols(channel, 30_000)))[0].model == model


def test_intervals_cover_the_truth_about_95_times_in_100():
    fits = [learn(trace_of(symbols(GILBERT_ELLIOTT, 5000, seed)), 2)[0] for seed in range(40)]
    for key in ("transition", "ack_silent"):
        ends, truth = np.array([fit.intervals[key] for fit in fits]), getattr(GILBERT_ELLIOTT, key)
        assert ((ends[..., 0] < truth) & (truth < ends[..., 1])).mean() >= 0.87 and np.diff(ends).mean() < 0.1


def test_what_listening_cannot_tell_is_said():
    notes = " ".join(learn(trace_of(symbols(ERASURE, 5000)), "three-state")[0].notes)
    assert "collision is assumed always to kill" in notes and "cannot tell good from very good" in notes
