"""The worker's planner: the bank's nearest policy at once, then the solved one, which is kept on disk."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from crmac.base.errors import InputError
from crmac.base.shipped import cache_folder
from crmac.control.program import Program
from crmac.control.replanning import Job, program_for, solve_job
from crmac.model.scenario import Problem
from crmac.storage.bank import nearest_policy
from crmac.storage.documents import compact, make_folder
from crmac.storage.policy_file import load_plan, misfit, save_plan

MAX_CACHED = 200


def plan_with_bank(job: Job, problem: Problem) -> Iterator[tuple[Program, bool]]:
    """The cache only saves time, so any trouble with it is passed over."""
    key = compact([problem.to_dict(), job.learning is None, job.policy_name == "random"])
    path = cache_folder("policies") / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    with suppress(InputError):
        if misfit(plan := load_plan(path), problem) is None:
            yield program_for(job.policy_name, replace(plan, problem=problem), "cache"), True
            return
    # Once a solved policy is in force, it suits a drifted fit better than a grid point does.
    if job.forced and job.learning and job.policy_name == "optimal" and (policy := nearest_policy(problem)):
        yield Program(problem, policy, "bank"), False
    plan = solve_job(job, problem)
    yield program_for(job.policy_name, plan, "solved"), True
    with suppress(InputError, OSError):
        make_folder(path.parent)
        save_plan(plan, path)
        for old in sorted(path.parent.glob("*.json"), key=lambda file: file.stat().st_mtime)[:-MAX_CACHED]:
            old.unlink()
