import subprocess
from functools import partial

import pytest

from crmac import InputError
from tests.support import marks
from tests.traces.captures import FRAMES, TRUTH, pcap, pcapng, radiotap, with_fcs

CONTAINERS = {
    "pcap": pcap,
    "big-endian nanosecond pcap": partial(pcap, order=">", magic=0xA1B23C4D),
    "cut frames": partial(pcap, snap=60),
    "pcapng": pcapng,
    "big-endian cut pcapng": partial(pcapng, order=">", snap=60),
}
HEADERS = {
    "radiotap": (127, radiotap),
    "extended radiotap": (127, partial(radiotap, extended=True)),
    "radiotap without FCS": (127, partial(radiotap, fcs=False)),
    "bare": (105, with_fcs),
}
CAPTURE = pcap([radiotap(*frame) for frame in FRAMES], 127)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("header", HEADERS)
def test_every_container_and_header(read, container, header):
    link_type, wrap = HEADERS[header]
    assert marks(read(CONTAINERS[container]([wrap(*frame) for frame in FRAMES], link_type))) == TRUTH


@pytest.mark.parametrize("container", ["big-endian nanosecond pcap", "pcapng"])
def test_tshark_reads_the_same(read, program, tmp_path, container):
    trace = read(CONTAINERS[container]([radiotap(*frame, extended=True) for frame in FRAMES], 127))
    fields = [word for field in ("fc.type_subtype", "ta", "ra", "fcs.status") for word in ("-e", f"wlan.{field}")]
    command = [program("tshark"), "-r", tmp_path / "trace", "-o", "wlan.check_checksum:TRUE", "-T", "fields", *fields]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    sender, receiver = trace.details["link"].split(">")
    answers = ["0x001d", "", sender, "1"], ["0x0019", receiver, sender, "1"]
    attempts = [
        at for at, row in enumerate(rows) if row[0] in ("0x0020", "0x0028") and row[1:] == [sender, receiver, "1"]
    ]
    assert marks(trace) == "".join("NA"[rows[at + 1] in answers] for at in attempts) == TRUTH


def test_links_are_listed_and_can_be_chosen(read):
    assert list(read(CAPTURE).details["links"].values()) == [6, 1]
    assert marks(read(CAPTURE, link="02-00-00-00-00-03")) == "A"
    with pytest.raises(InputError, match="give --link one of 02:00:00:00:00:01>"):
        read(CAPTURE, link="02:00:00:00:00:09")


def test_a_capture_cut_short_gives_what_is_whole(read):
    trace = read(CAPTURE[:-60])
    assert marks(trace) == TRUTH[:-1] and "cut short" in trace.warnings[0]


def test_ethernet_is_refused(read):
    with pytest.raises(InputError, match="monitor mode"):
        read(pcap([bytes(60)], 1))
