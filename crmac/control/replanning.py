"""The controller's slow work, fitting and solving, as jobs that its driver runs wherever it likes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from crmac.control.program import Program
from crmac.learning.fitted import Track
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.model.objective import Objective
from crmac.model.scenario import Learning, Problem
from crmac.planning.effort import Effort
from crmac.planning.optimal import optimal_plan
from crmac.planning.policies.baselines import baseline_policy
from crmac.planning.policies.policy import AT_RANDOM, Plan, Policy

PROBE_DUTY = 0.5
MIN_HEARD = 10  # on every channel together, before a fit is worth acting on


@dataclass(frozen=True)
class Job:
    """Fit the `symbols` [slot, channel], where the channels are learned, and plan if the fit has moved or `forced`."""

    objective: Objective
    hearing: Hearing
    learning: Learning | None
    known: tuple[Channel, ...]
    rewards: tuple[float, ...]
    symbols: np.ndarray
    tracks: tuple[Track, ...] | None
    probe: bool
    forced: bool
    policy_name: str
    seed: int


@dataclass(frozen=True)
class Update:
    """A job's result. Without a `program`, the one in force stays. One that is not `final` has another behind it."""

    tracks: tuple[Track, ...] | None
    program: Program | None
    final: bool = True


Planner = Callable[[Job, Problem], Iterator[tuple[Program, bool]]]


def plan_directly(job: Job, problem: Problem) -> Iterator[tuple[Program, bool]]:
    """The planner of simulation and replay. A planner yields programs, each with whether it is the last."""
    yield program_for(job.policy_name, solve_job(job, problem), "solved"), True


def solve_job(job: Job, problem: Problem) -> Plan:
    """A fitted model is only roughly right, so it gets a quick solve."""
    if job.learning is None:
        return optimal_plan(problem, Effort())
    needs_duty = job.policy_name == "random"
    return optimal_plan(problem, Effort.repeatable(3e-4, 100, 100_000 * needs_duty), per_channel=True)


def program_for(policy_name: str, optimal: Plan, origin: str) -> Program:
    if policy_name == "optimal":
        return Program(optimal.problem, optimal.policy, origin)
    return Program(optimal.problem, baseline_policy(policy_name, optimal), policy_name, protected=False)


def work(job: Job, planner: Planner = plan_directly) -> Iterator[Update]:
    tracks, channels, moved = None, job.known, False
    if job.learning is not None:
        if (tracks := _follow_all(job, job.learning)) is None:
            yield Update(job.tracks, None)
            return
        channels = tuple(track.planned for track in tracks)
        moved = job.tracks is None or channels != tuple(track.planned for track in job.tracks)
    problem = Problem(channels, job.objective, job.hearing)
    if not (moved or job.forced):
        yield Update(tracks, None)
    elif job.probe and any(job.objective.harm_allowed(c) > 1e-9 or job.objective.weight is not None for c in channels):
        yield Update(tracks, Program(problem, Policy(AT_RANDOM, duty=PROBE_DUTY), "probe"))
    else:
        yield from (Update(tracks, program, final) for program, final in planner(job, problem))


def _follow_all(job: Job, learning: Learning) -> tuple[Track, ...] | None:
    from crmac.learning.fit import Evidence  # hmmlearn is slow to import, and the daemon's own process never needs it
    from crmac.learning.tracking import follow

    if job.tracks is not None and not len(job.symbols):
        return job.tracks
    evidence = [
        Evidence(job.symbols[:, index], learning.prior, job.hearing.ack_visibility, reward)
        for index, reward in enumerate(job.rewards)
    ]
    if sum(each.heard for each in evidence) < min(MIN_HEARD, learning.listen):
        return job.tracks
    earlier = job.tracks or (None,) * len(evidence)
    return tuple(
        follow(track, each, learning.model, job.seed, job.forced) for track, each in zip(earlier, evidence, strict=True)
    )
