"""Recordings with slot times that are flawed: lines were dropped, one number is wrong, or the clock stepped."""

import numpy as np
import pytest

from crmac import InputError, learn
from crmac.learning import recursion
from crmac.traces.capture import frames
from crmac.traces.source import opened
from tests.support import DATA, marks
from tests.traces.captures import timed_pcap


def line(asn, status=0):
    slot = f"{{asn {asn >> 32:02x}.{asn & 0xFFFFFFFF:08x} link 0 7 0 0 0 ch 15}}"
    return f"[INFO: TSCH-LOG  ] {slot} uc-1-0 tx LL-0002->LL-0001, len 50, seq 1, st {status} 1\n"


def captured(name):
    with opened(DATA / "cases" / name) as source:
        found = list(frames(source))
    return [(frame.time, frame.data) for frame in found], found[0].link_type


def test_where_lines_were_dropped_no_slot_is_idle(read):
    lines = [line(2 * at) for at in range(14)]
    trace = read("".join([*lines[:2], "[WARN: TSCH-LOG  ] logs dropped 3\n", *lines[2:]]))
    assert marks(trace) == "AI" + "A?" * 9 + "AI" * 3 + "A" and "first at line 3" in trace.warnings[0]


@pytest.mark.parametrize(("at", "wrong"), [(3, 2**39), (3, 90_000), (3, 0), (0, 2**39), (7, 2**39)])
def test_one_wrong_number_in_a_log_is_passed_over(read, at, wrong):
    trace = read("".join(line(wrong if row == at else 5000 + 2 * row) for row in range(8)))
    assert marks(trace) == "I".join("I" if row == at else "A" for row in range(8)).strip("I")
    assert f"line {at + 1}" in trace.warnings[0]


def test_one_wrong_number_in_a_capture_gives_way_to_its_time_stamp(read):
    records, link_type = captured("tsch_tap_asn.pcap")
    whole = read(timed_pcap(records, link_type))
    at = next(at for at in range(20, 40) if len(records[at][1]) > len(records[at + 1][1]))  # not an ACK
    time, data = records[at]
    field = data.index(b"\x07\0\x08\0") + 8
    records[at] = time, data[:field] + b"\x7f" + data[field + 1 :]
    trace = read(timed_pcap(records, link_type))
    assert marks(trace) == marks(whole) and f"frame {at + 1}" in " ".join(trace.warnings)


def test_a_leap_is_refused_with_its_place(read):
    with pytest.raises(InputError, match="between line 4 and line 5"):
        read("".join(line(2 * row + 10**7 * (row > 3)) for row in range(8)))
    records, link_type = captured("tsch_time_grid.pcap")
    at = next(at for at in range(30, 50) if records[at][0] - records[at - 1][0] > 0.01)
    with pytest.raises(InputError, match=rf"and frame {at + 1} \(at 86\d+"):
        read(timed_pcap([(time + 86_400 * (row >= at), data) for row, (time, data) in enumerate(records)], link_type))


def test_a_few_frames_far_apart_are_fitted_with_their_gaps_cut(read):
    (fit,) = learn(read("".join(line(100_000 * row, 2 * (row % 5 == 0)) for row in range(40))), 1)
    assert fit.channel.ack_silent[0] == pytest.approx(32.5 / 41) and "cut to 12,500 slots" in fit.notes[-1]


@pytest.mark.parametrize("states", [2, 3])
def test_a_long_sequence_is_counted_in_pieces(monkeypatch, states):
    random = np.random.default_rng(0)
    symbols, start = random.integers(0, 6, 300), np.full(states, 1 / states)
    chances = start, random.dirichlet(np.ones(states), states), random.random((6, states))
    parts = [recursion.Recursion(part, states).expected_counts(*chances) for part in np.split(symbols, 3)]
    monkeypatch.setattr(recursion, "_PIECE", 100)
    for found, summed in zip(
        recursion.Recursion(symbols, states).expected_counts(*chances), zip(*parts, strict=True), strict=True
    ):
        assert found == pytest.approx(sum(summed))
