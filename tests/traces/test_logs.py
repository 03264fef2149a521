"""Sequence numbers, ping and srsRAN."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crmac import InputError
from tests.support import marks


def numbers(*values):
    return "seq\n" + "".join(f"{value}\n" for value in values)


@pytest.mark.parametrize(
    ("values", "options", "truth"),
    [
        ((7, 8, 11, 12), {}, "AANNAA"),
        ((65533, 65534, 1, 2), {}, "AANNAA"),
        ((4094, 4095, 1, 2), {}, "AANAA"),
        ((997, 998, 1), {"wrap": 1000}, "AANNA"),
        ((5, 6, 6, 8, 8), {}, "AANA"),
        ((5, 7, 6, 8, 10), {}, "AAAANA"),
        ((65534, 0, 65535, 1), {}, "AAAA"),
        ((998, 999, 0, 1, 2), {}, "AAAAA"),
        ((900, 901, 903, 1, 2, 4), {}, "AANAAANA"),
    ],
)
def test_a_gap_is_a_loss(read, values, options, truth):
    assert marks(read(numbers(*values), **options)) == truth


@given(st.lists(st.booleans(), max_size=300), st.integers(0, 65535))
def test_any_losses_are_recovered_across_a_wrap(read, received, first):
    received = [True, *received, True]
    content = numbers(*((first + index) % 65536 for index, arrived in enumerate(received) if arrived))
    assert marks(read(content)) == "".join("NA"[arrived] for arrived in received)


LINUX = "PING host (192.0.2.1) 56(84) bytes of data.\n"


def replies(*values):
    return "".join(f"64 bytes from 192.0.2.1: icmp_seq={value} ttl=64 time=1.2 ms\n" for value in values)


@pytest.mark.parametrize(
    ("content", "truth"),
    [
        (LINUX + replies(2, 3, 5) + "7 packets transmitted, 3 received, 57% packet loss", "NAANANN"),
        (LINUX + replies(1, 2) + replies(2).replace("ms", "ms (DUP!)") + replies(3), "AAA"),
        (LINUX + "\n--- host ping statistics ---\n4 packets transmitted, 0 received, 100% packet loss", "NNNN"),
        (
            LINUX + replies(1) + "no answer yet for icmp_seq=2\n" + replies(3, 2) + "no answer yet for icmp_seq=4\n",
            "AAAN",
        ),
        (LINUX + replies(1) + "From 192.0.2.9 icmp_seq=2 Destination Host Unreachable\n" + replies(3), "ANA"),
        ("PING host (192.0.2.1): 56 data bytes\nRequest timeout for icmp_seq 0\n" + replies(1, 2), "NAA"),
        ("Pinging host with 32 bytes of data:\nReply from 192.0.2.1: bytes=32 TTL=64\nRequest timed out.\n", "AN"),
        (replies(65534, 65535, 1), "AANA"),
    ],
)
def test_ping(read, content, truth):
    assert marks(read(content)) == truth


def gnb(*reports):
    return "".join(f"2025-01-01T00:00:00.000000 [PHY     ] [I] [{slot:>8}] {text}\n" for slot, text in reports)


def test_srsran_by_rnti_and_direction_in_order_of_slots(read):
    content = gnb(
        ("1023.8", "PUSCH: rnti=0x4601 h_id=0 crc=OK"),
        ("0.2", "PUSCH: rnti=0x4601 h_id=2 crc=OK ack=10"),
        ("1023.9", "PUSCH: rnti=0x4601 h_id=1 crc=KO"),
        ("0.3", "PUSCH: rnti=0x4602 h_id=0 crc=KO"),
        ("1.4", "PUCCH: rnti=0x4601 format=1 ack=2"),
        ("1.4", "PUCCH: rnti=0x4601 format=1 ack=1"),
        ("2.4", "PUCCH: rnti=0x4601 format=1 ack=2"),
    )
    assert (marks(read(content)), marks(read(content, rnti="0x4602"))) == ("ANA", "N")
    assert marks(read(content, direction="downlink")) == "NA?"
    with pytest.raises(InputError, match="one of 0x4601, 0x4602"):
        read(content, rnti="0x9999")


@pytest.mark.parametrize("order", [1, -1])
def test_meshtastic_rows_that_begin_with_the_last_ones_rssi_in_either_order_of_columns(read, order):
    rows = [["time", "from", "sender name", "payload", "rx rssi"], ["20:05:10", "7", "A", "seq 1"]]
    rows += [["-107", f"20:05:{10 + number}", "7", "A", f"seq {number}"] for number in (2, 4, 5)]
    rows[1] += [""] * (order < 0)
    assert marks(read("".join(",".join(row[::order]) + "\n" for row in rows))) == "AANAA"


def test_a_line_break_in_a_meshtastic_name_loses_no_packet(read):
    names = {1: "A", 2: "Node\nA", 3: "A", 5: "A"}
    rows = [f'"20:05:1{number}","7","{name}","0.1","seq {number}"\n' for number, name in names.items()]
    assert marks(read('"time","from","sender name","rx lat","payload"\n' + "".join(rows))) == "AAANA"
