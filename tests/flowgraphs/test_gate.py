import json

import pytest

LOCK = ["lock", {"locked": True}]
PERIOD = 0.01


def heard(slot, channel=0, after=0.75, period=PERIOD):
    time = 100 + slot * period
    fields = {"slot": slot, "ack": True, "channel": channel, "time": time, "period": period}
    return ["slots", fields | {"now": time + after * period}]


def grant(slot, channel=0, transmit=True):
    return ["decisions", {"slot": slot, "transmit": transmit, "channel": channel}]


def queued(*lengths):
    return [["pdus", length] for length in lengths]


def lengths(seen):
    return [burst["pair"][1]["length"] for burst in seen["bursts"]]


@pytest.fixture
def gate(probe, tmp_path):
    def gate(*script, **settings):
        settings = {"frequencies": [915e6, 916e6], "armed": True, "realtime": False} | settings
        (tmp_path / "script").write_text(json.dumps({"settings": settings, "script": script}))
        return probe("gate.py", tmp_path / "script")

    return gate


def test_one_pdu_leaves_for_each_grant_stamped_for_that_slot(gate):
    seen = gate(
        *(LOCK, *queued(11, 12, 13, 14), heard(0), grant(1), grant(1), heard(1), grant(2, transmit=False)),
        *(heard(2), grant(3), heard(3), grant(4, channel=1), heard(4, 0), heard(4, 1), heard(5)),
    )
    assert lengths(seen) == [11, 12, 13]
    first, second, third = (burst["pair"][0] for burst in seen["bursts"])
    assert second == {"tx_time": {"tuple": [{"uint64": 100}, pytest.approx(0.03)]}}
    assert (first["tx_command"]["freq"], third["tx_command"]["freq"]) == (915e6, 916e6)
    assert third["tx_command"]["time"] == {"pair": [{"uint64": 100}, pytest.approx(0.0375)]}
    assert [(each["slot"], each["channel"]) for each in seen["feedback"] if each["tx"]] == [(1, 0), (3, 0), (4, 1)]


@pytest.mark.parametrize(
    ("script", "settings", "reason"),
    [
        ([heard(0), grant(1)], {}, "unlocked"),
        ([LOCK, grant(1)], {}, "unlocked"),
        ([LOCK, heard(0), ["lock", {"locked": False}], grant(1)], {}, "unlocked"),
        ([LOCK, heard(0), grant(1)], {"armed": False}, "unarmed"),
        ([LOCK, heard(5), grant(5)], {}, "late"),
        ([LOCK, heard(0, after=0.9), grant(1)], {}, "late"),
        ([LOCK, heard(0), ["sleep", 0.05], grant(1)], {"realtime": True}, "late"),
        ([LOCK, heard(0, period=0.1), ["sleep", 0.3], heard(1, period=0.1), grant(2)], {"realtime": True}, "late"),
        ([LOCK, heard(0), grant(500)], {}, "rejected"),
        ([LOCK, heard(0), grant(1, channel=2)], {}, "rejected"),
        ([LOCK, heard(0), grant(1)], {"max_burst": 0.001}, "too_long"),
    ],
)
def test_it_stays_shut(gate, script, settings, reason):
    seen = gate(*queued(10), *script, heard(1), **settings)
    assert seen["bursts"] == [] and seen["counts"][reason] == 1
    assert not any(each["tx"] for each in seen["feedback"])


def test_the_duty_cap_holds_against_a_daemon_that_grants_everything(gate):
    script = [step for slot in range(1200) for step in (*queued(5), heard(slot), grant(slot + 1))]
    used = [each["slot"] for each in gate(LOCK, *script, max_duty=0.05)["feedback"] if each["tx"]]
    assert used == [*range(1, 51), *range(1001, 1051)]


def test_the_queue_is_bounded_and_an_empty_one_is_reported_as_no_transmission(gate):
    script = [step for slot in range(4) for step in (heard(slot), grant(slot + 1))]
    seen = gate(LOCK, *queued(1, 2, 3, 4, 5), *script, heard(4), queue_size=2)
    assert lengths(seen) == [1, 2] and seen["counts"]["queue_full"] == 3
    assert [each["tx"] for each in seen["feedback"]] == [False, True, True, False, False]


def test_no_message_stops_it(gate):
    junk = [[port, "junk"] for port in ("pdus", "decisions", "slots", "lock", "async_msgs")]
    seen = gate(LOCK, *queued(10, 20), heard(0), *junk, heard(1), grant(2))
    assert lengths(seen) == [10] and seen["counts"]["rejected"] == 55


def test_a_burst_that_the_device_dropped_is_reported_as_not_sent(gate):
    seen = gate(LOCK, *queued(10), heard(0), grant(1), ["async_msgs", 100.0112], heard(1))
    assert seen["counts"]["late_at_device"] == 1 and not seen["feedback"][-1]["tx"]


def test_an_untimed_burst_is_held_until_its_slot(gate):
    script = heard(0, after=0.5, period=2.0), grant(1, channel=1), ["sleep", 0.5], ["sleep", 0.8]
    seen = gate(LOCK, *queued(10), *script, timed=False, realtime=True)
    assert seen["seen"] == [0, 1] and seen["tune"] == [{"freq": 916e6}]
    assert seen["bursts"] == [{"pair": [None, {"length": 10}]}]


def test_a_burst_reported_late_long_afterwards_is_taken_back(gate):
    later = [heard(slot) for slot in range(1, 9)]
    seen = gate(LOCK, *queued(10), heard(0), grant(1), *later, ["async_msgs", 100.0112], heard(9), heard(10))
    assert [each.get("unsent") for each in seen["feedback"]] == [None] * 9 + [1, None]


def test_with_a_fixed_centre_the_device_is_tuned_once(gate):
    script = LOCK, *queued(10, 10), heard(0), grant(2), grant(3, channel=1)
    first, second = (burst["pair"][0] for burst in gate(*script, centre=915.5e6)["bursts"])
    assert first["tx_command"]["freq"] == 915.5e6 and "tx_command" not in second


def test_by_default_no_burst_is_too_long_for_a_stock_buffer(gate):
    seen = gate(LOCK, *queued(4096, 4095), heard(0, period=1.0), grant(1))
    assert lengths(seen) == [4095] and seen["counts"]["too_long"] == 1


def test_after_samples_are_lost_without_a_tag_it_opens_again_within_a_few_slots(gate):
    script = [step for slot in range(1, 12) for step in (heard(slot, period=0.1), grant(slot + 2), ["sleep", 0.1])]
    seen = gate(LOCK, *queued(*[10] * 12), heard(0, period=0.1), ["sleep", 0.6], *script, timed=False, realtime=True)
    assert seen["counts"]["samples_lost"] >= 1 and 4 <= seen["counts"]["late"] <= 7 and len(seen["bursts"]) >= 3


def test_many_reports_of_one_late_burst_take_back_that_one(gate):
    grants = [step for slot in range(3) for step in (heard(slot), grant(slot + 1))]
    reports = [["async_msgs", 100.0302 + 0.0001 * packet] for packet in range(3)]
    seen = gate(LOCK, *queued(10, 10, 10), *grants, *reports, heard(3), heard(4), heard(5))
    assert [each["tx"] for each in seen["feedback"]] == [False, True, True, False, False, False]
    assert seen["counts"]["unsent"] == 1 and not any("unsent" in each for each in seen["feedback"])


def test_a_late_burst_whose_rest_may_have_caused_a_nack_stays_on_the_books(gate):
    nack = ["slots", heard(1)[1] | {"ack": False}]
    seen = gate(LOCK, *queued(1000), heard(0), grant(1), ["async_msgs", 100.0102], nack)
    assert seen["feedback"][-1]["tx"] and seen["counts"]["late_at_device"] == 1


def test_a_burst_is_brought_to_the_devices_rate_before_it_leaves_the_gate(gate):
    seen = gate(
        ["ready", {"up": 4, "down": 1, "timed": True, "rest_airs": True}], LOCK, *queued(10), heard(0), grant(1)
    )
    assert lengths(seen) == [40] and seen["bursts"][0]["pair"][0]["at_device_rate"]


def test_a_burst_is_scaled_to_its_power_and_a_bad_power_means_silence(gate):
    powers = [-20, 0.1, "low", float("nan"), True, None, -6.0, 0]
    grants = [["decisions", grant(slot + 1)[1] | {"power_db": power}] for slot, power in enumerate(powers)]
    seen = gate(LOCK, *queued(*[10] * 8), heard(0), *grants)
    assert seen["amplitudes"] == pytest.approx([0.1, 0.5012, 1], abs=1e-4) and seen["counts"]["rejected"] == 5
