"""Compiled code on disk, and running without any."""

import os
import shutil
import subprocess
import sys

import pytest

import crmac
from tests.support import ROOT, crmac_json

DRAW = """
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.world.markov import World
print(World([Channel.erasure(0.9, 0.1)], Hearing(), 0).draw(1000).heard.sum())
"""
READ_ONLY = """
import os, tempfile
def refuse(dir, usual=tempfile.TemporaryFile):
    if str(dir).startswith(os.environ["NUMBA_CACHE_DIR"]):
        raise PermissionError
    return usual(dir=dir)
tempfile.TemporaryFile = refuse  # root can write anywhere
"""


@pytest.mark.long
def test_it_compiles_once_and_again_after_an_edit_or_damage(tmp_path):
    shutil.copytree(ROOT / "crmac", tmp_path / "crmac", ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "CRMAC_TOLD_COMPILING": ""}
    results = set()

    def said(script=DRAW):
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        results.add(done.stdout)
        return done.stderr.decode()

    assert "compiling at every start" in said(READ_ONLY + DRAW)
    assert "only once" in said() and not said() and not said(READ_ONLY + DRAW)
    for pattern in ("*.nbc", "*.nbi"):
        for file in tmp_path.rglob(pattern):
            content = file.read_bytes()
            file.write_bytes(content[:200] + bytes(len(content) // 2) + content[200 + len(content) // 2 :])
        assert "only once" in said() and not said()
    with (tmp_path / "crmac" / "model" / "belief.py").open("a") as callee:
        callee.write("# edited\n")
    assert "only once" in said() and len(results) == 1


@pytest.mark.long
def test_without_the_compiler_the_same_is_decided():
    plain = crmac_json("simulate", "demo", "--slots", 4000, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    compiled = crmac.simulate("demo", 4000)
    assert (plain["secondary"], plain["kept"]) == pytest.approx((compiled.secondary, compiled.kept))
