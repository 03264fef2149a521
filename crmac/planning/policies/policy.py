"""Policies, and the plan that pairs one with its certificate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from crmac.model.scenario import Problem

BY_RULES, BY_TABLES, AT_RANDOM = range(3)


@dataclass(frozen=True, eq=False)
class Rule:
    """When one channel is worth transmitting on.

    There is a group of vectors for each stage and each pattern of pending decisions; or, under a schedule, for each
    active cell and then one for all free cells. `starts` cuts every group into the vectors of each of its `levels`.
    The score is the best transmit vector's product with the posterior, less the best silent one's, plus `offset`.
    That vector's level gives the power. A rule may also have one group a stage, for any pending decisions.
    `harm` is the ACKs a slot that the rule costs, and `secondary` its packets a slot that get through.
    """

    vectors: np.ndarray
    starts: np.ndarray
    offset: float = 0.0
    harm: float = 0.0
    secondary: float = 0.0
    levels: int = 2

    @classmethod
    def of(cls, groups: Sequence[Sequence[np.ndarray]], harm: float = 0, secondary: float = 0) -> "Rule":
        """A rule from each group's vectors by level."""
        parts = [part for group in groups for part in group]
        return cls(np.concatenate(parts), np.cumsum([0, *map(len, parts)]), 0.0, harm, secondary, len(groups[0]))

    @classmethod
    def linear(cls, gain: np.ndarray, groups: int, harm: float = 0, secondary: float = 0) -> "Rule":
        """Transmit where `posterior @ gain` is positive. With a row for each power, at the one that gains most."""
        states = gain.shape[-1]
        levels = 1 + gain.size // states
        vectors = np.zeros((groups, levels, states))
        vectors[:, 1:] = gain
        return cls(vectors.reshape(-1, states), np.arange(levels * groups + 1), 0.0, harm, secondary, levels)

    @classmethod
    def scheduled(
        cls, gain: np.ndarray, active: int, free: float | np.ndarray, harm: float = 0, secondary: float = 0
    ) -> "Rule":
        """`linear` in each of a schedule's active cells, with the score `free` in the others."""
        [group] = cls.linear(gain, 1).groups()
        return cls.of([*[group] * active, free_group(group[0][0] + free, len(group))], harm, secondary)

    def groups(self) -> list[tuple[np.ndarray, ...]]:
        parts = np.split(self.vectors, self.starts[1:-1])
        return [tuple(parts[first : first + self.levels]) for first in range(0, len(parts), self.levels)]


def free_group(gain: np.ndarray, levels: int) -> tuple[np.ndarray, ...]:
    """For slots in which the primary has nothing to send. They get the fullest power."""
    return np.zeros((1, len(gain))), gain[None], *[np.empty((0, len(gain)))] * (levels - 2)


@dataclass(frozen=True, eq=False)
class Policy:
    """What the controller looks up in each slot.

    BY_RULES: each channel has a ladder of rules, by rising harm, and time-shares the two rungs around its `budgets`
    entry. The channel with the highest positive score is granted.
    BY_TABLES: `tables[table, stage, channel in use, slots in use - 1, last outcomes as bits]` is the channel to
    grant, or -1; tables are time-shared by `shares`. The last row of the fourth axis is for when no channel is in use.
    AT_RANDOM: a channel drawn at random is granted with chance `duty`, at the fullest power.
    """

    kind: int
    ladders: tuple[tuple[Rule, ...], ...] = ()
    budgets: tuple[float, ...] = ()
    stages: int = 1
    tables: np.ndarray = field(default_factory=lambda: np.zeros((0, 0, 0, 0, 0), np.int8))
    shares: tuple[float, ...] = ()
    duty: float = 0.0
    told_state: bool = False

    @classmethod
    def of_rules(cls, rules: Sequence[Rule], stages: int = 1, told_state: bool = False) -> "Policy":
        return cls(BY_RULES, tuple((rule,) for rule in rules), (0.0,) * len(rules), stages, told_state=told_state)


SILENCE = Policy(AT_RANDOM)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A policy and its certificate: it earns `value`, and no policy earns more than `bound`.

    `error` is the standard error of a `value` that was found by simulation, and 0 for one that was computed.
    `weight` is the weight on the primary at which the policy is optimal: for keep and floor, the equivalent one.
    `unreachable` lists the channels whose floor cannot be met, which stay silent.
    """

    problem: Problem
    policy: Policy
    method: str
    value: float
    bound: float
    primary: float
    secondary: float
    weight: float
    error: float = 0.0
    seconds: float = 0.0
    unreachable: tuple[int, ...] = ()

    @classmethod
    def weighted(
        cls,
        problem: Problem,
        policy: Policy,
        method: str,
        primary: float,
        secondary: float,
        value: float,
        bound: float,
        error: float = 0.0,
    ) -> "Plan":
        """The plan for a weighted objective, from figures that are all per slot."""
        span = problem.objective.span
        return cls(
            problem=problem,
            policy=policy,
            method=method,
            value=value * span,
            bound=bound * span,
            primary=max(primary, 0.0),
            secondary=min(max(secondary, 0.0), 1.0),
            weight=problem.objective.weight or 0.0,
            error=error * span,
        )

    @property
    def gap(self) -> float:
        """The most that any policy could earn over this one, per slot."""
        return (self.bound - self.value) / self.problem.objective.span
