"""A learning run, which is mostly planning anew, beside the release whose speed was to be trebled."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure
from harness.releases import check_out

_RELEASE = "936d47d"
_PROGRAM = """
import crmac, json, sys, time
crmac.simulate(sys.argv[1], 20_000)
began = time.process_time()
runs = [crmac.simulate(sys.argv[1], 240_000, seed=seed) for seed in range(8500, 8504)]
print(json.dumps([(time.process_time() - began) / len(runs), sum(run.secondary for run in runs) / len(runs)]))
"""


def measure(folder: Path) -> Iterator[Figure]:
    trees = Path(__file__).parent.parent, check_out(_RELEASE, folder)
    for name in ("on_off", "powers"):
        (ours, our_rate), (theirs, their_rate) = (_run(tree, name) for tree in trees)
        detail = f"{ours:.2f} s against {theirs:.2f}; secondary {our_rate:.3f} against {their_rate:.3f}"
        yield Figure(f"{name}: times faster", theirs / ours, detail, at_least=3)


def _run(tree: Path, scenario: str) -> list[float]:
    command = [sys.executable, "-c", _PROGRAM, scenario]
    return json.loads(subprocess.check_output(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}))
