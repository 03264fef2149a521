"""Networks with several slotframes, beacons and broadcasts."""

import numpy as np
import pytest

import crmac
from harness import hopping
from tests.support import crmac_json

pytestmark = pytest.mark.long

CELLS = (("beacon", 397, (3, 150), 0.3), ("broadcast", 31, (0,), 0.05), (True, 17, (5, 11), 0.2))


def network(slots, seed, hops=1):
    """As under Orchestra. With `hops`, one channel of so many is heard."""
    random, frames = np.random.default_rng(seed), np.full(slots, "idle", object)
    for frame, period, cells, load in reversed(CELLS):
        frames[np.isin(np.arange(slots) % period, cells) & (random.random(slots) < load)] = frame
    frames[np.arange(slots) % hops > 0] = "idle"
    return frames


def share(frames, scenario="tsch"):
    controller, grants = crmac.Controller(scenario), [None, None]
    for slot, frame in enumerate(frames):
        grants.append(controller.step(frame if grants[slot] is None else None))
    return np.array(grants[:-2]) == 0, controller.summary()


@pytest.mark.parametrize("hops", [1, 16])
def test_each_kind_of_frame_is_spared(hops):
    sent, summary = share(frames := network(200_000, 1, hops))
    for kind, least in ((True, 0.97), ("beacon", 0.9), ("broadcast", 0.9)):
        assert 1 - sent[frames == kind].mean() >= least
    assert sent[-60_000:].mean() > 0.6 and summary["traffic"][0]["overlays"]


@pytest.mark.parametrize(("channel", "declared", "used"), [(1, False, 0.1), (7, True, 0.8)])
def test_a_captured_network_is_spared_on_one_of_16_channels(traces, channel, declared, used):
    heard = hopping.heard_on(channel, traces)
    sent = np.mean([hopping.share(heard, seed, declared) for seed in range(6)], axis=0)  # a run has few broadcasts
    for kind, least in (("unicast", 0.98), ("beacon", 0.97), ("broadcast", 0.95 if declared else 0.9)):
        assert 1 - sent[heard == hopping.KINDS[kind]].mean() >= least
    assert sent[-100_000:].mean() > used


def test_overlays_are_found_among_frames_without_labels():
    frames = network(150_000, 2)
    sent, summary = share(np.where(frames == "idle", "idle", np.array(True, object)))
    assert {17, 31} <= {
        summary["traffic"][0]["period"],
        *(each["period"] for each in summary["traffic"][0]["overlays"]),
    }
    assert sent[frames != "idle"].mean() < 0.1 and sent[-50_000:].mean() > 0.5


def test_reserved_cells_are_never_granted():
    given = {"learning": {}, "radio": {"lead": 2, "reserved": [{"period": 13, "cells": [0, 4]}]}}
    sent, _ = share(np.where(np.arange(20_000) % 7, "idle", np.array(True, object)), given)
    assert not sent[0::13].any() and not sent[4::13].any() and sent[5::13].mean() > 0.5


@pytest.mark.parametrize(("name", "least"), [("orchestra_4ch", 0.75), ("orchestra_1ch", 0.5), ("minimal_4ch", 0.8)])
def test_a_dongles_capture_tells_the_whole_story(traces, tmp_path, name, least):
    result = crmac_json("replay", traces / "tsch" / f"{name}.pcap.gz", "--report", tmp_path / "r.html")
    assert min(result["kept_by_frame"].values()) >= 0.98 and result["idle_used"] >= least
    assert result["goodput"] == pytest.approx(result["secondary"] * 116 * 800, rel=0.01)
    assert "beacon" in (tmp_path / "r.html").read_text()
