"""Wi-Fi 6 captures that are drawn at random, against the fates that they were drawn with."""

import random
import struct

import pytest

from tests.support import marks
from tests.traces.captures import ACCESS_POINT, ack, radiotap, timed_pcap

STATIONS = {aid: bytes([2, 0, 0, 0, 1, aid]) for aid in (3, 17, 40)}


def qos(sender, receiver, number, policy):
    return b"\x88\0\0\0" + receiver + sender + receiver + struct.pack("<HH", number % 4096 << 4, policy << 5) + bytes(9)


def bitmap(start, fates, size=8):
    bits = sum(fate << at for at, fate in enumerate(fates))
    return struct.pack("<H", start % 4096 << 4 | {8: 0, 32: 4}[size]) + bits.to_bytes(size, "little")


def rounds(seed, first_numbers):
    """For each station that takes part: its AID, its first number, and each frame's fate."""
    chance, numbers = random.Random(seed), dict(zip(STATIONS, first_numbers, strict=True))
    for _ in range(40):
        taking = chance.sample(list(STATIONS), chance.randint(1, 3))
        drawn = [(aid, numbers[aid], [chance.random() < 0.7 for _ in range(chance.randint(1, 5))]) for aid in taking]
        numbers |= {aid: start + len(fates) for aid, start, fates in drawn}
        yield drawn


def uplink(drawn):
    yield [b"\x24\0\0\0" + b"\xff" * 6 + ACCESS_POINT + bytes(8)]
    yield [qos(STATIONS[aid], ACCESS_POINT, start + at, 0) for aid, start, fates in drawn for at in range(len(fates))]
    entries = [
        struct.pack("<H", aid | 0xE800)
        if all(fates)
        else struct.pack("<H", aid) + bitmap(start, fates, 8 + 24 * (aid == 17))
        for aid, start, fates in drawn
        if any(fates)
    ]
    yield [b"\x94\0\0\0" + b"\xff" * 6 + ACCESS_POINT + b"\x16\0" + b"".join(entries)] * bool(entries)


def downlink(drawn):
    """The first station answers at once, and the others when they are asked."""
    policies = [0, 3, 3]
    yield [
        qos(ACCESS_POINT, STATIONS[aid], start + at, policy)
        for (aid, start, fates), policy in zip(drawn, policies, strict=False)
        for at in range(len(fates))
    ]
    for (aid, start, fates), policy in zip(drawn, policies, strict=False):
        yield [b"\x84\0\0\0" + STATIONS[aid] + ACCESS_POINT + bytes(4)] * bool(policy)
        block_ack = b"\x94\0\0\0" + ACCESS_POINT + STATIONS[aid] + b"\4\0" + bitmap(start, fates)
        yield [ack(ACCESS_POINT) if (fates, policy) == ([True], 0) else block_ack] * any(fates)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("first_numbers", [(0, 0, 0), (4090, 700, 2000)])
@pytest.mark.parametrize(("way", "joined"), [(uplink, True), (uplink, False), (downlink, False)])
def test_each_stations_frames_get_their_own_fates(read, way, joined, first_numbers, seed):
    drawn = list(rounds(seed, first_numbers))
    joining = [
        b"\x10\0\0\0" + station + ACCESS_POINT * 2 + struct.pack("<4H", 0, 0, 0, aid | 0xC000)
        for aid, station in STATIONS.items()
    ]
    steps = [joining * joined, *(step for each in drawn for step in way(each))]
    capture = timed_pcap([(1 + at / 1e3, radiotap(f, True)) for at, step in enumerate(steps) for f in step], 127)
    for aid, station in STATIONS.items():
        ends = (station, ACCESS_POINT) if way is uplink else (ACCESS_POINT, station)
        trace = read(capture, link=">".join(end.hex(":") for end in ends))
        truth = ["NA"[fate] for each in drawn for whose, _, fates in each if whose == aid for fate in fates]
        assert marks(trace) == "".join(truth)
        assert any("AID" in warning for warning in trace.warnings) == (way is uplink and not joined)
