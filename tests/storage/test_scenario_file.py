import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crmac import InputError, load_scenario, parse_scenario
from crmac.base.shipped import shipped_scenarios
from tests.support import REFERENCE

GOOD = """# café
channels:
  - transition: [[0.99, 0.01], [0.01, 0.99]]
    ack_silent: [0, 1]
    ack_transmit: [0, 0]
objective:
  weight: 0.6
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(tmp_path / "s.yaml")

    return load


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("weight", "wieght", r"objective\.wieght: unknown key; did you mean weight\?"),
        ("0.99, 0.01]", "0.9, 0.01]", r"channels\[0\]\.transition\[0\]: the row sums to 0\.91; make"),
        ("[0, 1]", "[0, 1.5]", r"channels\[0\]\.ack_silent\[1\]: 1\.5 is not a probability; give"),
        ("[0, 0]", "[0]", r"channels\[0\]\.ack_transmit: has 1 entries for 2 states"),
        ("0.6", ".nan", r"objective\.weight: "),
        (" 0.6", "", r"objective\.weight: is left empty"),
        ("  weight: 0.6", "", "objective: is left empty"),
        ("[0, 0]", "null", r"channels\[0\]\.ack_transmit: is left empty"),
        ("0.6", "0.6\nlearning: {listen: }", r"learning\.listen: is left empty"),
        ("0.6", "0.6\nradio: {lead: ~}", r"radio\.lead: is left empty"),
        ("0.6", "true", r"objective\.weight: .*should be a number"),
        ("0.6", "0.6\n  keep: 0.9", r"objective\.keep: cannot go with weight"),
        ("0.6", "0.6\n  weight: 0.7", "line 8: weight is given twice"),
        ("weight: 0.6", "keep: 0.9\n  discount: 0.9", r"objective\.discount: keep and floor are long-run"),
        ("0.6", "0.6\nradio: {lead: 9}", r"radio\.lead: 9 is out of range; give 1 to 8"),
        ("0.6", "0.6\nradio: {feedback: '5555'}", r"radio\.feedback: '5555' is no endpoint"),
        ("0.6", "0.6\nlearning: {model: 17}", r"learning\.model: '17' is unknown"),
        ("0.6", "0.6\nversion: 2", "version: .*upgrade crmac"),
        ("[[0.99, 0.01], [0.01, 0.99]]", "[[1, 0], [0, 1]]", r"channels\[0\]\.transition: .*never reach each other"),
        ("0.6", "[0.6", "line 8: "),
        ("0.6", "!!python/object/apply:os.getpid []", "line 7: "),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_mend(load, old, new, complaint):
    with pytest.raises(InputError, match=r"s\.yaml: " + complaint):
        load(GOOD.replace(old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_line_ends_and_case_change_nothing(load, encoding):
    assert load(GOOD.upper().replace("\n", "\r\n").encode(encoding)) == load(GOOD)


def test_defaults(load):
    loaded = load("learning:\n")
    assert (loaded.objective.keep, loaded.learning.model, loaded.learning.listen) == (0.9, "erasure", 1000)
    assert (loaded.radio.feedback, loaded.radio.encoding, loaded.hearing.lead) == ("tcp://127.0.0.1:5555", "pmt", 1)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_survive_being_spelled_out_and_are_the_reference_models(name):
    loaded = load_scenario(name)
    assert parse_scenario(loaded.to_dict()) == loaded
    for channel, reference in zip(
        loaded.channels, REFERENCE["models"].get(name, ()), strict=name in REFERENCE["models"]
    ):
        assert all(np.allclose(getattr(channel, key), value) for key, value in reference.items())


@given(st.integers(0, len(GOOD)), st.integers(0, 8), st.binary(max_size=8))
def test_any_damage_gives_a_scenario_or_our_own_error(load, at, cut, noise):
    with contextlib.suppress(InputError):
        assert load(GOOD.encode()[:at] + noise + GOOD.encode()[at + cut :]).channels
