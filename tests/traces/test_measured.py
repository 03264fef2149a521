"""Other people's recordings, whose counts were taken with tshark, awk and jq."""

import gzip

import pytest

from crmac import read_trace
from crmac.traces.capture import frames
from crmac.traces.source import opened
from tests.support import crmac_json, marks
from tests.traces.captures import timed_pcap


@pytest.mark.parametrize(
    ("file", "options", "counts"),
    [
        ("lorawan_arq.txt", {}, (28137, 8970, 19167)),
        ("lorawan_uplinks.jsonl.gz", {}, (28137, 8970, 19167)),
        ("satellite_ping.txt.gz", {}, (10337, 10000, 337)),
        ("satellite_loss_flags.txt", {"invert": True}, (10000, 9967, 33)),
        ("nr_gnb.log.gz", {"rnti": "0x4601"}, (585, 530, 55)),
        ("nr_gnb.log.gz", {"direction": "downlink"}, (432, 432, 0)),
        ("wifi_radiotap.pcap.gz", {}, (126, 114, 12)),
        ("rf4ce.pcap.gz", {}, (235, 235, 0)),
        ("wifi_bare.pcap", {}, (149, 144, 5)),
        ("wifi_aggregated.pcap.gz", {}, (9993, 9993, 0)),
        ("wifi6_downlink.pcap.gz", {}, (500, 500, 0)),
        ("ble_nrf.pcap.gz", {}, (766, 751, 15)),
        ("zigbee.pcap", {}, (5, 5, 0)),
        ("lorawan_mountain.txt.gz", {}, (36694, 19384, 17310)),
        ("lorawan_four_devices.json.gz", {}, (724, 569, 155)),
        ("lorawan_four_devices.json.gz", {"link": "260b5a7a"}, (697, 533, 164)),
        ("lorawan_four_devices.json.gz", {"link": "260B9030"}, (685, 495, 190)),
        ("lorawan_four_devices.json.gz", {"link": "260bae81"}, (687, 436, 251)),
        ("tsch_arq.txt.gz", {}, (19576, 13083, 6493)),
        ("lte_enb.log.gz", {}, (43, 39, 4)),
        ("ns3_nr_packets.txt.gz", {"direction": "downlink"}, (3731, 3629, 102)),
        ("ns3_nr_packets.txt.gz", {}, (3524, 3366, 158)),
    ],
)
def test_counts(traces, file, options, counts):
    summary = read_trace(traces / file, **options).summary()
    assert (summary["slots"], summary["acks"], summary["nacks"]) == counts and not summary["warnings"]


def test_the_sequence_log_gives_the_same_slots_as_the_text_derived_from_it(traces):
    assert marks(read_trace(traces / "lorawan_uplinks.jsonl.gz")) == marks(read_trace(traces / "lorawan_arq.txt"))


def test_a_capture_on_standard_input(traces):
    packed = (traces / "wifi_radiotap.pcap.gz").read_bytes()
    for data in (packed, gzip.decompress(packed)):
        assert crmac_json("trace", "-", input=data)["link"] == "00:0d:93:82:36:3a>00:0c:41:82:b2:55"


def test_replay_beside_the_baselines(traces):
    result = crmac_json("replay", traces / "lorawan_arq.txt", "--weight", 0.7)
    assert result["weighted"] > max(result["baselines"][name]["weighted"] for name in ("greedy", "silent"))


def test_a_testbeds_slot_log(traces):
    trace = read_trace(traces / "tsch_contiki.log.gz")
    assert [int((trace.outcomes == code).sum()) for code in (1, 0, 4)] == [2632, 2, 23_247]


def test_a_sleeping_peripheral_is_told(traces):
    trace = read_trace(traces / "ble_sleeping.pcap.gz")
    assert [marks(trace).count(mark) for mark in "AN"] == [71, 370] and "latency of 10" in trace.warnings[0]


def test_without_a_sniffers_header_the_crc_is_checked_all_the_same(traces, read):
    with opened(traces / "ble_sleeping.pcap.gz") as source:
        bare = [(frame.time, frame.data[10:]) for frame in frames(source)]
    whole = marks(read(timed_pcap(bare, 251)))
    at = next(at for at, (_, data) in enumerate(bare) if data[:4] != bare[0][1][:4]) + 1  # the first answer
    bare[at] = bare[at][0], bare[at][1][:-1] + bytes([bare[at][1][-1] ^ 1])
    assert whole == marks(read_trace(traces / "ble_sleeping.pcap.gz")) and whole[0] == "A"
    assert marks(read(timed_pcap(bare, 251))) == "N" + whole[1:]
