import json
import os
import re
import subprocess

import numpy as np
import pytest

from crmac import learn, load_scenario, read_trace
from crmac.model.objective import Objective
from crmac.planning.one_channel.erasure import burst_rates
from crmac.reports.report import verdict
from crmac.runs.bursts import compare_bursts
from crmac.runs.fixed_burst import best_keeping, fixed_bursts
from crmac.runs.simulation import Run
from harness.workload import silent_outcomes
from tests.support import crmac_json, trace_of

# The page forbids scripts, so this one frames it and reports what the browser made of it.
INSPECTOR = """<iframe src="report.html" width="380" height="700" onload="
const page = this.contentDocument;
document.body.textContent = JSON.stringify({
  heads: [...page.querySelectorAll('h1, h2')].map(each => each.textContent),
  top: page.querySelector('.verdict').textContent,
  warnings: [...page.querySelectorAll('.warning')].map(each => each.textContent),
  images: [...page.images].map(each => each.naturalWidth),
  foreign: page.querySelectorAll('script, link, marquee, [href], [src]:not([src^=data])').length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth})"></iframe>"""


def in_browser(chromium, folder):
    (folder / "inspector.html").write_text(INSPECTOR)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [chromium, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]
    page = subprocess.run([*command, (folder / "inspector.html").as_uri()], capture_output=True, text=True, timeout=120)
    return json.loads(re.search(r"<body>(.*)</body>", page.stdout, re.S)[1].replace("&lt;", "<").replace("&gt;", ">"))


@pytest.mark.parametrize(
    ("outcomes", "answer", "poor"),
    [
        (silent_outcomes("erasure", 20_000), "Worth sharing", False),
        (np.tile([0] * 30 + [1] * 970, 12), "Hardly worth sharing", False),  # a schedule, which the model has
        (np.concatenate([[0] * 30 + [1] * (700 + n**3 % 601) for n in range(12)]), "Hardly worth sharing", True),
    ],
    ids=["markov", "periodic", "outages of one length"],
)
@pytest.mark.long
def test_the_page_in_a_real_browser_at_a_phones_width(program, tmp_path, outcomes, answer, poor):
    file = tmp_path / "<marquee>$name.txt"
    file.write_text("".join(("NACK\n", "ACK\n")[outcome] for outcome in outcomes))
    result = crmac_json("replay", file, "--report", tmp_path / "report.html")
    seen = in_browser(program("chromium"), tmp_path)
    assert seen["heads"][:2] == [f"crmac replay of {file.name}", answer]
    assert f"{result['kept']:.1%}" in seen["top"] and f"{result['secondary']:.1%}" in seen["top"]
    assert len(seen["images"]) == 4 + ("traffic" in result)
    assert min(seen["images"]) > 500 and seen["foreign"] == seen["overflow"] == 0
    assert any("fits this link poorly" in warning for warning in seen["warnings"]) == poor


@pytest.mark.parametrize(
    "content",
    [
        "ACK\n" * 40,
        "NACK\n" * 40,
        "slot,channel,ack,tx\n" + "".join(f"{n // 2},{n % 2},{n % 7 // 4},{n % 10 // 9}\n" for n in range(400)),
    ],
    ids=["all ACK", "all NACK", "two channels with tx"],
)
@pytest.mark.long
def test_odd_traces_get_a_page_too(tmp_path, content):
    crmac_json("replay", "-", "--report", tmp_path / "report.html", input=content.encode())
    words = re.sub(r"<[^>]*>", " ", (tmp_path / "report.html").read_text())
    assert (
        "Too little data for a verdict" in words
        and "figures are rough" in words
        and not re.search(r"\b(nan|inf)\b", words)
    )


def is_poor(trace, model):
    return compare_bursts(trace.outcomes[:, 0], learn(trace, model)[0].channel).poor


def test_a_fit_is_poor_only_with_the_wrong_model():
    trace = trace_of(silent_outcomes("gilbert_elliott", 50_000))
    assert is_poor(trace, "erasure") and not is_poor(trace, "gilbert-elliott")


@pytest.mark.parametrize("file", ["lorawan_arq.txt", "satellite_ping.txt.gz"])
def test_no_two_state_chain_fits_the_measured_links(traces, file):
    assert is_poor(read_trace(traces / file), "erasure")


@pytest.mark.parametrize(
    ("kept", "worst", "answer"),
    [
        (0.9, 0.8, "Worth sharing"),
        (0.87, 0.8, "The promise was broken"),
        (0.9, 0.7, "The primary was starved for a while"),
    ],
)
def test_a_broken_promise_or_a_starved_window_is_the_verdict(kept, worst, answer):
    run = Run(0.5 * kept, 0.4, 0.4, 0.5, kept, 20_000, {"listened": 1000, "worst_window": worst, "acks_alone": 9500})
    assert verdict(run, Objective(keep=0.9)).answer == answer


def test_fixed_bursts_earn_their_closed_form_and_the_best_keeps_the_promise():
    bursts = fixed_bursts(trace_of(silent_outcomes("erasure", 400_000)), 0, Objective(), 1)
    for burst in (bursts[1], bursts[12]):
        expected = burst_rates(load_scenario("erasure").channels[0], burst.length)
        assert (burst.rates.primary, burst.rates.secondary) == pytest.approx(expected, abs=0.012)
    best = best_keeping(bursts, 0.9)
    assert 12 <= best.length <= 21 and best.rates.kept >= 0.9


def test_the_shipped_sample_draws_no_warning(tmp_path):
    from tests.support import ROOT, crmac

    crmac("replay", ROOT / "config" / "sample_trace.csv", "--report", tmp_path / "page.html")
    assert "Worth sharing" in (page := (tmp_path / "page.html").read_text()) and 'class="warning"' not in page
