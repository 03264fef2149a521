import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crmac.model.belief import observe, stationary_posteriors, update_matrices
from crmac.model.channel import Channel
from crmac.model.hearing import ACK, NACK, UNHEARD, Hearing
from tests.support import channels


@given(channels, st.lists(st.tuples(st.integers(0, 1), st.integers(0, 2)), min_size=1, max_size=4), st.booleans())
def test_the_belief_is_bayes_rule_over_every_path_of_states(channel, slots, acks_only):
    hearing = Hearing(miss=0.3, silence="nack" if acks_only else "unheard")
    posteriors, matrices = stationary_posteriors([channel]), update_matrices([channel], hearing)
    for sent, outcome in slots:
        assert observe(posteriors, matrices, 0, 3 * sent + outcome)

    expected = np.zeros(channel.states)
    for path in itertools.product(range(channel.states), repeat=len(slots)):
        chance = channel.stationary[path[0]] * np.prod([channel.transition[step] for step in itertools.pairwise(path)])
        for state, (sent, outcome) in zip(path, slots, strict=True):
            ack = (channel.ack_transmit if sent else channel.ack_silent)[state] * (0.7 if acks_only else 1)
            chance *= {ACK: ack, NACK: 1 - ack, UNHEARD: 1}[outcome]
        expected[path[-1]] += chance
    assert posteriors[0] == pytest.approx(expected / expected.sum(), abs=1e-9)


def test_impossible_feedback_counts_as_unheard():
    channel = Channel.erasure(0.9, 0.2)
    posteriors = stationary_posteriors([channel])
    posteriors[0] = 1, 0
    assert not observe(posteriors, update_matrices([channel], Hearing()), 0, 3 + ACK)
    assert posteriors[0] == pytest.approx([0.9, 0.1])
