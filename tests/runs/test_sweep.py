import csv

import matplotlib.image
import pytest

from crmac.planning.one_channel.erasure import burst_rates
from tests.support import REFERENCE, ROOT, crmac_json, scenario


@pytest.mark.long
def test_a_sweep_gives_the_reference_values_and_the_closed_forms_region(tmp_path):
    flags = "--weights", "0.5,0.6,0.7,0.9", "--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.png"
    result = crmac_json("sweep", "erasure", *flags)
    reference = {row["weight"]: row for row in REFERENCE["average"] if row["model"] == "erasure" and "genie" in row}
    for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines()):
        for key in ("optimal", "greedy", "genie"):
            assert float(row[key]) == pytest.approx(reference[float(row["weight"])][key], abs=2e-3)
    corners = [burst_rates(scenario("erasure").channels[0], burst) for burst in (*range(21), float("inf"))]
    found = [(each["primary"], each["secondary"]) for each in result["region"]]
    assert all(pytest.approx(corner, abs=1e-6) in found for corner in corners)
    assert matplotlib.image.imread(tmp_path / "out.png").std() > 0.05


@pytest.mark.long
def test_the_figures_are_those_that_the_manual_shows(tmp_path):
    crmac_json("figures", "-o", tmp_path, "--runs", 2)
    assert {file.name for file in tmp_path.glob("*.png")} == {
        file.name for file in (ROOT / "docs" / "figures").iterdir()
    }
    assert all(matplotlib.image.imread(file).std() > 0.05 for file in tmp_path.glob("*.png"))
