import json

import numpy as np
import pytest


@pytest.fixture
def clock(probe, tmp_path):
    def clock(**settings):
        (tmp_path / "settings").write_text(json.dumps(settings))
        return probe("clock.py", tmp_path / "settings")

    return clock


def feedback(slots, seed=0):
    """ACKs and NACKs, with 200 silent slots in every 1,000, the first before the drift can be known."""
    words = np.random.default_rng(seed).choice(["A", "N"], slots)
    return "".join("?" if 10 <= slot % 1000 < 210 else word for slot, word in enumerate(words))


def spell(reports, channel=0):
    return "".join({True: "A", False: "N", None: "?"}[each["ack"]] for each in reports if each["channel"] == channel)


@pytest.mark.long
def test_ten_thousand_slots_at_fifty_ppm_without_a_slip(clock):
    truth = feedback(10_003)
    seen = clock(truth=[truth], ppm=50, phase=1789.4)
    assert [report["slot"] for report in seen["slots"]] == list(range(10_000))
    assert spell(seen["slots"]) == truth[3:]
    starts = np.array([report["time"] for report in seen["slots"]]) * 250e3
    errors = abs(starts - 1789.4 - (np.arange(10_000) + 3) * 2500.125)
    assert errors.max() < 50 and errors[1000:].max() < 2
    assert seen["lock"] == [{"locked": True, "slot": 0}]
    assert seen["counts"]["rejected"] == 3


def test_two_channels_share_one_clock(clock):
    truth = [feedback(400), feedback(400, 1)[::-1]]
    reports = clock(truth=[each + "?" * 50 for each in truth], ppm=-50, phase=3.0)["slots"]
    assert [spell(reports, channel)[:397] for channel in (0, 1)] == [each[3:] for each in truth]


def test_loss_of_lock_is_reported_and_the_numbers_go_on(clock):
    seen = clock(truth=["A" * 50 + "?" * 700 + "N" * 50], ppm=50, phase=900.0)
    assert [(each["locked"], each["slot"]) for each in seen["lock"]] == [(True, 0), (False, 547), (True, 750)]
    assert [report["slot"] for report in seen["slots"]] == [*range(547), *range(750, 797)]


def test_a_users_own_decoder_can_feed_it(clock):
    truth = feedback(1500)
    assert spell(clock(truth=[truth], ppm=50, phase=400.0, own_decoder=True)["slots"]) == truth[3:]


def test_a_decoder_that_hears_frames_makes_silent_slots_idle(clock):
    reports = clock(truth=["AN?A??NA" * 20], ppm=0, phase=400.0, own_decoder=True, hears_frames=True)["slots"]
    assert len(reports) > 100 and [each.get("idle", False) for each in reports] == [e["ack"] is None for e in reports]
