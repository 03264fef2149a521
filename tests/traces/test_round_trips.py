"""Random links, written as other programs write them, and read back."""

import contextlib
import io
import json
import random
import struct
import subprocess
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from crmac import InputError
from harness.wpan import mac
from tests.support import marks
from tests.traces.captures import ACCESS_POINT, FRAMES, OTHER, STATION, TRUTH, pcap, radiotap, with_fcs


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def sheet(link):
    book = openpyxl.Workbook()
    for row in [("Bench run",), (), ("slot", "Lost", "note"), *((n, not ok, "a\nb") for n, ok in enumerate(link))]:
        book.active.append(row)
    return saved(book.save)


def wpan(link, link_type):
    frames = []
    for n, ok in enumerate(link):
        answers = (
            [mac.immediate_ack(n), mac.enhanced_ack(n, 2)]
            if ok
            else [
                mac.enhanced_ack(n, 2, True),
                mac.immediate_ack(n + 1),
                mac.immediate_ack(n)[:-1] + b"\1" * (link_type != 230),
            ]
        )
        frames += [mac.data_frame(n, 9, 1, 2, b"abc"), answers[n % len(answers)]]
    tap = struct.pack("<HHHHI", 0, 12, 0, 1, 1)
    return pcap([{195: frame, 230: frame[:-2], 283: tap + frame}[link_type] for frame in frames], link_type)


def lines(link, ack, nack, head=""):
    return head + "".join((ack if ok else nack).format(n=n, m=n + 1) + "\n" for n, ok in enumerate(link))


def uplinks(link):
    ours = [{"end_device_ids": {"dev_eui": "A"}, "up": {"f_port": 1} | {"f_cnt": n}} for n, ok in enumerate(link) if ok]
    del ours[0]["up"]["f_cnt"]
    return [*ours[:1], {"end_device_ids": {"dev_eui": "B"}, "up": {"f_port": 1, "f_cnt": 900}}, *ours[1:]]


WRITERS = {
    "npy": lambda link: saved(lambda file: np.save(file, link)),
    "npy records": lambda link: saved(lambda file: np.save(file, np.rec.fromarrays([~np.array(link)], names="lost"))),
    "savetxt": lambda link: saved(lambda file: np.savetxt(file, list(enumerate(link)), header="slot ack")),
    "printed": lambda link: str(np.array(link, int)),
    "mat": lambda link: saved(lambda file: savemat(file, {"lost": ~np.array(link), "snr": 3}, do_compression=True)),
    "xlsx": sheet,
    "R table": lambda link: lines(link, '"{m}" 7 TRUE', '"{m}" 7 FALSE', '"snr" "ack"\n'),
    "R csv": lambda link: lines(link, '"{m}",TRUE', '"{m}",FALSE', '"","ack"\n'),
    "json list": lambda link: json.dumps(link, indent=1),
    "json columns": lambda link: json.dumps({"ack": dict(enumerate(link))}),
    "json wrapped": lambda link: json.dumps({"result": [{"ack": ok} for ok in link]}, indent="\t"),
    "uplinks": lambda link: json.dumps(uplinks(link)),
    "uplinks newest first": lambda link: "\n".join(map(json.dumps, uplinks(link)[::-1])),
    "French ping": lambda link: lines(
        link,
        "Réponse de 192.0.2.1 : octets=32 temps<1ms TTL=64",
        "Délai d'attente de la demande dépassé.",
        "Envoi d'une requête 'Ping'  192.0.2.1 avec 32 octets de données :\n",
    ).encode("cp850"),
    "Russian ping": lambda link: lines(
        link,
        "Ответ от 192.0.2.1: число байт=32 время=1ms TTL=64",
        "Превышен интервал ожидания.",
    ).encode("cp866"),
    "fping": lambda link: lines(link, "a : [{n}], 64 bytes, 1 ms\nb : [{n}], timed out", "a : [{n}], timed out"),
    "ns-3 LTE": lambda link: lines(
        link, "{n}\t1\t1\t3\t0\t1", "{n}\t1\t1\t3\t0\t0", "% time\tcellId\tIMSI\tRNTI\trv\tcorrect\n"
    ),
    "srsRAN 4G": lambda link: lines(
        link, *(f"10:55:06.7 [PHY0] [I] [{{n:05}}] PUSCH: rnti=0x46, crc={crc}" for crc in ("OK", "KO"))
    ),
    **{f"802.15.4 as {kind}": lambda link, kind=kind: wpan(link, kind) for kind in (195, 230, 283)},
}
LINKS = st.lists(st.booleans(), min_size=2, max_size=60).map(lambda link: [True, True, *link, True, True])


@pytest.mark.parametrize("name", WRITERS)
def test_any_link_comes_back(read, name):
    @settings(max_examples=2 if name == "mat" else 15, deadline=None)
    @given(LINKS)
    def check(link):
        assert marks(read(WRITERS[name](link))) == "".join("NA"[ok] for ok in link)

    check()


def aggregates(seed):
    """Across the wrap of the numbers. Some BlockAcks go to another station, and count for nothing."""
    chance, number, frames, truth = random.Random(seed), 4080, [], ""
    for _ in range(12):
        bits, to = [chance.random() < 0.7 for _ in range(chance.randint(1, 40))], chance.choice([STATION] * 4 + [OTHER])
        control = [struct.pack("<H", (number + n) % 4096 << 4) for n in range(len(bits))]
        frames += [b"\x88\0\0\0" + ACCESS_POINT + STATION + ACCESS_POINT + each + bytes(20) for each in control]
        bitmap = sum(bit << n for n, bit in enumerate(bits)).to_bytes(8, "little")
        frames.append(b"\x94\0\0\0" + to + ACCESS_POINT + b"\4\0" + control[0] + bitmap)
        number, truth = number + len(bits), truth + "".join("NA"[bit and to == STATION] for bit in bits)
    return pcap([radiotap(frame, True) for frame in frames], 127), truth


@given(st.integers(0, 999))
def test_aggregates_are_read_by_the_bitmap(read, seed):
    capture, truth = aggregates(seed)
    assert marks(read(capture)) == truth


def test_tshark_finds_the_same_frames_missing(read, program, tmp_path):
    trace, pending, theirs = read(aggregates(1)[0]), [], ""
    fields = [word for field in ("seq", "ra", "ba.bm.missing_frame") for word in ("-e", f"wlan.{field}")]
    for row in subprocess.check_output(
        [program("tshark"), "-r", tmp_path / "trace", "-T", "fields", *fields], text=True
    ).splitlines():
        number, to, missing = row.split("\t")
        if number:
            pending.append(int(number))
        else:
            lost = {int(each) % 4096 for each in missing.split(",")}
            theirs, pending = theirs + "".join("NA"[n not in lost and to == STATION.hex(":")] for n in pending), []
    assert marks(trace) == theirs
    assert "retry bit" in trace.warnings[0]


def test_avs_headers(read):
    header = struct.pack(">II", 0x80211001, 64) + bytes(56)
    assert marks(read(pcap([header + with_fcs(*frame) for frame in FRAMES], 163))) == TRUTH


def test_ping_is_held_against_its_summary(read):
    content = "64 bytes from h: icmp_seq=1 ttl=1\n--- h ---\n3 Pakete übertragen, 2 empfangen, 33% Paketverlust\n"
    assert "1 answered, but its summary 3 and 2" in read(content).warnings[0]


def test_a_link_without_an_ack_draws_a_warning(read):
    assert "no ACK at all" in read("NACK\nNACK\n").warnings[0]


def bomb(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/a.xml", bytes(129 << 20))


@pytest.mark.parametrize(
    ("write", "complaint"),
    [
        (bomb, "limit of 128 MiB"),
        (lambda file: np.save(file, np.zeros(10_000_001, bool)), "limit of 10,000,000"),
        (lambda file: savemat(file, {"a": np.zeros(10_000_001, bool)}, do_compression=True), "limit of 10,000,000"),
        (lambda file: np.save(file, np.array([{}, 1])), "pickled"),
        (lambda file: file.write(pcap([b"mac-lte"], 149)), "MAC-LTE"),
        (lambda file: file.write(b"5 packets transmitted, 5 received, 0% packet loss"), "without -q"),
    ],
)
def test_refusals(read, write, complaint):
    with pytest.raises(InputError, match=complaint):
        read(saved(write))


def test_a_damaged_spreadsheet_gives_a_result_or_our_own_error(read):
    whole, chance = sheet([True, False, True]), random.Random(0)
    for _ in range(60):
        at = chance.randrange(len(whole))
        with contextlib.suppress(InputError):
            assert marks(read(whole[:at] + chance.randbytes(2) + whole[at + 2 :])) == "ANA"
