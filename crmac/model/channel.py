"""A primary link's Markov channel."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.model.schedule import Schedule

MAX_STATES = 16
MAX_CHANNELS = 64
ROW_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """A Markov chain, worst state first, and each state's chance of an ACK with the secondary silent or active.

    In the first `idle_states` the primary sends nothing; `collisions_heard` is then the chance that a packet lost
    under a burst still draws a NACK that is heard. With a `schedule` it sends only in some slots, in any state.
    `secondary_success` is each state's chance that a packet of the secondary's gets through.
    `ack_transmit` may be given as a row for each power, fullest first. `ack_by_power` holds all, and it the first.
    """

    transition: np.ndarray
    ack_silent: np.ndarray
    ack_transmit: np.ndarray
    ack_by_power: np.ndarray
    reward: float
    idle_states: int
    collisions_heard: float
    schedule: Schedule | None
    secondary_success: np.ndarray

    def __init__(
        self,
        transition: Any,
        ack_silent: Any,
        ack_transmit: Any = None,
        reward: float = 1.0,
        idle_states: int = 0,
        collisions_heard: float = 1.0,
        traffic: Schedule | dict[str, Any] | None = None,
        secondary_success: Any = 1.0,
    ) -> None:
        matrix = _transition_matrix(transition)
        if ack_transmit is None:
            ack_transmit = np.zeros(len(matrix))
        if not 0 <= reward <= 1e6:
            raise InputError(f"reward: {reward} is out of range; give a number from 0 to 1e6")
        object.__setattr__(self, "transition", matrix)
        object.__setattr__(self, "ack_silent", _probabilities("ack_silent", ack_silent, len(matrix)))
        object.__setattr__(self, "ack_by_power", _rows_by_power(ack_transmit, len(matrix)))
        object.__setattr__(self, "ack_transmit", self.ack_by_power[0])
        object.__setattr__(self, "reward", float(reward))
        if not (isinstance(idle_states, int) and 0 <= idle_states < len(matrix)):
            raise InputError(f"idle_states: {idle_states} is out of range; give 0 to {len(matrix) - 1}")
        if self.ack_silent[:idle_states].any() or self.ack_by_power[:, :idle_states].any():
            raise InputError("idle_states: nothing is acknowledged in those; make their chances of an ACK 0")
        if not 0 <= collisions_heard <= 1:
            raise InputError(f"collisions_heard: {collisions_heard:g} is not a probability; give 0 to 1")
        object.__setattr__(self, "idle_states", idle_states)
        object.__setattr__(self, "collisions_heard", float(collisions_heard))
        object.__setattr__(self, "schedule", Schedule(**traffic) if isinstance(traffic, dict) else traffic)
        success = [secondary_success] * len(matrix) if isinstance(secondary_success, Real) else secondary_success
        object.__setattr__(self, "secondary_success", _probabilities("secondary_success", success, len(matrix)))

    def changed(self, **keys: Any) -> "Channel":
        """With other values for some keys of `to_dict`."""
        return Channel(**self.to_dict() | keys)

    def for_powers(self, count: int) -> "Channel":
        """With a row of `ack_transmit` for each of that many powers. A single row stands for all."""
        rows = len(self.ack_by_power)
        if rows not in (1, count):
            raise InputError(f"ack_transmit: has {rows} rows for {count} power(s); give one for each of radio.powers")
        return self if rows == count else self.changed(ack_transmit=np.tile(self.ack_transmit, (count, 1)))

    def with_pauses(self, mean_on: float, mean_off: float) -> "Channel":
        """The same fading, under a primary that turns on and off. Each state is there twice: off, and on."""
        if self.idle_states or 2 * self.states > MAX_STATES:
            raise InputError(f"traffic: doubles the states; give at most {MAX_STATES // 2}, and no idle_states")
        turns = [[1 - 1 / mean_off, 1 / mean_off], [1 / mean_on, 1 - 1 / mean_on]]
        acks = {"ack_silent": np.kron([0, 1], self.ack_silent), "ack_transmit": np.kron([0, 1], self.ack_by_power)}
        acks["secondary_success"] = np.tile(self.secondary_success, 2)
        return self.changed(transition=np.kron(turns, self.transition), idle_states=self.states, **acks)

    @classmethod
    def erasure(cls, p_ee: float, p_ne: float, reward: float = 1.0) -> "Channel":
        """The channel that stays erased with chance `p_ee` and turns from clear to erased with chance `p_ne`."""
        return cls([[p_ee, 1 - p_ee], [p_ne, 1 - p_ne]], [0, 1], [0, 0], reward)

    @property
    def states(self) -> int:
        return len(self.transition)

    @cached_property
    def stationary(self) -> np.ndarray:
        return stationary_distribution(self.transition)

    @cached_property
    def alone(self) -> float:
        """ACKs a slot with the secondary silent."""
        return float(self.stationary @ self.ack_silent) * self.scheduled_share

    @property
    def load(self) -> float:
        return self.schedule.load if self.schedule else 1.0

    @property
    def scheduled_share(self) -> float:
        """Of all slots, those in which the schedule has a packet to send."""
        return self.schedule.share * self.load if self.schedule else 1.0

    @property
    def busy(self) -> np.ndarray:
        """Each state's chance that the primary sends, in a slot that no schedule rules out."""
        return (np.arange(self.states) >= self.idle_states) * self.load

    @property
    def packets(self) -> float:
        """Sent a slot."""
        return float(self.stationary[self.idle_states :].sum()) * self.scheduled_share if self.has_traffic else 1.0

    @property
    def has_traffic(self) -> bool:
        """Whether the primary is ever idle."""
        return bool(self.idle_states or self.schedule)

    @property
    def spells(self) -> tuple[float, float]:
        """The mean lengths of the primary's spells on and off."""
        off = slice(self.idle_states)
        share, returns = self.stationary[off].sum(), (self.stationary[off] @ self.transition[off, off.stop :]).sum()
        return float((1 - share) / max(returns, 1e-12)), float(share / max(returns, 1e-12))

    @cached_property
    def is_erasure(self) -> bool:
        return self.ack_silent.tolist() == [0, 1] and not self.ack_by_power.any() and not self.has_traffic

    @cached_property
    def loses_secondary(self) -> bool:
        """Whether a packet of the secondary's can be lost."""
        return bool((self.secondary_success < 1).any())

    @property
    def mean_success(self) -> float:
        return min(float(self.stationary @ self.secondary_success), 1.0) if self.loses_secondary else 1.0

    def success_ahead(self, slots: int) -> np.ndarray:
        """`secondary_success`, `slots` slots after each state."""
        if not self.loses_secondary:
            return self.secondary_success
        return np.linalg.matrix_power(self.transition, slots) @ self.secondary_success

    def acks_ahead(self, slots: int) -> np.ndarray:
        """The chance of an ACK `slots` slots after each state, in an active slot, indexed by [level, state]."""
        acks = self.load * np.vstack([self.ack_silent, self.ack_by_power])
        return acks @ np.linalg.matrix_power(self.transition, slots).T

    def to_dict(self) -> dict[str, Any]:
        """The channel as a scenario file spells it."""
        arrays = {key: getattr(self, key).tolist() for key in ("transition", "ack_silent", "ack_transmit")}
        arrays |= {"ack_transmit": self.ack_by_power.tolist()} if len(self.ack_by_power) > 1 else {}
        traffic: dict[str, Any] = {"idle_states": self.idle_states} if self.idle_states else {}
        traffic |= {"collisions_heard": self.collisions_heard} if self.collisions_heard < 1 else {}
        traffic |= {"traffic": self.schedule.to_dict()} if self.schedule else {}
        success = {"secondary_success": self.secondary_success.tolist()} if self.loses_secondary else {}
        return {**arrays, "reward": self.reward, **traffic, **success}

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        chances = np.vstack([self.transition, self.ack_silent, self.ack_by_power, self.secondary_success]).ravel()
        return (*chances.tolist(), self.reward, self.idle_states, self.collisions_heard, self.schedule)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Channel) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def stationary_distribution(transition: np.ndarray) -> np.ndarray:
    states = len(transition)
    if states == 2 and (switches := transition[1, 0] + transition[0, 1]):  # tracking asks for this at every refit
        return np.array([transition[1, 0], transition[0, 1]]) / switches
    balance = np.vstack([transition.T - np.eye(states), np.ones(states)])
    shares = np.linalg.lstsq(balance, np.eye(states + 1)[-1], rcond=None)[0].clip(0)
    return shares / shares.sum()


def _probabilities(key: str, values: Any, states: int) -> np.ndarray:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key}: give a list of {states} probabilities") from None
    if array.shape != (states,):
        raise InputError(f"{key}: has {array.size} entries for {states} states; give one for each state")
    for state, value in enumerate(array.tolist()):
        if not 0 <= value <= 1:
            raise InputError(f"{key}[{state}]: {value:g} is not a probability; give a number from 0 to 1")
    array.flags.writeable = False
    return array


def _rows_by_power(given: Any, states: int) -> np.ndarray:
    if np.iterable(given) and {np.iterable(row) for row in given} == {True}:
        rows = np.array([_probabilities(f"ack_transmit[{index}]", row, states) for index, row in enumerate(given)])
    else:
        rows = _probabilities("ack_transmit", given, states)[None]
    rows.flags.writeable = False
    return rows


def _transition_matrix(rows: Any) -> np.ndarray:
    states = len(rows)
    if not 1 <= states <= MAX_STATES:
        raise InputError(f"transition: has {states} states; give 1 to {MAX_STATES}")
    matrix = np.array([_probabilities(f"transition[{index}]", row, states) for index, row in enumerate(rows)])
    for index, total in enumerate(matrix.sum(axis=1).tolist()):
        if abs(total - 1) > ROW_SUM_TOLERANCE * 1.001:
            raise InputError(f"transition[{index}]: the row sums to {total:.7g}; make its entries sum to 1")
        if abs(total - 1) > 1e-14:  # leaving round-off alone makes a stored channel load bit for bit
            matrix[index] /= total
    if not matrix.all() and not np.linalg.matrix_power((matrix > 0) + np.eye(states), states).all(axis=0).any():
        raise InputError(
            "transition: the chain falls into parts that never reach each other, so it has no single long-run "
            "behaviour; give the parts a small chance of turning into each other"
        )
    matrix.flags.writeable = False
    return matrix
