import numpy as np
import pytest

from crmac import read_trace, replay, simulate
from crmac.analysis.simulation import drive
from crmac.control.setup import make_controller
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.model.world import World
from tests.support import scenario, trace_of


def erasures(p_ee, p_ne, slots, seed):
    return World([Channel.erasure(p_ee, p_ne)], Hearing(), seed).draw(slots).heard[0, :, 0]


def heavy_tailed(seed):
    random = np.random.default_rng(seed)
    lengths = np.column_stack([np.ceil(random.pareto(1.1, 2000) + 1).clip(1, 5000), random.geometric(0.03, 2000)])
    return np.repeat(np.tile([0, 1], 2000), lengths.ravel().astype(int))


HARD_CHANNELS = {
    "abrupt": lambda seed: np.concatenate([erasures(0.995, 0.01, 30_000, seed), erasures(0.3, 0.1, 30_000, seed)]),
    "abrupt, to worse": lambda seed: np.concatenate(
        [erasures(0.9, 0.01, 30_000, seed), erasures(0.7, 0.6, 30_000, seed)]
    ),
    "periodic": lambda seed: np.tile([0] * (10 + seed) + [1] * 25, 1500),
    "heavy-tailed": heavy_tailed,
}


@pytest.mark.parametrize("seed", range(5))
def test_keep_while_learning_is_near_the_optimum(seed):
    given = scenario("erasure", learning={}, keep=0.9)
    run = simulate(given, 200_000, seed=seed)
    assert run.kept >= 0.89 and run.secondary >= 0.93 * 0.5246
    (guard,) = run.details["guard"]
    assert abs(guard["kept"] - run.kept) <= 4 * guard["error"] < 0.03


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", HARD_CHANNELS)
def test_keep_holds_on_channels_that_no_chain_fits(name, seed):
    run = replay(trace_of(HARD_CHANNELS[name](seed)), seed=seed)
    assert run.kept >= 0.88 and run.secondary > 0.05


@pytest.mark.parametrize(("file", "secondary"), [("lorawan_arq.txt", 0.40), ("satellite_ping.txt.gz", 0.03)])
def test_keep_holds_on_measured_traces(traces, file, secondary):
    run = replay(read_trace(traces / file))
    assert run.kept >= 0.88 and run.secondary >= secondary


@pytest.mark.parametrize(
    ("objective", "key", "promise"), [({"keep": 0.9}, "kept", 0.89), ({"floor": 0.45}, "primary", 0.44)]
)
def test_it_is_the_guard_that_holds_the_promise_under_a_wrong_model(objective, key, promise):
    def delivered(guard):
        controller = make_controller(scenario("erasure", guard=guard, **objective), 0, "optimal")
        return getattr(drive(controller, World([Channel.erasure(0.7, 0.3)], Hearing(), 0), 100_000, 0), key)

    assert delivered(guard=False) < promise / 2 and delivered(guard=True) >= promise


def test_each_channel_has_its_own_promise():
    channels = [Channel.erasure(0.99, 0.01), Channel.erasure(0.5, 0.1), scenario("gilbert_elliott").channels[0]]
    run = simulate(scenario(channels, learning={}, radio={"lead": 2, "miss": 0.1}, keep=0.9), 100_000)
    assert min(run.details["kept_by_channel"]) >= 0.89 and run.secondary > 0.5
