import json
from contextlib import ExitStack

import pytest

from crmac.model.actions import SILENT
from crmac.model.hearing import NACK
from crmac.world.markov import World
from harness.rig import Rig, wait_for
from tests.support import scenario


class PlayingRig(Rig):
    slot, granted = 0, False

    def play(self, outcomes):
        """Go on with these outcomes, in which a collision kills the packet; return the decisions."""
        decisions = ""
        for outcome in outcomes:
            self.slot += 1
            decision = self.report(self.slot, NACK if self.granted else outcome)
            assert decision.slot == self.slot + 1
            self.granted = decision.channel != SILENT
            decisions += ".T"[self.granted]
        return decisions

    def await_status(self, condition):
        return wait_for(lambda: condition(status := self.status()) and status)

    def events(self, name):
        return [record for record in map(json.loads, self.log_file.read_text().splitlines()) if record["event"] == name]


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments, **popen: stack.enter_context(PlayingRig(tmp_path, *arguments, **popen))


@pytest.fixture(scope="session")
def erasures():
    given = scenario("erasure")
    return World(given.channels, given.hearing, 0).draw(30_000).heard[0, :, 0].tolist()
