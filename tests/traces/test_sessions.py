"""A counter belongs to a session and a sender, and a console's prefix is no part of its line."""

import pytest

from crmac import InputError, read_trace
from tests.support import marks

REPLIES = [f"12 bytes from fe80::3%7: icmp_seq={number} ttl=64 time=9.1 ms" for number in (0, 1, 3)]
PING = [*REPLIES, "--- fe80::3 PING statistics ---", "5 packets transmitted, 3 packets received, 40% packet loss"]


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (file := tmp_path / "log").write_bytes(lines if isinstance(lines, bytes) else "\n".join(lines).encode())
        return read_trace(file, **options)

    return read


@pytest.mark.parametrize(
    "prefix",
    [
        "2025-04-09 14:03:55,214 # ",
        "2025-04-09 14:03:55,214 - INFO - ",
        "2025-04-09 14:03:55,214 INFO pyterm.node7: ",
        "[14:03:55.214] ",
        "14:03:55.214 -> ",
        "[2025-04-09T14:03:55Z] ",
        "Apr  9 14:03:55 pi ping[312]: ",
        "1744207435.214000;m3-12;",
        "[  312.214000] ",
    ],
)
def test_a_prefix_changes_nothing(read, prefix):
    trace = read([prefix + line for line in PING])
    assert marks(trace) == "AANAN" and not trace.warnings
    assert marks(read([prefix + line.replace("packets ", "packets\N{NO-BREAK SPACE}") for line in PING])) == "AANAN"


def test_each_openthread_command_counts_its_own_requests(read):
    reply = "24 bytes from fd00::1: icmp_seq={} hlim=64 time=11ms".format
    summary = "4 packets transmitted, 3 packets received. Packet loss = 25.0%."
    assert marks(read([*map(reply, (1, 2, 3)), summary, *map(reply, (5, 7, 8)), summary])) == "AAANANAA"


def test_each_responder_is_a_link(read):
    answers = ((1, 1), (2, 1), (1, 2), (2, 3), (1, 3), (1, 4))
    lines = [f"64 bytes from 10.0.0.{host}: icmp_seq={number} ttl=64 time=8 ms" for host, number in answers]
    assert marks(read(lines)) == "AAAA" and marks(read(lines, link="10.0.0.2")) == "ANAN"


def test_equal_counters_in_two_sessions_are_no_duplicates(read):
    rows = [f"a1,{address},{count}" for address, count in (("x", 5), ("x", 7), ("y", 0), ("z", 0), ("w", 2), ("w", 3))]
    assert marks(read(["DevEUI;DevAddr;FCnt", *(row.replace(",", ";") for row in rows)])) == "ANAAANNAA"


def test_csma_leaves_out_broadcasts_and_frames_that_never_went_out(read):
    sent = (("0001.0001", 2), ("0000.0000", 0), ("0001.0001", 1), ("0001.0001", 0))
    lines = [f"00:01.2\tID:2\t[INFO: CSMA      ] tx to {to}, seqno 3, status {st}, tx 0, coll 0" for to, st in sent]
    assert marks(read(lines)) == "NA"


def test_a_btsnoop_log_is_named(read):
    with pytest.raises(InputError, match="HCI"):
        read(b"btsnoop\0\0\0\0\1\0\0\3\xea" + bytes(40))


def test_an_empty_column_of_feedback_draws_a_warning(read):
    assert "'ack' is empty in every row" in read(["slot,ack", "1,", "2,"]).warnings[0]
