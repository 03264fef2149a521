from itertools import count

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
