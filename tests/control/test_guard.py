import numpy as np
import pytest

from crmac import parse_scenario, read_trace, replay, simulate
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.channel import Channel
from crmac.model.hearing import NACK, Hearing
from crmac.runs.simulation import drive
from crmac.world.markov import World
from harness.links import erasures, keeping, play, play_plainly
from tests.support import scenario, trace_of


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
    assert run.kept >= 0.89 and run.secondary >= 0.75 * 0.525  # the optimum for a known channel, unguarded
    (report,) = run.details["guard"]
    assert abs(report["kept"] - run.kept) <= 4 * report["error"] < 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", HARD_CHANNELS)
def test_keep_holds_on_channels_that_no_chain_fits(name, seed):
    run = replay(trace_of(HARD_CHANNELS[name](seed)), seed=seed)
    assert run.kept >= 0.88 and run.secondary > 0.05


@pytest.mark.parametrize(("file", "secondary"), [("lorawan_arq.txt", 0.16), ("satellite_ping.txt.gz", 0.03)])
def test_keep_holds_on_measured_traces(traces, file, secondary):
    run = replay(read_trace(traces / file))
    assert run.kept >= 0.88 and run.secondary >= secondary


@pytest.mark.parametrize("seed", range(3))
def test_a_secondary_that_harms_nothing_gets_most_slots(seed):
    channel = Channel([[0.8, 0.2], [0.1, 0.9]], [0.2, 0.95], [0.2, 0.95])
    assert simulate(scenario(channel, learning={}), 100_000, seed=seed).secondary >= 0.7


@pytest.mark.parametrize("seed", range(5))
def test_no_window_is_starved_in_a_sudden_outage(seed):
    clear = np.concatenate([erasures(0.9, 0.01, 30_000, seed), erasures(0.95, 0.95, 20_000, seed)])
    played = play_plainly(keeping(), clear, seed)
    assert played.windows.min() >= 0.6 and played.kept() >= 0.89


@pytest.mark.parametrize("silence", ["unheard", "nack"])
def test_a_sniffer_that_is_deaf_after_bursts_hides_no_harm(silence):
    played = play(keeping(silence), erasures(0.7, 0.04, 90_000, 0), 0, hears=lambda _, since: since > 3)
    assert played.kept() >= 0.89 and played.sent.mean() >= 0.1 / 4


@pytest.mark.parametrize("hears", [lambda slot, _: slot % 3 > 0, lambda slot, since: since > 2 or slot % 2 > 0])
def test_nor_do_other_patterns_of_unheard_slots(hears):
    assert play(keeping(), erasures(0.9, 0.03, 30_000, 0), 0, hears=hears).kept() >= 0.89


def test_nor_a_sniffer_that_misses_the_first_acks_after_a_fade():
    clear = erasures(0.95, 0.05, 30_000, 0)
    played = play(keeping(), clear, 0, hears=lambda slot, _: not clear[slot] or clear[max(slot - 5, 0) : slot].all())
    assert played.kept() >= 0.89


@pytest.mark.parametrize("pause", [1, 3, 12])
def test_a_primary_that_backs_off_is_measured(pause):
    played = play(keeping(), erasures(0.7, 0.04, 80_000, 0), 0, pause=pause, paused_as=NACK)
    assert played.kept() >= 0.87 and played.sent.mean() >= 0.1 / (1 + pause)  # what blind sending could have
    assert played.summary["guard"][0]["audit"]["loss"] > 0


def test_with_sizes_the_promise_is_in_their_unit():
    """The first packet after a fade is the large one, and the one that bursts hit."""
    clear = erasures(0.9, 0.05, 60_000, 0)
    sizes = np.where(np.diff(clear, prepend=1) > 0, 2000.0, 100.0)
    counting_bytes, counting_packets = play(keeping(), clear, 0, sizes=sizes), play(keeping(), clear, 0)
    bytes_kept = counting_packets.delivered @ sizes[1000:] / (counting_packets.alone @ sizes[1000:])
    assert bytes_kept < 0.8 and counting_bytes.kept() >= 0.885 and counting_bytes.sent.mean() > 0.01


@pytest.mark.parametrize("objective", [{"keep": 0.9}, {"floor": 0.0}, {"weight": 0.1}])
def test_a_sniffer_that_has_never_heard_anything_earns_no_grant(objective):
    assert not play(keeping("nack", **objective), np.ones(4000, int), 0, hears=lambda *_: False).sent.any()


def test_credit_expires_with_the_window_and_not_without_one():
    clear = np.concatenate([erasures(0.99, 0.001, 30_000, 0), erasures(0.9, 0.9, 10_000, 0)])
    frozen = {"learning": {"track": False, "prior": 50}}
    bounded, hoarding = (
        play_plainly(parse_scenario(frozen | {"objective": {"window": w}}), clear, 0) for w in (2000, "none")
    )
    assert bounded.kept(29_000) > 0.8 and min(bounded.kept(), hoarding.kept()) >= 0.89
    for window, least, most in ((2000, 30, 110), ("none", 900, 1100)):
        idle = make_controller(scenario("erasure", keep=0.9, window=window), 0, "optimal")
        idle.run(Block.of(np.ones((2, 10_000, 1)), allowed=np.zeros(10_000)))
        assert least < -idle.summary()["guard"][0]["debt"] < most


def test_keep_1_is_silence():
    assert not play_plainly(keeping(keep=1), erasures(0.99, 0.01, 20_000, 0), 0).sent.any()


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


def test_a_pause_of_one_slot_that_is_heard_as_a_nack_is_met_within_a_short_run():
    runs = [play(keeping(), erasures(0.7, 0.04, 40_000, seed), seed, pause=1, paused_as=NACK) for seed in range(30, 42)]
    kept = [run.kept() for run in runs]
    assert min(kept) >= 0.85 and np.mean(kept) >= 0.87 and np.mean([run.sent.mean() for run in runs]) >= 0.045
