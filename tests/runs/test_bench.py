"""A fair comparison, on one machine or on a cluster, and the environment's conventions."""

import copy
import csv
import os
import signal
import threading

import gymnasium
import numpy as np
import pytest
from scipy import stats

import crmac
from crmac.control.own_policy import OBSERVED
from crmac.model import hearing
from tests.support import crmac as command
from tests.support import crmac_json

KEEPING = {"channels": [{"erasure": {"p_ee": 0.99, "p_ne": 0.01}}], "objective": {"keep": 0.9}}
SHARE = "crmac.gym:crmac/Share-v0"
MINE = "LIMIT = 2\n\n\ndef after_a_loss(seen):\n    return int(seen[1] == 0 and seen[0] < LIMIT - 1)\n"


@pytest.mark.long
def test_rows_say_whether_they_are_guarded_and_all_can_be():
    apart, alike = (crmac.compare(KEEPING, 20_000, ["optimal", "always"], seeds=3, jobs=1, guard_all=g) for g in (0, 1))
    assert [row["guarded"] for row in (*apart.values(), *alike.values())] == [True, False, True, True]
    assert apart["always"]["kept"] < 0.001 and alike["always"]["kept"] >= 0.88
    rates = ([run["secondary"] for run in alike[name]["runs"]] for name in ("always", "optimal"))
    paired = stats.ttest_rel(*rates).confidence_interval()
    assert alike["always"]["differences"]["secondary"]["interval"] == pytest.approx(list(paired))


def test_the_table_the_csv_and_the_curves(tmp_path):
    flags = "--policy", "optimal,always", "--keep", 0.9, "--slots", 5000, "--seeds", 2, "--jobs", 1
    printed = command("compare", "erasure", *flags, "--csv", "r.csv", "--curves", "c.svg", cwd=tmp_path).stdout
    assert "always lies above that: it leaves the primary 0.00" in printed and "--guard-all" in printed
    assert [row["guarded"] for row in csv.DictReader((tmp_path / "r.csv").open())] == ["True"] * 2 + ["False"] * 2
    assert "regret against the bound" in (tmp_path / "c.svg").read_text()


def test_a_policy_is_told_the_rewards_that_its_run_earned():
    class Learner:
        earned = 0.0

        def on_reward(self, reward):
            self.earned += reward

        def act(self, seen):
            return int(seen[1] == crmac.Observed.NACK and not seen[0])

    run = crmac.simulate("erasure", 5000, policy=(learner := Learner()))
    (row,) = crmac.compare("erasure", 5000, [Learner], seeds=1, curves=True).values()
    assert learner.earned == pytest.approx(5000 * run.weighted) == row["earned"]["sums"][-1]


def test_an_error_in_a_policy_has_its_file_and_line(tmp_path):
    (tmp_path / "broken.py").write_text("def act(seen):\n    return 1 // 0\n")
    assert (
        "broken.py, line 2" in command("simulate", "erasure", "--policy", "broken:act", status=1, cwd=tmp_path).stderr
    )


def test_the_named_codes_are_those_in_use():
    assert all(code == getattr(hearing, code.name) for code in crmac.Outcome)
    assert all(code == OBSERVED[getattr(hearing, code.name)] for code in crmac.Observed)


def test_the_environment_keeps_the_conventions():
    env = gymnasium.make(SHARE, scenario="erasure", slots=np.int64(3000), render_mode=None, keep=0.8)
    env.reset(seed=np.int64(1))
    env.step(np.int64(0))
    twin, actions = copy.deepcopy(env), np.arange(2500) // 7 % 2
    assert [twin.step(a)[1:] for a in actions] == [env.step(a)[1:] for a in actions]
    assert env.unwrapped.scenario.objective.keep == 0.8
    several = gymnasium.make_vec(SHARE, 3, "sync", scenario="erasure", weight=0.5)
    several.reset(seed=0)
    assert several.step(np.ones(3, int))[1].tolist() == [0.5] * 3


@pytest.mark.long
def test_sweep_takes_a_users_policy(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    flags = "--weights", 0.6, "--policy", "mine:after_a_loss", "--jobs", 1, "--time-limit", 0.2
    (row,) = crmac_json("sweep", "erasure", *flags, cwd=tmp_path)["rows"]
    assert row["policy"] == pytest.approx(0.6 * row["policy_primary"] + 0.4 * row["policy_secondary"])
    assert row["policy_secondary"] == pytest.approx(0.25, abs=0.03) and row["policy"] < row["optimal"]


@pytest.mark.long
def test_a_cluster_gives_the_same_results_though_a_worker_dies(tmp_path):
    from distributed import Client, LocalCluster

    (tmp_path / "mine.py").write_text(MINE)
    flags = "compare", "erasure", "--policy", "optimal,mine:after_a_loss", "--slots", 60_000, "--seeds", 8
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as client:
        pids, killed = client.run(os.getpid), threading.Event()

        def kill_one_at_work():
            while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
                killed.wait(0.05)
            os.kill(pids[busy[0]], signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill_one_at_work, daemon=True).start()
        there = crmac_json(*flags, "--scheduler", cluster.scheduler_address, cwd=tmp_path)
    assert killed.is_set() and there == crmac_json(*flags, "--jobs", 1, cwd=tmp_path)
