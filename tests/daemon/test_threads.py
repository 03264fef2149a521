"""A thread that dies must not leave the daemon looking healthy."""

import threading
from dataclasses import replace

import pytest

from crmac.daemon.journal_writer import JournalWriter
from crmac.daemon.saved_state import StateKeeper
from crmac.daemon.service import Daemon, Settings
from crmac.radio.link import on_free_ports
from harness.rig import wait_for
from tests.support import scenario


@pytest.mark.parametrize(("owner", "problem"), [(JournalWriter, "the journal"), (StateKeeper, "the state file")])
def test_a_dead_writer_is_a_problem(tmp_path, monkeypatch, owner, problem):
    def thread(*arguments, target=None, **keywords):
        dies = isinstance(getattr(target, "__self__", None), owner)
        return real(*arguments, target=(lambda: None) if dies else target, **keywords)

    real, given, stop = threading.Thread, scenario("erasure", weight=0.6), threading.Event()
    monkeypatch.setattr(threading, "Thread", thread)
    settings = Settings(journal=tmp_path / "journal", state=tmp_path / "state.json")
    daemon = Daemon(replace(given, radio=on_free_ports(given.radio)), settings, stop)
    (running := real(target=daemon.run)).start()
    try:
        wait_for(lambda: "starting" not in daemon.status()["problems"])
        assert wait_for(lambda: [each for each in daemon.status()["problems"] if "written" in each], 10) == [
            f"{problem} cannot be written"
        ]
    finally:
        stop.set()
        running.join()
