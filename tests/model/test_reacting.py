"""The simulated primaries, against closed forms and slots worked out on paper."""

import numpy as np
import pytest

import crmac
from crmac.model.hearing import ACK, IDLE
from crmac.world import generator
from crmac.world.markov import World
from crmac.world.reacting import ALONE, SHARED, ReactingWorld
from tests.support import crmac_json

CLEAR = {"transition": [[1]], "ack_silent": [1]}


def play(behaviour, sending, channel=CLEAR, cut=None, **radio):
    scenario = crmac.parse_scenario({"channels": [channel | {"behaviour": behaviour}], "radio": radio})
    world, parts = ReactingWorld(scenario, 0), []
    for part in np.split(np.array([mark in ("T", True) for mark in sending]), [cut] if cut else []):
        played, step = world.draw(len(part))
        for slot, sent in enumerate(part.tolist()):
            step(slot, sent - 1)
        parts.append(played)
    return type(played)(*(np.concatenate(each, axis=-2)[..., 0] for each in zip(*parts, strict=True)))


@pytest.mark.parametrize(
    ("behaviour", "heard"),
    [
        ({"deaf": 1}, "A??AA????AAAA"),
        ({"reaction": "pause", "slots": 2}, "ANIIAN??AAAAA"),
        ({"reaction": "pause", "slots": 2, "pause_heard_as": "nack"}, "ANNNANNNAAAAA"),
        ({"reaction": "pause", "slots": 1, "delay": 2}, "ANAAINNNIIIAA"),
        ({"reaction": "pause", "slots": 2, "cause": "carrier"}, "ANIIAN??IIAAA"),
        ({"reaction": "drop", "slots": 4, "losses": 3}, "ANAAANNNIIIIA"),
    ],
)
def test_what_is_heard(behaviour, heard):
    played = play(behaviour, ".T...TTT.....")
    assert "".join("NA?-I"[outcome] for outcome in played.heard) == heard and (played.delivered[ALONE] == ACK).all()


@pytest.mark.parametrize(
    ("behaviour", "lost"),
    [
        ({"reaction": "backoff", "slots": 8}, 1 + 4),  # a wait of 0 to 8
        ({"reaction": "window", "slots": 100}, 1 + 0.5 * 49 / 2),  # a triangle
        ({"reaction": "outer_loop", "slots": 100, "steps": 20}, 1 + 0.2 * 21 / 2),
    ],
)
def test_what_a_lone_collision_costs(behaviour, lost):
    played = play(behaviour, np.arange(100_000) % 200 == 0)
    amounts = ((played.delivered == ACK) * np.where(played.sizes < 0, 1, played.sizes / 1000)).sum(axis=1)
    assert (amounts[ALONE] - amounts[SHARED]) / 500 == pytest.approx(lost, rel=0.05)


@pytest.mark.parametrize(("every", "size"), [(10, 1000), (5, 125)])
def test_a_rate_table_steps_down_only_above_its_threshold(every, size):
    assert play({"reaction": "rate_table"}, np.arange(1000) % every == 0).sizes[SHARED, -1] == size


def test_traffic_and_heavy_tailed_fades():
    def sends(behaviour):
        return np.flatnonzero(play(behaviour, "." * 100_000).delivered[ALONE] != IDLE)

    assert np.diff(sends({"every": 100.37})).mean() == pytest.approx(100.37, abs=0.01)
    assert len(sends({"load": 0.3})) == pytest.approx(30_000, rel=0.02)
    assert len(sends({"periods": [17, 31]})) == pytest.approx(1e5 * (1 - 16 / 17 * 30 / 31), abs=3)
    assert len(set(sends({"periods": [50], "moves_every": 20_000}) % 50)) > 3
    clear = play({"fade_tail": 1.5, "fade_every": 10}, "." * 200_000).delivered[ALONE] == ACK
    fades = np.diff(np.flatnonzero(clear)) - 1
    assert (fades >= 9).sum() / (fades >= 1).sum() == pytest.approx(9**-1.5, rel=0.15)


def test_a_run_is_the_same_however_it_is_cut_and_a_plain_one_is_the_markov_channel():
    channel, sending = {"erasure": {"p_ee": 0.8, "p_ne": 0.1}}, np.arange(3000) % 7 == 0
    behaviour = {"reaction": "backoff", "fade_tail": 1.2, "periods": [2, 3], "moves_every": 700}
    for whole, cut in zip(*(play(behaviour, sending, channel, at, miss=0.1) for at in (None, 1234)), strict=True):
        assert (whole == cut).all()
    plain = crmac.parse_scenario({"channels": [channel], "radio": {"miss": 0.1}})
    expected = World(plain.channels, plain.hearing, 0).draw(3000).heard[..., 0]
    assert (play({}, sending, channel, miss=0.1).heard == np.where(sending, *expected[::-1])).all()


def test_every_draw_is_a_scenario_and_every_kind_is_drawn():
    seen = set()
    for seed in range(200):
        document, kinds = generator.draw_primary(seed)
        assert crmac.parse_scenario((scenario := crmac.parse_scenario(document)).to_dict()) == scenario
        seen |= set(kinds.values())
    assert seen == {*generator.CHANNELS, *generator.TRAFFIC, *generator.REACTIONS, *generator.HEARING}


def test_a_drawn_primary_runs_from_its_file(tmp_path):
    assert crmac_json("draw", 5, "-o", tmp_path / "p.yaml")["reaction"] == generator.draw_primary(5)[1]["reaction"]
    expected = crmac.simulate(generator.draw_primary(5)[0], 3000)
    assert crmac_json("simulate", tmp_path / "p.yaml", "--slots", 3000)["kept"] == expected.kept


@pytest.mark.parametrize(
    ("behaviour", "complaint"),
    [
        ({"reaction": "sulk"}, r"behaviour\.reaction: 'sulk' is unknown"),
        ({"reaction": "pause", "losses": 3}, r"behaviour\.losses: means nothing to the reaction pause"),
        ({"reaction": "pause", "delay": 5000}, r"behaviour\.delay: 5000 is out of range"),
        ({"moves_every": 100}, "give those too"),
    ],
)
def test_a_bad_behaviour_is_named(behaviour, complaint):
    with pytest.raises(crmac.InputError, match=complaint):
        play(behaviour, ".")
