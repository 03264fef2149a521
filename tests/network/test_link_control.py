"""Link control by itself. Network.check holds every station to its grants, in every test."""

import itertools
import random
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.network.slots import KEY, SLOT, Network, Transfer, all_done, bursts, hub, station
from tests.support import seeds

noise = random.Random(0).randbytes


def joined(**settings):
    network = Network(**settings)
    assert network.run(20_000, lambda: all(each["last_contact"] for each in network.hub.summary(1).values())) < 20_000
    return network


def down(network, out=b"", back=b"", at=0):
    return Transfer(network.hub.links[at + 1], network.stations[at].streams, out, back)


@settings(max_examples=15)
@given(
    seeds, st.integers(1, 3), st.sampled_from([25, 28, 116]), st.integers(4, 8), st.floats(0.4, 1), st.floats(0, 0.2)
)
def test_streams_arrive_whole_among_lost_copied_and_forged_bursts(seed, stations, room, lead, granted, loss):
    network, chance = Network(seed, stations, room, lead, granted, loss, copied=0.3, forged=0.3), random.Random(seed)
    transfers = []
    for at in list(range(stations)) * 2:
        ends = chance.sample([network.hub.links[at + 1], network.stations[at].streams], 2)
        transfers.append(Transfer(*ends, *(noise(chance.choice([0, 1, 40 * room])) for _ in ends)))
    assert network.run(40_000, all_done(transfers)) < 40_000
    assert all(each.got == each.data and not any(stream.reset for stream in each.streams) for each in transfers)
    network.run(3000, lambda: not any(network.hub.links.values()))
    assert not any(network.hub.links.values())


@settings(max_examples=10)
@given(seeds)
def test_a_restart_resets_and_never_delivers_wrong_bytes(seed):
    network = joined(seed=seed, room=116, loss=0.1, copied=0.5)
    for restart in network.random.sample([network.restart_hub, lambda: network.restart_station(0)] * 2, 4):
        transfer = down(network, noise(60_000), noise(60_000))
        network.run(network.random.randrange(100, 300), transfer.is_done)
        restart()
        assert network.run(5000, lambda t=transfer: t.is_done() or any(each.reset for each in t.streams)) < 5000
        assert all(
            0 < len(got) < len(data) and data.startswith(got)
            for got, data in zip(transfer.got, transfer.data, strict=True)
        )
        network.run(700)
        after = down(network, b"again", b"yes")
        assert network.run(5000, after.is_done) < 5000 and after.got == after.data


def test_200_kb_each_way_with_a_tenth_lost():
    transfer = down(network := joined(room=116, loss=0.1), noise(200_000), noise(200_000))
    assert network.run(9000, transfer.is_done) < 6000 and transfer.got == transfer.data


@pytest.mark.parametrize(
    ("room", "lead", "down_share", "up_share"), [(28, 4, 0.6, 0.33), (116, 4, 0.85, 0.44), (116, 8, 0.85, 0.6)]
)
def test_goodput_against_datagrams(room, lead, down_share, up_share):
    for share, data in ((down_share, (noise(1000 * room), b"")), (up_share, (b"", noise(1000 * room)))):
        transfer = down(network := joined(room=room, lead=lead), *data)
        slots = network.run(9000, transfer.is_done)
        assert 1000 * room / slots / (room - 2) > share and network.hub.summary(1)["1"]["repeats"] == 0


def test_ten_minutes_of_silence_repeat_nothing_and_kill_nothing():
    transfer = down(network := joined(), noise(3000), noise(3000))
    network.run(100, transfer.is_done)
    network.granted = 0
    network.run(60_000)
    network.granted = 1
    assert network.run(2000, transfer.is_done) < 2000 and transfer.got == transfer.data
    assert network.hub.summary(1)["1"]["repeats"] < 20


def test_a_short_message_passes_a_long_one_and_a_reader_that_has_stopped():
    network = joined(room=116, granted=0.75)
    stalled, bulk = down(network, noise(100_000)), down(network, noise(10**6))
    network.run(1000, bulk.is_done)
    delays = []
    for _ in range(40):  # more than there are stream numbers
        short = down(network, noise(30), noise(30))
        delays.append(network.run(500, lambda s=short: bulk.is_done() or s.is_done()))
    assert statistics.median(delays) < 60 and len(stalled.streams[0].outgoing) == 100_000 - 16_384


def test_stations_share_fairly_and_idle_ones_cost_little():
    network = joined(stations=8, room=116, loss=0.05, granted=0.6)
    transfers = [down(network, back=noise(10**6), at=at) for at in range(4)]
    before = network.used
    network.run(8000, all_done(transfers))
    got = [len(each.got[1]) for each in transfers]
    assert max(got) < 1.15 * min(got) and sum(got) / 106 > 0.36 * (network.used - before)
    quiet = joined()
    quiet.run(2000)
    before = quiet.used
    quiet.run(10_000)
    assert 0 < quiet.used - before < 170


def test_a_recording_keys_only_a_station_that_never_hears_the_hub_and_only_within_seconds():
    network, recording = Network(), []
    send = network.send
    network.send = lambda burst, slot: (recording.append((slot, burst)), send(burst, slot))
    down(network, noise(2000), noise(2000))
    network.run(1500)
    assert network.replies > 20
    for started in (0, 1.5, 15):  # with the recording played that many seconds after it was made
        fresh = station.Station(KEY, 1, 28, SLOT)
        replies = [
            reply
            for slot, burst in recording
            for reply in fresh.hear(slot * SLOT, burst, 1.8e9 + started + slot * SLOT, slot * SLOT)
        ]
        assert bool(replies) == (started < station.CLOCK_TOLERANCE)
    assert not any(
        network.stations[0].hear(
            network.clocks[0][0] + 15 + slot * SLOT, burst, 1.8e9 + 15 + slot * SLOT, 15 + slot * SLOT
        )
        for slot, burst in recording
    )


def test_another_key_is_not_answered():
    network = Network()
    network.hub = hub.Hub(bytes(32), 1, 28)
    network.run(3000)
    assert network.replies == 0 < network.stations[0].counts["rejected"]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-32"])
def test_a_key_reads_alike_however_it_was_saved(tmp_path, encoding):
    (file := tmp_path / "key").write_bytes(f" {KEY.hex().upper()}\r\n".encode(encoding))
    assert bursts.read_key(file) == KEY
    for bad in ("", "abcd", "correct horse battery staple, and then some", "ab" * 5000):
        file.write_bytes(bad.encode(encoding))
        with pytest.raises(ValueError, match="holds no key"):
            bursts.read_key(file)


def traffic_among(network, slots, ends, hubs):
    """Each stream counts up from its own first byte, so a wrong byte shows. Return the bytes that arrived."""
    got = 0
    for slot in range(slots):
        hubs()
        network.step()
        for link in ends():
            if slot % 150 == 0 and len(link) < 4:
                stream, first = link.open(), network.random.randrange(256)
                stream.outgoing += bytes((first + at) % 256 for at in range(600))
                stream.ended = True
            for stream in list(link.accepted):
                data = stream.incoming
                assert all((later - earlier) % 256 == 1 for earlier, later in itertools.pairwise(data)), "a wrong byte"
                if stream.far_ended:
                    assert len(data) == 600
                    got, stream.ended = got + len(data), True
                    link.accepted.remove(stream)
    return got


@settings(max_examples=20)
@given(seeds, st.floats(0.05, 0.4))
@pytest.mark.long
def test_twin_stations_deliver_right_bytes_or_none_and_the_link_heals_when_one_leaves(seed, loss):
    network = joined(seed=seed, room=116, loss=loss, copied=0.2)
    network.add_twin(1)

    def ends():
        return [network.hub.links[1], *(each.streams for each in network.stations if each)]

    traffic_among(network, 6000, ends, lambda: None)
    network.stations[seed % 2], network.loss = None, 0.05
    traffic_among(network, 2000, ends, lambda: None)
    assert traffic_among(network, 2000, ends, lambda: None) > 6000


def test_the_hub_says_that_it_hears_twins():
    network = joined(room=116, loss=0.3)
    network.add_twin(1)
    traffic_among(network, 8000, lambda: [network.hub.links[1]], lambda: None)
    assert network.hub.summary(1)["1"]["twins"] and "twins" in dict(network.hub.events)


@settings(max_examples=10)
@given(seeds)
@pytest.mark.long
def test_two_hubs_deliver_right_bytes_or_none(seed):
    network = joined(seed=seed, room=116, loss=0.05)
    hubs = [(network.hub, network.first), (hub.Hub(KEY, 1, 116), network.slot - 77)]

    def take_turns():
        """Each is in range for long enough that the station goes over to it."""
        if network.slot % 1500 == 0:
            network.hub, network.first = hubs[network.slot // 1500 % 2]

    def ends():
        return [network.hub.links[1], network.stations[0].streams]

    assert traffic_among(network, 9000, ends, take_turns) > 6000
    call = bursts.Seal(KEY).close(bursts.CALL, 1, bursts.Call(b"others", 1, 0.0, []).packed())
    network.hub.hear(network.slot, call)
    assert "second_hub" in dict(network.hub.events)


def test_a_station_joins_once_its_clock_is_corrected_and_its_comings_and_goings_are_told():
    network = Network(room=116)
    network.clocks[0][2] = 86_400.0
    network.run(2000)
    assert not network.hub.events
    network.clocks[0][2] = 0.0
    network.run(2000)
    network.restart_station(0)
    network.run(2000)
    network.stations[0] = None
    network.run(2000)
    assert [kind for kind, _ in network.hub.events if kind != "left"] == ["joined", "restarted"]
    assert network.hub.events[-1][0] == "left"


@given(st.integers(1, 7), st.integers(0, 63), st.integers(0, 120))
def test_a_grant_on_any_channel_can_be_handed_on(ahead, channel, steps):
    grant = bursts.HandOn(ahead, channel, -steps / 2)
    assert grant.fits and bursts.hand_ons_in(grant.packed()) == [grant]


def test_the_hub_counts_what_arrives_at_each_power():
    network = joined(room=116)
    network.least_db = -10
    transfer = down(network, noise(20_000), noise(20_000))
    assert network.run(40_000, transfer.is_done) < 40_000
    shares = network.hub.arrivals.shares()
    assert shares[-20.0] < 0.1 and min(shares[0.0], shares[-3.2]) > 0.8
