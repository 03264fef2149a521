"""What was stored in each released format must open in every later release. Never regenerate these files."""

import gzip
import json
import shutil

import numpy as np
import pytest

import crmac
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.daemon.logs import Faults
from crmac.daemon.saved_state import StateKeeper
from crmac.model.hearing import ABSENT
from crmac.runs.reproduce import reproduce
from crmac.storage.documents import replacing
from harness.links import erasures
from harness.releases import GOLDEN_JOURNAL, SLOTS
from tests.support import DATA, scenario

VERSION_1, VERSION_2, VERSION_3, VERSION_4 = (DATA / f"version{number}" for number in (1, 2, 3, 4))


@pytest.mark.parametrize(
    ("name", "model", "objective", "secondary"),
    [
        ("rules", "erasure", {"weight": 0.6}, 0.522),
        ("ladder", "erasure", {"keep": 0.9, "guard": False}, 0.525),
        ("tables", "two_channels", {"weight": 0.7}, 0.742),
    ],
)
def test_version_1_policies(name, model, objective, secondary):
    run = crmac.simulate(scenario(model, **objective), 2_000_000, policy=VERSION_1 / f"{name}.policy.json")
    assert run.secondary == pytest.approx(secondary, abs=0.01)


@pytest.mark.parametrize("file", sorted(DATA.glob("version*/*journal.jsonl*")), ids=lambda file: file.name)
def test_an_old_journal_opens_whole_and_is_not_decided_again(file):
    content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    slots = [record for record in map(json.loads, content.splitlines()) if "heard" in record]
    trace = crmac.read_trace(file)
    reported = trace.outcomes[(trace.outcomes != ABSENT).any(axis=1)]
    assert ["".join("NA?-IBC"[outcome] for outcome in row) for row in reported] == [each["heard"] for each in slots]
    assert (trace.sizes is not None) == any("size" in each for each in slots) and not trace.warnings
    details = reproduce(trace).details
    assert (details["decisions"], details["mismatches"]) == (len(slots), None) and "not checked" in details["notes"][0]


def test_this_release_decides_as_its_golden_journal_says():
    """If a change is meant to alter decisions, raise the version, and run `python -m harness.releases`."""
    details = reproduce(crmac.read_trace(GOLDEN_JOURNAL)).details
    assert (details["decisions"], details["mismatches"]) == (SLOTS, 0)


def test_a_journal_that_was_saved_anew(read):
    lines = (VERSION_1 / "journal.jsonl").read_text().splitlines()
    content = "\r\n".join(json.dumps(json.loads(line), sort_keys=True) for line in lines).encode("utf-16")
    assert reproduce(read(content)).details["decisions"] == 600


def test_version_1_state(tmp_path):
    controller = Controller(scenario("erasure", learning={"listen": 200}))
    StateKeeper(shutil.copy(VERSION_1 / "state.json", tmp_path / "state.json"), controller, Faults()).close()
    stored = json.loads((VERSION_1 / "state.json").read_text())
    assert controller.channels[0].to_dict() == stored["tracks"][0]["channel"]
    (totals,), links = controller.state.totals, stored["links"]
    assert (totals.delivered, totals.harm) == (*links["delivered"], *links["harm"]) and controller.due
    assert links["debt"][0] < 0 == controller.state.budgets[0].credit  # it does not say what promise earned it


def test_a_version_1_debt_stands_and_is_saved_anew(tmp_path):
    stored = json.loads((VERSION_1 / "two_channels.state.json").read_text())
    stored["links"]["debt"] = [7.5, -3]
    (file := tmp_path / "state.json").write_text(json.dumps(stored))
    for _ in range(2):
        controller = Controller(scenario("two_channels", learning={"model": "gilbert-elliott"}))
        keeper = StateKeeper(file, controller, Faults())
        assert [-each.credit for each in controller.state.budgets] == [7.5, 0]
        controller.plans += 1
        keeper.close()
        assert json.loads(file.read_text())["version"] == 6


@pytest.mark.parametrize("name", ["backoff", "keep", "pauses", "schedule", "sizes"])
def test_version_2_states(name, tmp_path):
    header = json.loads(gzip.decompress((VERSION_2 / f"{name}.journal.jsonl.gz").read_bytes()).splitlines()[0])
    controller, file = Controller(crmac.parse_scenario(header["scenario"])), VERSION_2 / f"{name}.state.json"
    StateKeeper(shutil.copy(file, tmp_path / "state.json"), controller, Faults()).close()
    stored = json.loads(file.read_text())
    assert [track.fit.channel.to_dict() for track in controller.tracks] == [
        each["channel"] for each in stored["tracks"]
    ]
    kept = [
        1 / (1 + harm / got) for harm, got in zip(*(stored["links"][key] for key in ("harm", "delivered")), strict=True)
    ]
    assert [each.delivered / (each.delivered + each.harm) for each in controller.state.totals] == pytest.approx(kept)


def resumed(name, tmp_path, given=None, folder=VERSION_3):
    """A controller that has read that state file, been stopped, and read what it then wrote."""
    file = shutil.copy(folder / f"{name}.state.json", tmp_path / "state.json")
    for _ in range(2):
        controller = Controller(crmac.parse_scenario(given or {"learning": {}}))
        keeper = StateKeeper(file, controller, Faults())
        controller.do_job()
        keeper.close()
    assert json.loads(file.read_text())["version"] == 6
    return controller, json.loads((folder / f"{name}.state.json").read_text())


@pytest.mark.parametrize("name", ["pause", "tail", "window", "price", "sizes"])
def test_states_of_versions_3_and_4_keep_their_findings_and_debts(name, tmp_path):
    controller, stored = resumed(name, tmp_path)
    (report,), links = controller.summary()["guard"], stored["links"]
    assert report["audit"]["verdict"] == "recovers slowly" and [controller.state.totals[0].harm] == links["harm"]
    assert report["debt"] == pytest.approx(-links["credit"][0] / links["packet"][0])


@pytest.mark.parametrize("name", ["floor", "powers", "price", "schedule", "sizes", "tail"])
def test_states_of_version_5_keep_their_models_totals_and_debts(name, tmp_path):
    given = crmac.read_trace(VERSION_4 / f"{name}.journal.jsonl.gz").stretches[0].record["scenario"]
    controller, file = Controller(crmac.parse_scenario(given)), VERSION_4 / f"{name}.state.json"
    StateKeeper(shutil.copy(file, tmp_path / "copy.json"), controller, Faults()).close()
    stored = json.loads(file.read_text())
    assert [each.fit.channel.to_dict() for each in controller.tracks] == [each["channel"] for each in stored["tracks"]]

    controller, _ = resumed(name, tmp_path, given, VERSION_4)
    reports = controller.summary()["guard"]
    for primary, totals, report in zip(stored["guard"]["primaries"], controller.state.totals, reports, strict=True):
        assert {key: totals[key] for key in primary["totals"]} == primary["totals"]
        owed = primary["debt"]["arrears"] + primary["debt"]["unsettled"] - primary["debt"]["credit"]
        assert report["debt"] == pytest.approx(owed / primary["packets"]["size"])
        assert (report["audit"]["verdict"] == "recovers slowly") == (primary["finding"]["kind"] > 0)


@pytest.mark.parametrize("seed", [1, 4, 5, 8, 15, 19])
def test_what_450c20e_wrote_for_drawn_scenarios(seed, tmp_path):
    trace = crmac.read_trace(VERSION_3 / f"drawn_{seed}.journal.jsonl.gz")
    controller, stored = resumed(f"drawn_{seed}", tmp_path, trace.stretches[0].record["scenario"])
    assert len(controller.tracks) == len(stored["tracks"]) == trace.channels
    for key in ("slots", "delivered", "harm"):
        assert [totals[key] for totals in controller.state.totals] == stored["links"][key]


def test_a_secondary_that_450c20e_had_locked_out_gets_the_air_back(tmp_path):
    controller, stored = resumed("locked", tmp_path)
    assert stored["links"]["credit"][0] < -400_000 and stored["audits"]["price"][0] > 800
    clear = erasures(0.99, 0.01, 200_000, 0)
    controller.run(block := Block.of(np.stack([clear, 0 * clear])[..., None]))
    assert (block.granted[-40_000:] == 0).mean() > 0.32


@pytest.mark.parametrize("name", ["version2/schedule", "version2/window", "version3/misread", "version4/powers"])
def test_later_policies(name):
    stored = json.loads((file := DATA / f"{name}.policy.json").read_text())
    assert crmac.load_plan(file).problem.to_dict() == {key: stored[key] for key in ("channels", "objective", "hearing")}


def test_a_later_version_is_refused_by_name(tmp_path):
    (tmp_path / "p").write_text((VERSION_1 / "rules.policy.json").read_text().replace('"version":1', '"version":99'))
    with pytest.raises(crmac.InputError, match=r"version 99.*upgrade crmac"):
        crmac.load_plan(tmp_path / "p")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(crmac.InputError, match="No space"), replacing(tmp_path / "file") as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
