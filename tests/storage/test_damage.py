"""Every stored number is spoiled in turn. The file must then be refused by name, or be harmless."""

import copy
import gzip
import json
import math
import shutil

import pytest

import crmac
from crmac.control.controller import Controller
from crmac.control.knowledge import dump_knowledge
from crmac.daemon.logs import Faults
from crmac.daemon.saved_state import StateKeeper
from crmac.runs.reproduce import reproduce
from crmac.storage.documents import write_document
from crmac.storage.migrations import STATE_VERSION
from harness.releases import GOLDEN_JOURNAL
from tests.support import DATA, scenario

VERSION_1 = DATA / "version1"


def numbers(node, path=()):
    """The place of each number, with only the first of a list's."""
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node[:1]):
            yield from numbers(value, (*path, key))
    elif type(node) in (int, float):
        yield path


def spoiled(document):
    for path in numbers(document):
        for value in (-5.0, 0.5, 1e300, math.nan):
            node = changed = copy.deepcopy(document)
            for key in path[:-1]:
                node = node[key]
            node[path[-1]] = value
            yield path, value, changed


def refusal_or_finite(file, use, path, value):
    try:
        json.dumps(use(), allow_nan=False)
    except crmac.InputError as error:
        names = [key for key in path if isinstance(key, str)] + ["idle_states"] * (
            "ack_silent" in path or "ack_transmit" in path
        )
        assert file.name in str(error) and any(name in str(error) for name in names), (path, value, error)
        return 1
    return 0


def resume(file):
    controller = Controller(scenario("erasure", learning={"listen": 200}))
    StateKeeper(file, controller, Faults()).close()
    return controller


@pytest.mark.parametrize("name", ["version1/state.json", "version4/price.state.json", "today"])
def test_a_state_file(tmp_path, name):
    file, refused = tmp_path / "state.json", 0
    shutil.copy(DATA / name.replace("today", "version1/state.json"), file)
    if name == "today":
        write_document(file, "state", STATE_VERSION, dump_knowledge(resume(file)))
    for path, value, document in spoiled(json.loads(file.read_text())):
        file.write_text(json.dumps(document))
        refused += refusal_or_finite(file, lambda: resume(file).summary(), path, value)
        if path[:2] == ("links", "variance") and value == -5:
            with pytest.raises(crmac.InputError, match=r"state\.json: .*links\.variance is -5.*delete it"):
                resume(file)
    assert refused > 40


@pytest.mark.parametrize("name", ["rules", "ladder", "tables"])
def test_a_policy(tmp_path, name):
    file, refused = tmp_path / "policy.json", 0

    def use():
        plan = crmac.load_plan(file)
        given = scenario(
            list(plan.problem.channels), radio=plan.problem.hearing.to_dict(), **plan.problem.objective.to_dict()
        )
        return plan.value, crmac.simulate(given, 300, policy=plan).to_dict()

    for path, value, document in spoiled(json.loads((VERSION_1 / f"{name}.policy.json").read_text())):
        file.write_text(json.dumps(document))
        refused += refusal_or_finite(file, use, path, value)
    assert refused > 40


@pytest.mark.long
def test_a_journal(tmp_path):
    file, refused = tmp_path / "journal.jsonl", 0
    lines = gzip.decompress(GOLDEN_JOURNAL.read_bytes()).decode().splitlines()
    last = max(index for index, line in enumerate(lines) if '"program"' in line)
    for path, value, record in spoiled(json.loads(lines[last])):
        file.write_text("\n".join([lines[0], json.dumps(record), *lines[last + 1 : last + 40]]))
        refused += refusal_or_finite(file, lambda: reproduce(crmac.read_trace(file)).to_dict(), path, value)
    assert refused > 100


@pytest.mark.parametrize(
    ("content", "fault"), [("", "is empty"), ("\0" * 99, "is empty"), ('{"form', "is not a whole")]
)
def test_an_empty_or_cut_state_file_gets_advice_that_fits(tmp_path, content, fault):
    (file := tmp_path / "state.json").write_text(content)
    with pytest.raises(crmac.InputError, match=f"{fault}.*delete it to start afresh"):
        resume(file)
