"""The controller's slow work, fitting and solving, as jobs that its driver runs wherever it likes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from crmac.control.program import Program
from crmac.learning.fitted import Slotframe, Track
from crmac.model.channel import Channel
from crmac.model.hearing import UNHEARD, Hearing, as_one_power
from crmac.model.objective import Objective
from crmac.model.scenario import Learning, Problem
from crmac.model.schedule import Schedule
from crmac.planning.effort import Effort
from crmac.planning.optimal import optimal_plan
from crmac.planning.policies.baselines import baseline_policy
from crmac.planning.policies.policy import AT_RANDOM, SILENCE, Plan, Policy
from crmac.planning.promises.constrained import free_air_plan

OWN, BURST = "own", "burst"  # policies in Python, which need a model and no plan
PROBE_DUTY = 0.5
_GAP = 3e-4  # a slot, between a learner's plan and the best for its model
_ROUGH_GAP = 3e-3  # where the guard mixes rungs by the feedback, or powers are many: finer plans earn no more
_BELIEFS = 100  # that a learner's solve keeps
_DUTY_SLOTS = 100_000  # of the run that tells the random baseline how often to send
MIN_HEARD = 10  # on every channel together, before a fit is worth acting on


@dataclass(frozen=True)
class Job:
    """Fit the `symbols` [slot, channel], where the channels are learned, and plan if the fit has moved or `forced`."""

    objective: Objective
    hearing: Hearing
    learning: Learning | None
    known: tuple[Channel, ...]
    rewards: tuple[float, ...]
    successes: tuple[float, ...]  # as in Scenario
    symbols: np.ndarray
    tracks: tuple[Track, ...] | None
    probe: bool
    forced: bool
    policy_name: str
    seed: int
    end: int  # as in `crmac.learning.tracking.Recent`
    ages: tuple[int, ...]  # the same, for each channel
    frames: tuple[Slotframe | None, ...]
    reserved: tuple[Schedule, ...]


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
    if job.policy_name == "optimal" and (plan := free_air_plan(problem)):
        return plan
    needs_duty = job.policy_name == "random"
    has_powers = problem.hearing.levels > 2
    gap = _ROUGH_GAP if has_powers or problem.objective.constrained else _GAP
    effort = replace(Effort.repeatable(gap, _BELIEFS, _DUTY_SLOTS if needs_duty else 0), greedy=has_powers)
    return optimal_plan(problem, effort, per_channel=True)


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
        channels = _planned(tracks)
        moved = job.tracks is None or channels != _planned(job.tracks) or any(map(_remapped, tracks, job.tracks))
        told = zip(channels, job.successes, strict=True)
        channels = tuple(each.changed(secondary_success=success) if success < 1 else each for each, success in told)
    objective = job.objective
    if job.learning and any(channel.schedule for channel in channels):  # which only the long-run average covers
        objective = replace(objective, discount=None, horizon=None)
    problem = Problem(channels, objective, job.hearing)
    if not (moved or job.forced):
        yield Update(tracks, None)
    elif job.policy_name in (OWN, BURST):
        yield Update(tracks, Program(problem, SILENCE, job.policy_name, protected=job.policy_name == OWN))
    elif job.probe and any(job.objective.harm_allowed(c) > 1e-9 or job.objective.weight is not None for c in channels):
        yield Update(tracks, Program(problem, Policy(AT_RANDOM, duty=PROBE_DUTY), "probe"))
    else:
        yield from (Update(tracks, program, final) for program, final in planner(job, problem))


def _planned(tracks: tuple[Track, ...]) -> tuple[Channel, ...]:
    return tuple(track.with_traffic(track.planned) for track in tracks)


def _remapped(new: Track, old: Track) -> bool:
    """A map reaches the slot loop only with a program, so that the journal records it."""
    if (new.overlays.layers, new.overlays.strays) != (old.overlays.layers, old.overlays.strays):
        return True
    return bool(new.frame and old.frame and (new.frame.fresh or new.frame.patience != old.frame.patience))


def _follow_all(job: Job, learning: Learning) -> tuple[Track, ...] | None:
    # hmmlearn is slow to import, and the daemon's own process never needs it.
    from crmac.learning.tracking import Recent, follow

    if job.tracks is not None and not len(job.symbols):
        return job.tracks
    several = job.hearing.levels > 2
    symbols = as_one_power(job.symbols) if several else job.symbols
    unheard = np.count_nonzero(symbols == UNHEARD) + np.count_nonzero(symbols == 3 + UNHEARD)
    if job.symbols.size - unheard < min(MIN_HEARD, learning.listen):
        return job.tracks
    settings = (job.hearing, learning.model, learning.prior)
    return tuple(
        follow(
            job.tracks[index] if job.tracks else None,
            Recent(
                symbols[:, index],
                *settings,
                reward,
                job.seed,
                job.end,
                job.ages[index],
                job.frames[index],
                job.reserved,
                job.symbols[:, index] if several else None,
            ),
            job.forced,
        )
        for index, reward in enumerate(job.rewards)
    )
