"""Files written by a released commit's own daemon, for scenarios drawn at random. It needs the git history."""

import gzip
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from crmac.model.scenario import Radio
from crmac.radio.link import on_free_ports
from harness.rig import CRMAC

RELEASES = ("f891e97", "d7d4f27", "450c20e", "936d47d")  # oldest first
SLOTS = 8000
_ROOT = Path(__file__).parent.parent
GOLDEN_JOURNAL = _ROOT / "tests" / "data" / "golden.journal.jsonl.gz"


def check_out(commit: str, folder: Path) -> Path:
    if not (tree := folder / commit).exists():
        tree.mkdir()
        archive = subprocess.check_output(["git", "archive", commit], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
    return tree


def draw_scenario(commit: str, seed: int) -> dict[str, Any]:
    """Of the keys that the release knew. Most have several channels, between which the last bit can decide."""
    random, release = np.random.default_rng([seed, 8]), RELEASES.index(commit)

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    def channel() -> dict[str, Any]:
        stays, fades = pick(0.7, 0.9, 0.98), pick(0.02, 0.05, 0.1)
        transition = [[stays, round(1 - stays, 2)], [fades, 1 - fades]]
        soft = {"transition": transition, "ack_silent": [0.1, 0.95], "ack_transmit": [0.0, 0.3]}
        traffic = pick({}, {"traffic": {"mean_on": 150, "mean_off": 100}}, {"traffic": {"period": 9, "active": [1, 5]}})
        behaviour = pick({"deaf": 2}, {"reaction": "pause"}, {"reaction": "window"}, {"reaction": "outer_loop"})
        fading = pick(*[{"erasure": {"p_ee": stays, "p_ne": fades}}] * 2, soft)
        return fading | (traffic if release >= 1 else {}) | ({"behaviour": behaviour} if release >= 2 else {})

    return {
        "channels": [channel() for _ in range(pick(1, 2, 2, 3))],
        "objective": pick({"keep": 0.9}, {"keep": 0.7}, {"floor": 0.6}, {"floor": 0.4}, {"weight": 0.6}),
        "learning": {"listen": 600, "model": pick("erasure", "erasure", "gilbert-elliott", "three-state")},
        "radio": {"lead": pick(1, 1, 2, 3), "miss": pick(0, 0, 0.05), "silence": pick("unheard", "unheard", "nack")},
    }


def write_files(tree: Path, scenario: dict[str, Any], stem: Path, slots: int = SLOTS) -> tuple[Path, Path]:
    """Run that tree's daemon against its own loopback radio; return the journal and the state file."""
    radio = on_free_ports(Radio())
    endpoints = {"feedback": radio.feedback, "decisions": radio.decisions}
    file, journal, state = (stem.with_suffix(each) for each in (".yaml", ".journal.jsonl", ".state.json"))
    file.write_text(yaml.safe_dump(scenario | {"radio": scenario.get("radio", {}) | endpoints}))
    there: dict[str, Any] = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}, "stdout": subprocess.DEVNULL}
    flags = ["--journal", str(journal), "--state", str(state), "--metrics", "off", "--slots", str(slots)]
    with subprocess.Popen([*CRMAC, "run", str(file), *flags], stderr=subprocess.DEVNULL, **there) as daemon:
        try:  # paced, or the run would be over before the first plan
            pace = ["--slots", str(slots + 100), "--slot-ms", "1", "--wait", "120"]
            subprocess.run([*CRMAC, "radio", str(file), *pace], stderr=subprocess.DEVNULL, check=True, **there)
        finally:
            daemon.terminate()
    return journal, state


def write_golden_journal() -> None:
    """By the working tree, beside a primary that reacts and one that keeps a schedule, so that most code decides."""
    fading = {"erasure": {"p_ee": 0.9, "p_ne": 0.05}}
    reacting = fading | {"behaviour": {"reaction": "outer_loop", "load": 0.8}}
    scheduled = fading | {"traffic": {"period": 9, "active": [0, 1, 2, 4, 5, 7]}}
    scenario = {"channels": [reacting, scheduled], "objective": {"recovery": 64}, "learning": {}, "radio": {"lead": 2}}
    with tempfile.TemporaryDirectory() as folder:
        journal, _ = write_files(_ROOT, scenario, Path(folder, "golden"))
        GOLDEN_JOURNAL.write_bytes(gzip.compress(journal.read_bytes(), mtime=0))


if __name__ == "__main__":
    write_golden_journal()
