"""A controller for a scenario and a choice of policy."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from crmac.base.errors import InputError, whole
from crmac.control.controller import Controller
from crmac.control.own_policy import own_policy
from crmac.control.program import Program
from crmac.control.replanning import BURST, OWN, program_for
from crmac.model.scenario import Problem, Scenario
from crmac.planning.policies.baselines import BASELINES
from crmac.planning.policies.policy import Plan
from crmac.storage.bank import exact_plan
from crmac.storage.policy_file import load_plan, misfit

_FIXED_POWER = re.compile(r"power:([-+]?\d{1,3}(?:\.\d+)?)")


def fixed_powers(scenario: Scenario) -> list[str]:
    """The names of the baselines that are crmac with one of the radio's powers."""
    return [f"power:{power.db:g}" for power in scenario.hearing.powers if len(scenario.hearing.powers) > 1]


def with_fixed_power(scenario: Scenario, policy: Any) -> tuple[Scenario, Any]:
    """`power:DB` stands for the optimal policy of a radio with that power alone. Any other policy passes."""
    if not (isinstance(policy, str) and (named := _FIXED_POWER.fullmatch(policy))):
        return scenario, policy
    offered = [f"{power.db:g}" for power in scenario.hearing.powers]
    if (wanted := f"{float(named[1]) + 0.0:g}") not in offered:
        raise InputError(f"policy {policy}: {scenario.source} has no such power; give one of {', '.join(offered)}")
    return scenario.at_power(offered.index(wanted)), "optimal"


def make_controller(
    scenario: Scenario, seed: int, policy: Any, simulated: bool = False, guarded: bool = False
) -> Controller:
    """`policy` is "optimal", a baseline's name, a file, a plan or code. Only a `simulated` run can have the genie."""
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"seed: {seed} is negative; give 0 or more")
    seed = whole("seed", seed, 0, 2**128)
    if not isinstance(policy, Plan) and (own := own_policy(policy, scenario)):
        controller = Controller(scenario, seed, OWN if own.protected else BURST)
        controller.own = own
        controller.guards_baselines = guarded
        return controller
    if policy == "genie" and not simulated:
        raise InputError("policy: the genie needs the true channel state; use it with simulate or solve")
    if isinstance(policy, str) and policy in ("optimal", *BASELINES):
        controller = Controller(scenario, seed, policy)
        controller.guards_baselines = guarded
        if scenario.learning is None and (plan := exact_plan(scenario.problem)):
            controller.install(program_for(policy, replace(plan, problem=scenario.problem), "bank"))
        return controller

    name = "the plan" if isinstance(policy, Plan) else policy
    if not isinstance(policy, Plan) and not Path(policy).exists():
        raise InputError(
            f"{policy}: no such policy; give optimal, {', '.join(BASELINES)}, burst:LENGTH, MODULE:NAME or a file"
        )
    plan = policy if isinstance(policy, Plan) else load_plan(Path(policy))
    # A fixed policy leaves nothing to learn. Without channels in the scenario, the policy's own are the model.
    problem = Problem(scenario.channels or plan.problem.channels, scenario.objective, scenario.hearing)
    reason = misfit(plan, problem)
    if reason is None and len(problem.channels) != scenario.channel_count:
        reason = f"it is for {len(problem.channels)} channel(s), not {scenario.channel_count}"
    if reason:
        raise InputError(
            f"{name}: does not fit {scenario.source}: {reason}; solve this scenario for a policy that does"
        )
    controller = Controller(replace(scenario, channels=problem.channels, learning=None), seed)
    controller.install(Program(problem, plan.policy, "file"))
    return controller
