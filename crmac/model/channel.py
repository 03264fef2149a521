"""A primary link's Markov channel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crmac.model.errors import InputError

MAX_STATES = 16
MAX_CHANNELS = 64
ROW_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """A Markov chain, worst state first, and each state's chance of an ACK with the secondary silent or active."""

    transition: np.ndarray
    ack_silent: np.ndarray
    ack_transmit: np.ndarray
    reward: float

    def __init__(self, transition: Any, ack_silent: Any, ack_transmit: Any = None, reward: float = 1.0) -> None:
        matrix = _transition_matrix(transition)
        if ack_transmit is None:
            ack_transmit = np.zeros(len(matrix))
        if not 0 <= reward <= 1e6:
            raise InputError(f"reward: {reward} is out of range; give a number from 0 to 1e6")
        object.__setattr__(self, "transition", matrix)
        object.__setattr__(self, "ack_silent", _probabilities("ack_silent", ack_silent, len(matrix)))
        object.__setattr__(self, "ack_transmit", _probabilities("ack_transmit", ack_transmit, len(matrix)))
        object.__setattr__(self, "reward", float(reward))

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

    @property
    def alone(self) -> float:
        """ACKs a slot with the secondary silent."""
        return float(self.stationary @ self.ack_silent)

    @property
    def is_erasure(self) -> bool:
        return self.ack_silent.tolist() == [0, 1] and not self.ack_transmit.any()

    def acks_ahead(self, slots: int) -> np.ndarray:
        """The chance of an ACK `slots` slots after each state, indexed by [transmit, state]."""
        return np.stack([self.ack_silent, self.ack_transmit]) @ np.linalg.matrix_power(self.transition, slots).T

    def to_dict(self) -> dict[str, Any]:
        """The channel as a scenario file spells it."""
        arrays = {key: getattr(self, key).tolist() for key in ("transition", "ack_silent", "ack_transmit")}
        return {**arrays, "reward": self.reward}

    @cached_property
    def _identity(self) -> tuple[float, ...]:
        return (*self.transition.ravel().tolist(), *self.ack_silent.tolist(), *self.ack_transmit.tolist(), self.reward)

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
    reachable = np.linalg.matrix_power((matrix > 0) + np.eye(states), states) > 0
    if not reachable.all(axis=0).any():
        raise InputError(
            "transition: the chain falls into parts that never reach each other, so it has no single long-run "
            "behaviour; give the parts a small chance of turning into each other"
        )
    matrix.flags.writeable = False
    return matrix
