"""The modem and the slot tracker need only NumPy, so they are tested here, with or without GNU Radio."""

import numpy as np
import pytest
from arq_blocks.core import modem
from arq_blocks.core.timing.slot_tracker import SlotTracker
from hypothesis import given
from hypothesis import strategies as st

from tests.support import seeds


def noise(seed, size, snr_db):
    scale = modem.AMPLITUDE * 10 ** (-snr_db / 20) / 2**0.5
    return (scale * np.random.default_rng(seed).standard_normal(2 * size)).astype(np.float32).view(np.complex64)


@given(st.binary(max_size=255), st.floats(0, 0.99), st.floats(-0.02, 0.02), st.integers(1, 5000), seeds)
def test_a_burst_decodes_at_any_offset_however_the_stream_is_cut(payload, delay, cycles, chunk, seed):
    burst = modem.modulate(modem.SECONDARY, payload, delay)
    samples = noise(seed, len(burst) + 1500, 15)
    samples[700 : 700 + len(burst)] += burst * np.exp(2j * np.pi * (0.25 + cycles) * np.arange(len(burst)))
    demodulator, frames = modem.Demodulator(modem.SECONDARY, 0.25), []
    for first in range(0, len(samples), chunk):
        frames += demodulator.feed(samples[first : first + chunk])
        assert frames or demodulator.horizon <= 701
    assert [frame.payload for frame in frames] == [payload]
    assert abs(frames[0].start - 700 - delay) <= 1.01
    assert len(burst) == 324 + 32 * len(payload)


def test_packet_loss_follows_the_closed_form_for_differential_bpsk():
    snr_db, trials = 2, 600
    burst = modem.modulate(modem.DATA, bytes(range(16)))
    samples = np.tile(np.concatenate([burst, np.zeros(300)]), trials)
    frames = modem.Demodulator(modem.DATA).feed(samples + noise(1, len(samples), snr_db))
    bit_error = 0.5 * np.exp(-modem.SAMPLES_PER_SYMBOL * 10 ** (snr_db / 10))
    assert 1 - len(frames) / trials == pytest.approx(1 - (1 - bit_error) ** (8 * 21), rel=0.45)
    assert {frame.payload for frame in frames} == {bytes(range(16))}


def test_noise_silence_other_kinds_and_a_neighbouring_channel_give_no_frame():
    feedback, quiet = modem.modulate(modem.FEEDBACK, b"\1"), np.zeros(3000)
    neighbour = feedback * np.exp(2j * np.pi * 0.5 * np.arange(len(feedback)))
    parts = noise(0, 200_000, 0), quiet, modem.modulate(modem.SECONDARY, b"\1"), quiet, neighbour, quiet
    assert modem.Demodulator(modem.FEEDBACK).feed(np.concatenate(parts)) == []


def follow(tracker, times):
    reported = []
    for time in times:
        reported += tracker.finished(time - 1e-9)
        tracker.hear(time, 0, time)
    return reported + list(tracker.finished(times[-1]))


@pytest.mark.parametrize("ppm", [-200, 50])
def test_the_tracker_holds_through_jitter_and_silence(ppm):
    slots = np.array([slot for slot in range(5000) if slot % 500 < 200])
    times = 7.3 + slots * (1 + ppm / 1e6) + np.random.default_rng(0).normal(0, 0.015, len(slots))
    tracker = SlotTracker(1.0)
    reported = follow(tracker, times.tolist())
    assert [slot for slot, _ in reported] == list(range(slots[-1] - 2))
    assert [slot + 3 for slot, (heard,) in reported if heard] == slots[3:].tolist()
    assert tracker.period == pytest.approx(1 + ppm / 1e6, abs=1e-5)


def test_after_dropped_samples_it_locks_anew_and_numbers_on():
    tracker = SlotTracker(1.0)
    reported = follow(tracker, [*range(20), *np.arange(20.4, 40)])
    numbers = [slot for slot, _ in reported]
    assert numbers == sorted(set(numbers)) and numbers[-1] == 36
    assert tracker.time_of(36) == pytest.approx(39.4)


def test_bursts_off_any_grid_give_no_lock():
    assert follow(SlotTracker(1.0), np.arange(1, 200, 1.37).tolist()) == []


@pytest.mark.parametrize(("gap", "ppm"), [(101, 80), (1616, -80), (4096, 80)])
def test_the_tracker_keeps_lock_on_sparse_traffic(gap, ppm):
    slots = gap * np.array([0, 1, 2, 3, 4, 5, 7, 8, 11, 12, 13])
    tracker = SlotTracker(1.0)
    reported = follow(tracker, (slots * (1 + ppm / 1e6) + np.random.default_rng(0).normal(0, 0.003, 11)).tolist())
    assert [slot for slot, _ in reported] == list(range(10 * gap + 1))
    assert [slot + 3 * gap for slot, (heard,) in reported if heard] == slots[3:].tolist()


@pytest.mark.parametrize("hertz", [-60e3, -37e3, 0, 22e3, 45e3, 60e3])
def test_the_wide_demodulator_stands_ordinary_crystals(hertz):
    samples = np.tile(np.concatenate([np.zeros(999), modem.modulate(modem.FEEDBACK, b"\1"), np.zeros(999)]), 10)
    samples = samples * np.exp(2j * np.pi * (0.25 + hertz / 250e3) * np.arange(len(samples))) + noise(
        0, len(samples), 15
    )
    wide = modem.WideDemodulator(modem.FEEDBACK, 0.25)
    assert sum(len(wide.feed(part)) for part in np.array_split(samples, 23)) == 10


@pytest.mark.parametrize(("given", "ticks"), [(0.015, 492), (655 / 32_768, 656)])
def test_sparse_traffic_is_tracked_at_the_slot_length_that_beacons_show(given, ticks):
    rng, tracker, tracked = np.random.default_rng(ticks), SlotTracker(given), 0
    slots = np.cumsum(rng.integers(500, 1500, 60)).tolist()
    for number, slot in enumerate(slots):
        time = slot * ticks / 32_768 + rng.normal(0, 3e-5)
        list(tracker.finished(time - 0.005))
        if number % 2 == 0:
            tracker.hear_number(time, slot)
        tracker.hear(time, 0, True)
        tracked += sum(bool(heard[0]) for _, heard in tracker.finished(time + 0.005))
    assert tracked >= len(slots) - 6
