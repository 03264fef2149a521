from itertools import count

import pytest

from crmac.model.hearing import Hearing
from crmac.planning.effort import Effort
from crmac.planning.one_channel.belief_graph import Task
from crmac.planning.one_channel.solver import solve_channel
from tests.support import random_channel


def test_a_solve_takes_over_anothers_beliefs_while_the_clock_runs(monkeypatch):
    task = Task(random_channel(0, 4), Hearing(), 1.0, 1.0)
    thorough = solve_channel(task, Effort.repeatable(1e-9, 400))
    readings = count()
    monkeypatch.setattr("crmac.planning.effort.working_time", lambda: 0.003 * next(readings))
    monkeypatch.setattr("crmac.planning.one_channel.solver.least_seconds", lambda _: 0)
    hurried = solve_channel(task, Effort(seconds=0.05, started=0), like=thorough)
    assert len(thorough.visited[0]) > 20
    assert hurried.value <= thorough.bound + 1e-9 and thorough.value <= hurried.bound + 1e-9


@pytest.mark.parametrize("seconds", [0.2, 1.0])
def test_a_solve_stops_at_its_time_limit(monkeypatch, seconds):
    """By a clock that moves at each reading, so that a busy machine changes nothing."""
    readings = count()
    monkeypatch.setattr("crmac.planning.effort.working_time", lambda: 0.01 * next(readings))
    effort = Effort(1e-12, seconds, started=0)
    solution = solve_channel(Task(random_channel(1, 8), Hearing(), 1.0, 1.0), effort)
    assert seconds / 3 < effort.elapsed < 1.2 * seconds + 0.05 and solution.bound - solution.value > 1e-12
