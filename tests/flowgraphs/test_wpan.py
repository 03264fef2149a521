"""The 802.15.4 receiver, against frames recorded off the air, and tshark."""

import json
import subprocess

import numpy as np
import pytest
from arq_blocks.core.wpan.receiver import Demodulator
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from crmac.traces.wpan import mac as file_mac
from harness.wpan import air, decode, exchanges, mac, phy, share_heard
from tests.support import crmac, crmac_json


def fields(tshark, pcap, *names):
    command = [tshark, "-r", pcap, "-T", "fields", *(part for name in names for part in ("-e", name))]
    return [
        line.split("\t") for line in subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).splitlines()
    ]


@pytest.mark.usefixtures("gnuradio")
@pytest.mark.parametrize("rate", [10e6, 4e6])
@pytest.mark.parametrize(
    ("name", "length", "begins", "ends"),
    [("wpan_5_bytes", 5, "3132", "33785a"), ("wpan_84_bytes", 84, "00000000020406", "9a9cb995")],
)
def test_frames_recorded_off_the_air(traces, tmp_path, rate, name, length, begins, ends):
    samples = np.fromfile(traces / "iq" / f"{name}.cf32", np.complex64)
    resample_poly(samples, int(rate / 2e6), 5).astype(np.complex64).tofile(tmp_path / "in")
    assert crmac_json("sniff", tmp_path / "in", "--rate", rate, "-o", tmp_path / "out")["frames"] == 1
    pcap = (tmp_path / "out").read_bytes()
    assert len(pcap[40:]) == length and pcap[40:].hex().startswith(begins) and pcap.hex().endswith(ends)
    on_air = np.flatnonzero(abs(samples) > abs(samples).max() / 2)[[0, -1]] / 10  # in µs, with the ramps
    assert int.from_bytes(pcap[28:32], "little") + 16 * (length + 6) == pytest.approx(
        on_air.mean(), abs=8
    )  # half a symbol


def test_99_percent_are_heard_through_offsets_drift_and_a_dc_spike():
    samples, frames = air(300, 10)
    heard = decode(samples)
    assert set(heard) <= set(frames) and min(np.mean([f in heard for f in frames[kind::2]]) for kind in (0, 1)) >= 0.99


@given(st.integers(500, 50_000))
def test_however_the_stream_is_cut(chunk):
    samples, frames = air(4, 15, chunk)
    assert decode(samples, chunk) == frames


@pytest.mark.long
def test_a_minute_of_noise_holds_no_frame():
    demodulator, random = Demodulator(), np.random.default_rng(0)
    assert not any(
        demodulator.feed(random.standard_normal(200_000, np.float32).view(np.complex64)) for _ in range(2400)
    )


@pytest.mark.usefixtures("gnuradio")
def test_tshark_agrees_with_every_frame_of_a_cut_sigmf_recording_of_integers(program, tmp_path):
    samples, frames = air(20, 15)
    ours = mac.data_frame(7, mac.SECONDARY_PAN, mac.BROADCAST, mac.SECONDARY_ADDRESS, b"hello")
    samples = np.concatenate([samples, phy.modulate(ours) + 1.1 + 1.1j, np.full(50, 1.1 + 1.1j)])
    wide = resample_poly(samples - 1.1 - 1.1j, 4, 1)
    wide = (wide * np.exp(2j * np.pi * 5 / 16 * np.arange(len(wide)))).astype(np.complex64)
    (tmp_path / "a.sigmf-data").write_bytes((wide.view(np.float32) * 5000).astype("<i2").tobytes()[:-3])
    meta = {"global": {"core:datatype": "ci16_le", "core:sample_rate": 16e6}, "captures": [{"core:frequency": 2.42e9}]}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    assert "cut short" in crmac("sniff", "a.sigmf-meta", "--channel", 15, cwd=tmp_path).stderr
    rows = fields(
        program("tshark"), tmp_path / "a.pcap", *(f"wpan.{n}" for n in ("fcs_ok", "frame_type", "seq_no", "dst16"))
    )
    assert len(rows) == len(frames) + 1 and {row[0] for row in rows} <= {"1", "True"}
    assert [(int(row[1], 0), int(row[2])) for row in rows[:-1]] == [(kind, n) for n in range(20) for kind in (1, 2)]
    assert (rows[0][3], rows[3][3], rows[-1][3]) == ("0x0001", "0x0002", "0xffff")
    assert crmac_json("trace", tmp_path / "a.pcap")["acks"] == 20


@pytest.mark.usefixtures("gnuradio")
@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--rate", 10e6], "but does with --rate 4e+06 --format cf32"),
        (["--rate", 4e6, "--format", "ci16"], "but does with --rate 4e+06 --format cf32"),
        (["--rate", 250e3], "cannot hold 802.15.4"),
        ([], "does not say its sample rate"),
    ],
)
def test_a_wrong_rate_or_format_is_named(tmp_path, flags, complaint):
    air(3, 15)[0].tofile(tmp_path / "in.raw")
    assert complaint in crmac("sniff", "in.raw", *flags, status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "in.pcap").exists()


def fates(frames, **choice):
    pairing = exchanges.Exchanges(**choice)
    heard = [each for ms, frame in frames for each in pairing.hear(ms / 1e3, frame)] + pairing.settle(9)
    return [(round(1e3 * each.time), each.ack, each.timed) for each in heard]


def test_frames_are_paired_with_their_acks():
    def data(number, sender=2, receiver=1, pan=9):
        return mac.data_frame(number, pan, receiver, sender, bytes(20))

    frames = [
        *((2, data(1)), (4, mac.immediate_ack(1)), (12, data(2)), (22, data(3)), (24, mac.enhanced_ack(3, 2, True))),
        *(
            (35, mac.enhanced_ack(4, 2)),
            (42, data(5, receiver=mac.BROADCAST)),
            (52, data(6, 3)),
            (54, mac.enhanced_ack(6, 3)),
        ),
        (60, data(7, pan=mac.SECONDARY_PAN)),
    ]
    ours = [(2, True, True), (12, False, True), (22, False, True), (35, True, False), (42, None, True)]
    assert fates(frames) == [*ours, (52, True, True)]
    assert fates(frames, link="0x0002>0x0001") == [*ours, (52, None, True)]
    assert fates(frames[:2], pan="0xabcd") == [(2, None, False)]


@pytest.mark.parametrize(("snr_db", "tone"), [(-2, False), (10, True)])
def test_weak_frames_and_frames_under_a_tone_are_heard(snr_db, tone):
    assert share_heard(snr_db, tone, 100) >= 0.95


def tsch_frame(number):
    return mac.data_frame(number, 0xABCD, 1, 2, bytes(20), modern=True)  # 1.184 ms on air


def test_a_foreign_network_neither_keeps_time_nor_answers():
    foreign = (3.5, mac.data_frame(1, 0x1A62, 0, 9, b"")), (4.3, mac.immediate_ack(1)), (15, mac.immediate_ack(9))
    heard = fates([(2, tsch_frame(1)), *foreign])
    assert sorted(heard) == [(2, False, True), (4, None, False), (15, None, False)]


@pytest.mark.parametrize(("stack", "delay"), [("sky", 4.0), ("openwsn", 5.521)])
def test_a_slow_ack_is_awaited_by_the_template_or_once_it_has_been_seen(stack, delay):
    frames = [
        each for n in range(3) for each in ((20 * n, tsch_frame(n)), (20 * n + 1.184 + delay, mac.enhanced_ack(n, 2)))
    ]
    assert [ack for _, ack, _ in fates(frames, timing=exchanges.TIMINGS[stack])] == [True] * 3
    assert [ack for _, ack, _ in fates(frames)] == [False, True, True]


def test_frames_that_never_draw_an_ack_and_a_wrong_slot_length_are_told():
    pairing = exchanges.Exchanges(link="0000.0000.0000.0002")
    for slot in range(25):
        pairing.hear(slot / 50, tsch_frame(slot) if slot % 12 else mac.enhanced_beacon(0xABCD, 1, slot))
    assert {kind for kind, _ in pairing.notices} == {"pan", "no_acks", "slot_length"}


def test_the_two_parsers_agree():
    random = np.random.default_rng(0)
    made = [mac.enhanced_beacon(7, 1, 2**33 + 5), mac.enhanced_ack(3, 2, True), tsch_frame(1)]
    frames = [*made, *(random.bytes(int(random.integers(4, 40))) for _ in range(20_000))]
    for frame in frames:
        live, stored = mac.parse(frame), file_mac.parse(frame[:-2])
        assert (live is None) == (stored is None)
        if live:
            ends = {
                key: int.from_bytes(end) if (end := getattr(stored, key)) else None for key in ("receiver", "sender")
            }
            assert live._asdict() == stored._asdict() | ends
    assert mac.parse(made[0]).asn == 2**33 + 5 and mac.parse(made[1]).refuses


@pytest.mark.usefixtures("gnuradio")
def test_a_recording_that_the_sigmf_package_wrote(tmp_path):
    import sigmf

    samples, frames = air(3, 15)
    samples.tofile(tmp_path / "a.sigmf-data")
    described = {"core:datatype": "cf32_le", "core:sample_rate": 4e6}
    recording = sigmf.SigMFFile(data_file=tmp_path / "a.sigmf-data", global_info=described)
    for start in (0, 40_000):
        recording.add_capture(start, {"core:frequency": 2.425e9})
    recording.tofile(tmp_path / "a.sigmf-meta")
    assert crmac_json("sniff", tmp_path / "a.sigmf-meta", cwd=tmp_path)["frames"] == len(frames)
