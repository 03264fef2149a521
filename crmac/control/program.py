"""A model and a policy, made ready for the slot loop so that swapping them in is only a change of pointers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crmac.model.belief import padded, stationary_posteriors, update_matrices
from crmac.model.objective import Objective
from crmac.model.scenario import Problem
from crmac.planning.policies.lookup import RUNG, pack
from crmac.planning.policies.policy import Policy
from crmac.storage.policy_file import policy_from_dict, policy_to_dict


class Lookup(NamedTuple):
    """What the slot loop reads of a program."""

    matrices: np.ndarray  # of the belief update, as `update_matrices` gives them
    next_acks: np.ndarray  # [channel, state]: the chance that the slot after reads as an ACK, with the secondary silent
    busy: np.ndarray  # [channel, state]: the chance that the primary sends
    places: np.ndarray  # [channel, cell], as in Schedule
    free_places: np.ndarray  # [channel]: the place that its free cells share
    vectors: np.ndarray  # with the next two, a policy of rules, as `pack` gives it
    starts: np.ndarray
    rungs: np.ndarray
    tables: np.ndarray  # as in Policy
    shares: np.ndarray  # the tables' shares of time, summed up
    worths: np.ndarray  # of a slot at each power


@dataclass(eq=False)
class Program:
    """`origin` says where the policy came from: "solved", "bank", "cache", "file", "probe" or a baseline's name.

    A baseline runs as it is: `protected` is False, and neither the guard nor forced listening touches it.
    """

    problem: Problem
    policy: Policy
    origin: str
    protected: bool = True

    def __post_init__(self) -> None:
        channels = self.problem.channels
        matrices = update_matrices(channels, self.problem.hearing)
        self.start = stationary_posteriors(channels)
        hearing = self.problem.hearing
        read = (
            c.ack_silent * c.load * (1 - hearing.false_ack - hearing.false_nack) + c.busy * hearing.false_ack
            for c in channels
        )
        next_acks = padded([channel.transition @ acks for channel, acks in zip(channels, read, strict=True)])
        busy, schedules = padded([channel.busy for channel in channels]), [channel.schedule for channel in channels]
        places = padded([each.places if each else np.zeros(1) for each in schedules]).astype(np.int16)
        free_places = np.array([len(each.active) if each else 0 for each in schedules], np.int16)
        packed = pack(self.policy, len(channels), matrices.shape[2])
        shares = np.cumsum(self.policy.shares, dtype=float)
        self.lookup = Lookup(
            matrices,
            next_acks,
            busy,
            places,
            free_places,
            *packed,
            np.ascontiguousarray(self.policy.tables),
            shares,
            hearing.worths,
        )
        self.budgets = self.policy.budgets or [max(self.objective.harm_allowed(channel), 0) for channel in channels]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Numba knows a record type by its identity, and would study an unpickled copy inside a slot.
        vars(self).update(state, lookup=state["lookup"]._replace(rungs=state["lookup"].rungs.view(RUNG)))

    @property
    def objective(self) -> Objective:
        return self.problem.objective

    def to_dict(self) -> dict[str, Any]:
        more = {"policy": policy_to_dict(self.policy), "origin": self.origin, "protected": self.protected}
        return self.problem.to_dict() | more

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Program":
        problem = Problem.from_dict(stored)
        return cls(
            problem, policy_from_dict(stored["policy"], problem), str(stored["origin"]), bool(stored["protected"])
        )
