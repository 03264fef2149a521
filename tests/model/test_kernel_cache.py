"""Compiled code is found again by its source's content."""

import os
import subprocess
import sys

KERNEL = """
from crmac.model.compiled import kernel
from ours.part import part

@kernel
def whole(x):
    return part(x) + 1
"""
PART = "from crmac.model.compiled import step\n\n@step\ndef part(x):\n    return {} * x\n"


def test_once_for_each_content_whatever_the_folder_and_however_many_ask(tmp_path):
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA", "CRMAC_TOLD"))}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")

    def run(checkout, factor, processes=1):
        (folder := tmp_path / checkout / "ours").mkdir(parents=True, exist_ok=True)
        (folder / "whole.py").write_text(KERNEL), (folder / "part.py").write_text(PART.format(factor))
        command = sys.executable, "-Bc", "from ours.whole import whole; print(whole(10))"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started = [subprocess.Popen(command, cwd=folder.parent, env=environment, **pipes) for _ in range(processes)]
        printed = [each.communicate() for each in started]
        assert {out for out, _ in printed} == {f"{10 * factor + 1}\n"}
        return sum("compiling" in said for _, said in printed)

    assert [run("first", 2, processes=2), run("second", 2), run("second", 3)] == [1, 0, 1]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"damaged")
    assert [run("first", 2), run("first", 2)] == [1, 0]
