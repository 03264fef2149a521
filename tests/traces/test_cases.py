"""Small made-up files, each in the shape of a kind that people bring."""

import contextlib
import json
import random
import re

import pytest

from crmac import InputError, read_trace
from tests.support import DATA, crmac, crmac_json, marks

CASES = DATA / "cases"
ALL = json.loads((CASES / "expected.json").read_text())
EXPECTED = {name: case for name, case in ALL.items() if "command" not in case}
SNIFFED = sorted(ALL.keys() - EXPECTED.keys())
BINARY = [name for name in EXPECTED if name.endswith((".pcap", ".pcapng", ".psd", ".npy", ".mat", ".gz"))]
COUNTED = {name: case["want"] for name, case in EXPECTED.items() if isinstance(case["want"], list)}
COUNTED |= {name: EXPECTED[name]["right"] for name in ("mtr_raw.txt", "wifi_ul_ofdma_joined_late.pcap")}
COUNTED |= {name: EXPECTED[name]["right"] for name in ("ping_all_nodes.txt", "srsue_nr.log", "contiki_default_mac.log")}
TOLD = {
    "ping_all_nodes.txt": "--link",
    "wifi_ul_ofdma_joined_late.pcap": "AID",
    "ble_sleeping_peripheral.pcap": "latency of 5",
    "wifi_no_control_frames.pcap": "no control frames",
    "seq_crc_ok_with_gaps.csv": "gaps were taken for losses",
    "wpan_rssi_lqi_for_fcs.pcap": "--fcs",
    "wpan_sniffer_missed_acks.pcap": "missed",
    "seq_with_empty_rtt.csv": "--columns rtt=none",
    "tx_is_node_id.csv": "names a node",
    "status_zero_is_success.csv": "--invert",
}
REFUSED = {
    "ble_hci.pcap": "HCI.*link-layer",
    "ble_smartrf.psd": "Bluetooth LE",
    "tshark_fields_wpan.csv": "tshark.*the capture itself",
    "ns3_NrDlPdcpRxStats.txt": "PDCP.*RxPacketTrace",
    "srsran_enb_metrics.csv": "metrics.*PHY log",
    "srsran_gnb_metrics.jsonl": "metrics.*PHY log",
    "amarisoft_rrc_only.log": "Amarisoft.*phy.level",
    "oai_mac_stats.log": "OpenAirInterface",
    "nr_dci_grants.csv": "DCI",
    "connectivity.k7.gz": "K7",
    "pandas_rtt.csv": "rtt=NAME",
    "no_feedback_at_all.csv": "no feedback",
    "user0_wirelesshart.pcap": r"^(?!.*MAC-LTE).*147",
    "iperf3_udp.txt": "iperf",
    "wireshark_export.csv": "the capture itself",
}
SETTLED = [
    ("lorawan_fcnt_zero_omitted.jsonl", {}, "AANAAANNAA"),
    ("seq_crc_ok_with_gaps.csv", {"columns": {"seq": "seq", "ack": "crc"}}, "AANAAANNAA"),
    ("seq_with_empty_rtt.csv", {"columns": {"rtt": "none"}}, "A" * 10),
    ("pandas_rtt.csv", {"columns": {"rtt": "rtt"}}, "AANAAANNAA"),
    ("status_zero_is_success.csv", {"invert": True}, "AANAAANNAA"),
    ("tx_is_node_id.csv", {"columns": {"tx": "none"}}, "AANAAANNAA"),
    ("lorawan_two_devices.jsonl", {"link": "02"}, "A" * 10),
]


def counts(trace):
    """Where the file has slot times, the first is its attempts."""
    slots, acks, nacks = (trace.summary()[key] for key in ("slots", "acks", "nacks"))
    return [acks + nacks if trace.air is not None else slots, acks, nacks]


def test_no_case_is_left_out():
    assert {*COUNTED, *TOLD, *REFUSED, *(name for name, *_ in SETTLED)} == set(EXPECTED)


@pytest.mark.parametrize("name", COUNTED)
def test_counts(name):
    assert counts(read_trace(CASES / name)) == COUNTED[name]


@pytest.mark.parametrize("name", [name for name in EXPECTED if "idle" in EXPECTED[name]])
def test_idle_slots_and_the_period_are_recovered(name):
    assert marks(read_trace(CASES / name)).count("I") == EXPECTED[name]["idle"]
    assert crmac_json("learn", CASES / name)["traffic"]["period"] == EXPECTED[name]["period"]


def test_an_lqi_for_the_fcs_damages_no_frame():
    assert counts(read_trace(CASES / "wpan_rssi_lqi_for_fcs.pcap")) == [30, 24, 6]


@pytest.mark.long
@pytest.mark.usefixtures("gnuradio")
@pytest.mark.parametrize("name", SNIFFED)
def test_sniff_takes_what_an_sdrs_tool_writes(name, tmp_path):
    case = ALL[name]
    said = crmac(*case["command"], "-o", tmp_path / "out.pcap", cwd=CASES, status=None).stderr
    pcap, frames = (tmp_path / "out.pcap").read_bytes()[24:] if (tmp_path / "out.pcap").exists() else b"", []
    while pcap:
        end = 16 + int.from_bytes(pcap[8:12], "little")
        frames, pcap = [*frames, pcap[16:end].hex()], pcap[end:]
    assert "Warning" not in said
    if case["want"] == "tell":
        assert frames == case["right"]["frames"] or (not frames and re.search(case["says"], said))
    else:
        assert frames == case["want"]["frames"]


@pytest.mark.parametrize("name", ["n", "Paketnummer", "uplink #"])
def test_a_counter_is_known_by_its_looks(read, name):
    numbers = [n for n in range(40) if n % 7 != 3]
    rows = "".join(f"{row},{100 * n + n % 3},{n},-{70 + n % 5},1\n" for row, n in enumerate(numbers))
    assert counts(read(f"row,uptime,{name},rssi,crc\n{rows}")) == [40, 34, 6]


@pytest.mark.parametrize("name", TOLD)
def test_a_doubt_is_told(name):
    assert TOLD[name] in " ".join(read_trace(CASES / name).warnings)


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_no_trace_is_named(name):
    with pytest.raises(InputError, match=REFUSED[name]):
        read_trace(CASES / name)


@pytest.mark.parametrize(("name", "options", "truth"), SETTLED)
def test_a_flag_settles_it(name, options, truth):
    trace = read_trace(CASES / name, **options)
    assert marks(trace) == truth and not trace.warnings and not trace.sent.any()


@pytest.mark.parametrize("name", sorted(COUNTED.keys() - BINARY))
def test_encodings_line_ends_and_separators_change_nothing(read, name):
    text = (CASES / name).read_text(errors="replace")
    separated = [re.sub("[,\t]", each, text) for each in ",;\t"] if name.endswith((".csv", "Trace.txt")) else [text]
    for spelled in separated:
        for encoding, end in (("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp932", "\r")):
            assert counts(read(spelled.replace("\n", end).encode(encoding, "replace"))) == COUNTED[name]


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.long
def test_damage_gives_a_result_or_our_own_error(read, name):
    chance, whole = random.Random(name), (CASES / name).read_bytes()
    for _ in range(3 if name.endswith(".mat") else 60):
        content, at = bytearray(whole), chance.randrange(len(whole))
        content[at : at + chance.choice([0, 1, 1, 4, 999])] = chance.choice([b"", b"\xff" * 4, chance.randbytes(1)])
        with contextlib.suppress(InputError):
            assert read(bytes(content)).slots > 0


def test_a_spoiled_first_row_of_an_ns3_trace_is_no_title(read):
    with pytest.raises(InputError, match="line 2: "):
        read((CASES / "ns3_RxPacketTrace.txt").read_text().replace("DL", "D.L", 1))


@pytest.mark.parametrize("content", ["ack\n1,1,0,1,1,1,0,0,1,1\n", "1101 1100 11\n", "lost\n0010001100\n"])
def test_a_row_under_a_name_or_in_groups(read, content):
    assert marks(read(content)) == "AANAAANNAA"


def test_a_sensors_own_readings_are_neither_feedback_nor_a_counter(read):
    uplinks = ({"uplink_message": {"f_cnt": n, "decoded_payload": {"status": "ok"}}} for n in (1, 2, 4))
    assert marks(read("\n".join(map(json.dumps, uplinks)))) == "AANA"
    with pytest.raises(InputError, match="no feedback"):
        read("temperature\n21\n22\n23\n25\n")
    assert "steps by one" in read("id\n10\n20\n30\n40\n").warnings[-1]


@pytest.mark.parametrize("header", ["time,rnti", "cell,nof_users", "t,hop limit", "# cell,antenna", "t,ack_policy"])
@pytest.mark.parametrize("words", [("0", "1"), ("false", "true")])
def test_a_column_of_two_values_is_no_feedback_if_its_name_says_otherwise(read, header, words):
    content = header + "\n" + "".join(f"{5.5 + row},{words[row % 3 > 0]}\n" for row in range(9))
    with pytest.raises(InputError, match="has no feedback"):
        read(content)
    assert marks(read(content, columns={"ack": "2"})) == "NAA" * 3


@pytest.mark.parametrize("name", ["packetReceived", "rx_ok_flag", "value", "Empfangen"])
def test_it_is_where_the_name_bears_that_out(read, name):
    trace = read(f"time,{name}\n" + "".join(f"{5.5 + row},{row % 3 > 0:d}\n" for row in range(9)))
    assert marks(trace) == "NAA" * 3 and "--invert" in trace.warnings[0]


def test_a_users_own_table_may_have_the_columns_of_a_file_of_totals(read):
    assert marks(read("nof_ue,ack\n1,1\n1,0\n")) == marks(read("nof_ue,x\n1,1\n1,0\n", columns={"ack": "x"})) == "AN"


def test_mtr_gives_the_destination_and_any_hop_that_is_asked_for(read):
    probes = "x 0 1\nh 0 a\np 0 9 1\nx 1 2\nh 1 b\nx 2 3\nh 2 b\np 2 9 3\nx 1 4\np 1 9 4\nx 1 2\np 1 9 2\nx 3 5\n"
    assert [marks(read(probes, link=link)) for link in (None, "0", "a", "3")] == ["NAA", "A", "A", "N"]
    assert marks(read("".join(f"[2026-03-01 12:00:01.250] {line}\n" for line in probes.splitlines()))) == "NAA"
    with pytest.raises(InputError, match="without `x` lines"):
        read("h 0 a\np 0 9\np 0 8\n")


def test_a_ues_log_gives_the_downlink_by_its_own_crcs():
    text = (CASES / "srsue_lte.log").read_text()
    crcs = re.findall(r"PDSCH.*rnti=0x4b.*crc=\{(\w)", text)
    assert marks(read_trace(CASES / "srsue_lte.log", direction="downlink")) == "".join("NA"[c == "O"] for c in crcs)


def test_irtt_is_held_against_its_own_totals(read):
    run = json.loads((CASES / "irtt.json").read_text())
    assert not read(json.dumps(run)).warnings
    assert "summary 43 and 25" in read(json.dumps(run | {"round_trips": run["round_trips"][:9]})).warnings[0]
