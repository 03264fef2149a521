import numpy as np
import pytest

from crmac import InputError, replay, simulate, solve
from crmac.planning.policies.shape import policy_shape
from crmac.runs.replay import learning_scenario, play
from crmac.traces.trace import Trace
from harness.plain_loop import replay_plainly, simulate_plainly
from harness.workload import silent_outcomes
from tests.support import scenario, trace_of

OUTCOMES = silent_outcomes("erasure", 20_000)
KNOWN = scenario("erasure", weight=0.6)


def test_replay_and_simulation_agree_with_a_plain_loop():
    threshold, channel = policy_shape(solve(KNOWN))["threshold"], KNOWN.channels[0]
    run = replay(trace_of(OUTCOMES), KNOWN)
    assert (run.primary, run.secondary) == replay_plainly(channel, threshold, OUTCOMES.tolist())
    assert run.rates == simulate(KNOWN, 20_000).rates
    assert simulate_plainly(channel, threshold, 100_000) == pytest.approx((0.4515, 0.5224), abs=0.04)


def test_the_controller_never_sees_the_future():
    altered = np.concatenate([OUTCOMES[:8000], 1 - OUTCOMES[8000:]])
    first, second = (
        play(trace, learning_scenario(trace), 0, "optimal", True).per_slot["tx"][:, 0]
        for trace in map(trace_of, (OUTCOMES, altered))
    )
    assert (first[:8001] == second[:8001]).all() and (first != second).any()


def test_nor_what_its_own_transmissions_hid():
    trace = trace_of(OUTCOMES)
    granted = play(trace, learning_scenario(trace), 0, "optimal", True).per_slot["tx"][:, 0]
    hidden = trace_of(np.where(~granted, OUTCOMES, 1 - OUTCOMES))
    assert (play(hidden, learning_scenario(hidden), 0, "optimal", True).per_slot["tx"][:, 0] == granted).all()


def test_outcomes_hidden_by_the_recordings_secondary_are_not_invented():
    sent = (np.arange(20_000) % 10 == 0)[:, None]
    run = replay(Trace(OUTCOMES[:, None] * ~sent, sent, "csv", ""), KNOWN, policy="silent")
    assert (run.details["touched"], run.kept) == (2000, 1)
    assert run.primary == pytest.approx(OUTCOMES[~sent[:, 0]].mean())
    assert "2000 slots were recorded with the secondary active" in run.details["notes"][-1]


def test_a_trace_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="smaller --listen"):
        replay(trace_of(OUTCOMES[:100]), scenario("erasure", learning={"listen": 100}))
    with pytest.raises(InputError, match="has 2 channel"):
        replay(trace_of(OUTCOMES), scenario("two_channels"))
