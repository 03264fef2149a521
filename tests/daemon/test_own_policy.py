"""A user's policy in the daemon, with the loopback radio counting."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import crmac
from tests.support import crmac as command
from tests.support import crmac_json

pytestmark = pytest.mark.long


def serve(tmp_path, policy, slots, **options):
    with socket.socket() as one, socket.socket() as other:
        ports = [each.bind(("127.0.0.1", 0)) or each.getsockname()[1] for each in (one, other)]
    (file := tmp_path / "s.yaml").write_text(
        "channels: [{erasure: {p_ee: 0.9, p_ne: 0.02}}]\nobjective: {keep: 0.9}\n"
        f"radio: {{feedback: 'tcp://127.0.0.1:{ports[0]}', decisions: 'tcp://127.0.0.1:{ports[1]}'}}\n"
    )
    with ThreadPoolExecutor() as threads:
        radio = threads.submit(crmac_json, "radio", file, "--slots", slots)
        return crmac.run(file, slots, policy=policy, **options), radio.result()


def test_it_is_under_the_guard_and_its_journal_names_no_code(tmp_path):
    _, radio = serve(tmp_path, lambda observation: 1, 20_000, journal=tmp_path / "j", policy_ms=5000)
    assert radio["kept"] > 0.88 and radio["secondary"] > 0.05
    assert "lambda" not in (tmp_path / "j").read_text()
    assert "made by Python code" in command("replay", tmp_path / "j", status=2).stderr


@pytest.mark.parametrize(
    ("policy", "patience", "fault"),
    [(lambda o: 1 / 0, 5000, "policy_failed"), (lambda o: time.sleep(0.5) or 1, 5, "policy_slow")],
)
def test_one_that_raises_or_is_slow_leaves_the_secondary_silent(tmp_path, policy, patience, fault):
    daemon, radio = serve(tmp_path, policy, 300, policy_ms=patience)
    assert radio["secondary"] == 0 and daemon["faults"][fault] == 300
