import contextlib
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crmac import InputError, read_trace
from crmac.runs.reproduce import reproduce
from crmac.traces import source
from tests.support import DATA, marks
from tests.traces.captures import FRAMES, pcap, pcapng, radiotap

SAMPLES = [
    b"ACK\nNACK\nACK\n" * 3,
    b"slot,time,channel,ack,tx\n1,0.5,0,1,0\n1,0.5,1,0,1\n2,0.6,0,1,0\n",
    b'{"fcnt": 1}\n{"fcnt": 4}\n{"fcnt": 5}\n',
    b"PING h (192.0.2.1) 56(84) bytes of data.\n64 bytes from h: icmp_seq=2 ttl=1\n3 packets transmitted, 1 received",
    b"2025-01-01T00:00:00.0 [PHY] [I] [ 1.2] PUSCH: rnti=0x4601 crc=OK ack=1\n" * 2,
    pcap([radiotap(*frame, extended=True) for frame in FRAMES[:4]], 127),
    pcapng([radiotap(*frame) for frame in FRAMES[:4]], 127),
    gzip.compress(b"ACK\nNACK\n" * 50, mtime=0),
    "ack;tx\n1;0\n0;1\n".encode("utf-16"),
    b"".join((DATA / "version1" / "journal.jsonl").read_bytes().splitlines(keepends=True)[:5]),
]
NOISE = st.binary(max_size=6) | st.sampled_from(
    [b"9" * 30, b"-", b"\n", b'"', b",", b"1e999", b"nan", b"\xff" * 4, b"[]"]
)


@settings(max_examples=1500)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), NOISE), min_size=1, max_size=3))
@pytest.mark.long
def test_any_damage_gives_a_result_or_our_own_error(read, content, edits):
    for place, cut, noise in edits:
        at = int(place * len(content))
        content = content[:at] + noise + content[at + cut :]
    with contextlib.suppress(InputError):
        trace = read(content)
        assert trace.outcomes.shape == trace.sent.shape and set(marks(trace)) <= set("NA?-")
        assert trace.format != "journal" or reproduce(trace).slots <= trace.slots


@settings(max_examples=200)
@given(st.binary(max_size=200))
def test_any_bytes_give_a_result_or_our_own_error(read, content):
    with contextlib.suppress(InputError):
        assert read(content).slots > 0


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (b"A" * 70_000, "65,536 characters"),
        (b"seq\n1\n2\n3000000\n", "1,000,000"),
        (b"slot,ack\n1,ACK\n2,ACK\n9000000000000,ACK\n", "1,000,000"),
        (b"999999999999 packets transmitted, 0 received", "1,000,000"),
        (b"seq\n" + b"".join(b"%d\n" % (900_000 * step) for step in range(200)), "100,000,000 slots"),
        (b"channel,ack\n" + b"".join(b"%d,ACK\n" % channel for channel in range(100)), "limit of 64"),
    ],
    ids=["line", "sequence gap", "slot gap", "ping", "slots", "channels"],
)
def test_past_a_limit(read, content, limit):
    with pytest.raises(InputError, match=limit):
        read(content)


def test_a_file_too_large_is_refused_unread(tmp_path):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(source.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 4096 MiB"):
        read_trace(tmp_path / "sparse")


@pytest.mark.parametrize("members", [1, 8])
def test_a_file_that_unpacks_too_large_is_refused(read, monkeypatch, members):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(gzip.compress(b"ACK\n" * (1_000_000 // members)) * members)


def test_a_cut_archive_gives_what_is_whole(read):
    trace = read(gzip.compress(b"".join(b"%d,ACK\n" % slot for slot in range(5000)))[:-500])
    assert 4000 < trace.slots < 5000 and set(marks(trace)) == {"A"} and "cut short" in trace.warnings[0]
