"""The name that a journal gives its controller."""

import shutil
import subprocess
import sys

import pytest

import crmac
from crmac.control.digest import controller_name
from tests.support import ROOT

# When the code that decides changes after a release, raise the version and add a line. Never change a released one.
RELEASES = {"0.4.0": "f9bd5a257952c3c6"}


def test_the_version_names_this_controller():
    assert RELEASES[crmac.__version__] == controller_name() and len(set(RELEASES.values())) == len(RELEASES)


HARMLESS = [
    ("control/guard/gate.py", "# slots between reviews", "# in slots"),
    ("control/guard/gate.py", "Against withholding.", "The odds against withholding."),
    ("control/guard/report.py", "no rest yet", "none so far"),
    ("model/objective.py", "is out of range", "is too large"),
]


@pytest.mark.parametrize(
    ("edits", "same"),
    [
        (HARMLESS, True),
        ([("control/guard/doubt.py", "_WARY = 3.0", "_WARY = 3.5")], False),
        ([("model/belief.py", "bad + good >", "bad + good >=")], False),
    ],
)
def test_only_the_code_that_decides_counts(tmp_path, edits, same):
    shutil.copytree(ROOT / "crmac", tmp_path / "crmac", ignore=shutil.ignore_patterns("__pycache__"))
    for name, old, new in edits:
        text = (file := tmp_path / "crmac" / name).read_text()
        assert old in text
        file.write_text(text.replace(old, new))
    script = "from crmac.control.digest import controller_name; print(controller_name())"
    name = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip()
    assert (name == controller_name()) == same
