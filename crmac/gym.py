"""A Gymnasium environment: `gymnasium.make("crmac.gym:crmac/Share-v0", scenario=...)`."""

from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from crmac.base.errors import CrmacError, InputError, whole
from crmac.control.own_policy import OBSERVED
from crmac.model.actions import grant_of_action
from crmac.model.hearing import ACK, UNHEARD
from crmac.model.scenario import Learning, Scenario
from crmac.planning.policies.policy import Plan
from crmac.runs.learn import learn
from crmac.runs.replay import at_each_level
from crmac.runs.solve import solve
from crmac.storage.scenario_file import as_scenario
from crmac.traces.reader import as_trace
from crmac.world.markov import World

try:
    import gymnasium
except ImportError:
    raise CrmacError(
        "the environment needs Gymnasium; install crmac with its extra, as in pip install '.[gym]'"
    ) from None

DEFAULT_SLOTS = 10_000
_DRAWN = 1024  # slots at a time, so that a reset is cheap


class Share(gymnasium.Env):
    """Action 0 is silence, and k transmits on channel k-1, `lead` slots on. Nothing guards the primary here.

    With `radio.powers`, the channels are numbered on at each quieter power in turn.
    The observation is the action that took effect in the slot, then for each channel 0 NACK, 1 ACK, 2 nothing heard or
    3 idle. An episode is `slots` long, or the whole of a `trace`.
    """

    metadata = {"render_modes": []}  # noqa: RUF012  (as Gymnasium declares it)

    def __init__(
        self,
        scenario: Any = None,
        trace: Any = None,
        slots: int | None = None,
        render_mode: str | None = None,
        *,
        keep: float | None = None,
        floor: float | None = None,
        weight: float | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"render_mode: {render_mode!r} is unknown; the environment draws nothing, so give None")
        if scenario is None and trace is None:
            raise InputError("scenario: missing; give a scenario, a trace, or both")
        self._trace = None if trace is None else as_trace(trace)
        self.scenario = Scenario(learning=Learning()) if scenario is None else as_scenario(scenario)
        if (keep, floor, weight) != (None, None, None):
            objective = replace(self.scenario.objective, keep=keep, floor=floor, weight=weight)
            self.scenario = replace(self.scenario, objective=objective)
        slots = None if slots is None else whole("slots", slots, 1)
        if self._trace is None:
            channels, self._length = len(self.scenario.require_channels()), slots or DEFAULT_SLOTS
        else:
            channels, self._length = self._trace.channels, min(slots or self._trace.slots, self._trace.slots)
            if self._trace.sent.any():
                raise InputError(f"{self._trace.name}: was recorded with the secondary active; give a silent recording")
            if self.scenario.channels and len(self.scenario.channels) != channels:
                raise InputError(f"{self.scenario.source}: has other channels than the trace's {channels}")
        self._ack_rewards = np.resize(self.scenario.ack_prices, channels)
        self._actions = 1 + channels * len(self.scenario.hearing.powers)
        self.action_space = gymnasium.spaces.Discrete(self._actions)
        self.observation_space = gymnasium.spaces.MultiDiscrete([self._actions] + [4] * channels)
        self._channels, self._left = channels, 0

    @cached_property
    def plan(self) -> Plan:
        """For a trace, it is the plan for the chain fitted to it, and bounds only policies on that chain."""
        if self._trace is None:
            return solve(self.scenario)
        fits = learn(self._trace, silence=self.scenario.hearing.silence)
        fitted = as_scenario({"channels": [fit.spelled() for fit in fits]}).channels
        told = zip(fitted, np.resize(self.scenario.successes, len(fitted)).tolist(), strict=True)
        channels = tuple(channel.changed(secondary_success=success) for channel, success in told)
        return solve(replace(self.scenario, channels=channels, learning=None))

    @property
    def optimum(self) -> float:
        """The reward a slot of crmac's own policy."""
        return self.plan.value / self.scenario.objective.span

    @property
    def bound(self) -> float:
        """No policy earns more a slot; under keep or floor, none that holds the promise."""
        return self.plan.bound / self.scenario.objective.span

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict[str, Any]]:
        """A seed gives the channel states that `simulate` has with it."""
        super().reset(seed=None if seed is None else int(seed))
        seed = int(self.np_random.integers(2**63) if seed is None else seed)
        self._world = None if self._trace else World(self.scenario.channels, self.scenario.hearing, seed)
        self._drawn: deque[tuple] = deque()
        self._pending = deque([0] * (self.scenario.hearing.lead - 1))
        self._left, self._alone, self._harm = self._length, 0, 0
        return np.array([0] + [UNHEARD] * self._channels), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if action not in range(self._actions):
            raise InputError(f"action: {action!r} is out of range; give 0 to {self._actions - 1}")
        if not self._left:
            raise InputError("the episode is over, or has not begun; call reset")
        self._pending.append(int(action))
        applied = self._pending.popleft()
        self._drawn = self._drawn or self._draw(self._length - self._left)
        observation, under, rewards, harms, alone = self._drawn.popleft()
        if applied:
            observation[0], observation[1 + (applied - 1) % self._channels] = applied, under[applied - 1]
        harm = harms[applied]
        self._left, self._alone, self._harm = self._left - 1, self._alone + alone, self._harm + harm
        info = {"harm": harm, "kept": 1 - self._harm / self._alone if self._alone else 1.0}
        return np.array(observation), rewards[applied], False, not self._left, info

    def _draw(self, first: int) -> deque[tuple]:
        """Of each slot: the observation in silence; by action, what is heard, reward and harm; the ACKs."""
        states = None
        if self._trace:
            recorded = self._trace.heard[first : first + _DRAWN]
            heard = delivered = at_each_level(recorded, self.scenario.hearing.levels)
        elif self._world:
            drawn = self._world.draw(_DRAWN)
            heard, delivered, states = drawn.heard, drawn.delivered, drawn.states
        seen, acks = np.take(OBSERVED, heard), (delivered == ACK).astype(int)
        harms, silence = np.hstack(list(acks[0] - acks[1:])), ((0, 0), (1, 0))
        grants = (grant_of_action(action, self._channels) for action in range(1, self._actions))
        through = np.column_stack([self.scenario.got_through(np.full(len(harms), each), states) for each in grants])
        costs = harms * np.resize(self._ack_rewards, self._actions - 1)
        gains = np.pad(self.scenario.objective.send_reward * through - costs, silence)
        rewards = gains + (acks[0] @ self._ack_rewards)[:, None]
        columns = (
            np.pad(seen[0], silence),
            np.hstack(list(seen[1:])),
            rewards,
            np.pad(harms, silence),
            acks[0].sum(axis=1),
        )
        return deque(zip(*(column.tolist() for column in columns), strict=True))


gymnasium.register("crmac/Share-v0", "crmac.gym:Share")
