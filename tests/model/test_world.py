import numpy as np
import pytest

from crmac.model.hearing import ACK, NACK, UNHEARD, Hearing
from crmac.world.markov import World
from tests.support import random_channel


def test_draws_follow_the_model():
    channels = [random_channel(3, 4), random_channel(4, 2)]
    drawn = World(channels, Hearing(miss=0.2), 0).draw(400_000)
    for index, channel in enumerate(channels):
        states = drawn.states[:, index]
        for state in range(channel.states):
            here = states == state
            following = np.bincount(states[1:][here[:-1]], minlength=channel.states)
            assert following / following.sum() == pytest.approx(channel.transition[state], abs=0.01)
            expected = channel.ack_silent[state], channel.ack_transmit[state]
            assert drawn.delivered[:, here, index].mean(axis=1) == pytest.approx(expected, abs=0.01)
    assert (drawn.heard == UNHEARD).mean() == pytest.approx(0.2, abs=0.005)


def test_a_link_that_sends_acks_only_is_never_heard_to_nack():
    drawn = World([random_channel(3, 2)], Hearing(miss=0.1, silence="nack"), 0).draw(50_000)
    assert NACK not in drawn.heard
    assert (drawn.heard[0] == ACK).sum() / drawn.delivered[0].sum() == pytest.approx(0.9, abs=0.01)


def test_how_a_run_is_cut_does_not_change_it():
    whole, cut = (World([random_channel(1, 3)], Hearing(), 7) for _ in range(2))
    assert (whole.draw(1000).heard == np.concatenate([cut.draw(1).heard, cut.draw(999).heard], axis=1)).all()
