"""A schedule's phase through gaps, restarts and the journal."""

import pytest

from crmac.model.hearing import ACK, BEACON, IDLE, UNHEARD
from harness.traffic import scenario_with, schedule
from tests.support import crmac, crmac_json

pytestmark = pytest.mark.long

USED = (2, 3, 11, 17)


def play(rig, numbers, shift=0):
    """Returns the shares of the used and of the free slots that were transmitted in."""
    granted, sent = None, {True: [], False: []}
    for number in numbers:
        used, sending = (number + shift) % 23 in USED, granted == number
        decision = rig.report(number, UNHEARD if sending else ACK if used else IDLE)
        granted = decision.slot if decision.channel == 0 else None
        sent[used].append(sending)
    return tuple(sum(each) / len(each) for each in sent.values())


def test_the_phase_is_kept_across_gaps_and_found_again_after_restarts(start, tmp_path):
    flags = "--journal", tmp_path / "journal", "--state", tmp_path / "state.json", "--lock-step"
    rig = start({"learning": {"listen": 500}, "objective": {"recovery": 8}}, *flags)  # a long rest would fill a stretch
    play(rig, range(1, 700))
    assert rig.await_status(lambda status: status["phase"] == "operate")["traffic"][0]["period"] == 23
    assert "..UU.......U.....U....." in crmac("status", rig.address, status=None).stdout
    play(rig, range(700, 4000))
    for numbers in (range(4500, 5500), range(10**9, 10**9 + 1000)):
        used, free = play(rig, numbers)
        assert used < 0.1 and free > 0.6
    assert play(rig, range(1500), shift=5)[0] < 0.1 and play(rig, range(1500, 2500), shift=5)[1] > 0.6
    rig.stop()
    assert crmac_json("replay", tmp_path / "journal")["mismatches"] == 0
    rig.start()
    assert play(rig, range(1, 1500), shift=9)[0] < 0.1 and play(rig, range(1500, 2500), shift=9)[1] > 0.6


def play_with_beacons(rig, numbers):
    """The same shares. The first slot has a beacon, as when one gives the radio the network's numbers."""
    granted, sent = None, {True: [], False: []}
    for number in numbers:
        frame = BEACON if number % 97 == numbers[0] % 97 else ACK if number % 23 in USED else IDLE
        decision = rig.report(number, UNHEARD if granted == number else frame)
        sent[frame != IDLE].append(granted == number)
        granted = decision.slot if decision.channel == 0 else None
    return tuple(sum(each) / len(each) for each in sent.values())


def test_by_the_networks_own_numbers_a_restart_keeps_the_schedules(start, tmp_path):
    """They took 4,000 slots to learn, and are in use again within 500."""
    asn, rig = 97 * 10**6, start({"learning": {"listen": 4000}}, "--state", tmp_path / "state.json", "--lock-step")
    play_with_beacons(rig, range(asn, asn + 4100))
    rig.await_status(lambda status: status["phase"] == "operate")
    play_with_beacons(rig, range(asn + 97 * 43, asn + 97 * 70))  # a gap that ends at a beacon is no restart
    for restarts_too, later in ((False, 97 * 200), (True, 97 * 9000)):
        if restarts_too:
            rig.stop()
            rig.start()
        for number in range(1, 30):  # the radio has started over, and has heard no beacon yet
            assert rig.report(number, IDLE).channel != 0
        used, free = play_with_beacons(rig, range(asn + later, asn + later + 500))
        assert used == 0 and free > 0.5


@pytest.mark.parametrize(
    ("traffic", "silence", "objective", "share"),
    [
        (schedule(7, 2, 1, 0), "nack", {}, 0.85),
        (schedule(101, 10, 1, 0), "unheard", {}, 0.85),
        (schedule(1616, 100, 1, 0), "nack", {}, 0.75),  # of the whole run, of which finding it takes a tenth
        ({"mean_on": 500, "mean_off": 500}, "unheard", {"recovery": 0}, 0.8),
        ({"mean_on": 500, "mean_off": 500}, "unheard", {"recovery": 64}, 0.65),
        ({"mean_on": 500, "mean_off": 500}, "unheard", {}, 0.01),  # a pause may be a reaction, so one run can be poor
    ],
)
def test_through_the_daemon(tmp_path, traffic, silence, objective, share):
    (file := tmp_path / "scenario.yaml").write_text(str(scenario_with(traffic, silence) | {"objective": objective}))
    result = crmac_json("demo", file, "--slots", 70_000)
    print(result["kept"], result["idle_used"], result["secondary"])
    assert result["kept"] >= 0.89 and result["idle_used"] >= share
