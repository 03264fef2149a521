"""A user's own policy: Python code that is shown each slot as a radio would hear it, and answers with an action."""

import importlib
import operator
import os
import re
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from crmac.base.compiled import in_python
from crmac.base.errors import CrmacError, InputError
from crmac.base.text import printable
from crmac.model.actions import SILENT, action_of_grant, grant_of_action
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD, Hearing
from crmac.model.scenario import Scenario
from crmac.planning.policies.burst import burst_step

OBSERVED = (0, 1, 2, 2, 3, 2, 2)  # for NACK, ACK, UNHEARD, ABSENT, IDLE, BEACON and BROADCAST
_CODE = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")
_BURST = re.compile(r"burst:(\d{1,7})")


class OwnPolicy:
    """A function, or an object with `act` or `predict`. A class is made without arguments, and `reset` is called.

    An object with `on_reward` is told, before it acts, what the slot that it is shown added to the objective.
    """

    def __init__(self, code: Any, scenario: Scenario, protected: bool = True) -> None:
        self.name, self.protected, self._channels = name_of(code), protected, scenario.channel_count
        self._scenario, self._ack_prices = scenario, scenario.ack_prices
        self._actions = self._channels * len(scenario.hearing.powers)
        try:
            code = code() if isinstance(code, type) else code
            getattr(code, "reset", lambda: None)()
        except Exception as error:
            raise InputError(f"policy {self.name}: cannot start ({_located(error)})") from error
        act = (lambda seen: code.predict(seen)[0]) if hasattr(code, "predict") else getattr(code, "act", code)
        if not callable(act):
            raise InputError(f"policy: a {type(code).__name__} is none; give a name, a file, a plan or a function")
        self._act: Callable[[np.ndarray], Any] = act
        self._on_reward = getattr(code, "on_reward", None)

    def wish(self, in_use: int, outcomes: Sequence[int], states: np.ndarray | None = None) -> int:
        """The grant that it wants, or SILENT, having heard a slot in which the grant `in_use` was used."""
        try:
            if self._on_reward:
                self._on_reward(self._reward(in_use, outcomes, states))
            answer = self._act(
                np.array([action_of_grant(in_use, self._channels), *map(OBSERVED.__getitem__, outcomes)])
            )
        except Exception as error:
            raise CrmacError(f"policy {self.name}: raised {_located(error)}") from error
        try:
            action = int(answer or 0) if answer is None or isinstance(answer, np.bool_) else operator.index(answer)
        except TypeError:
            action = -1
        if not 0 <= action <= self._actions:
            quieter = f", and so on at each quieter power, up to {self._actions}" * (self._actions > self._channels)
            raise InputError(
                f"policy {self.name}: returned {printable(repr(answer))}; return 0 for silence, "
                f"or k from 1 to {self._channels} to transmit on channel k-1{quieter}"
            )
        return grant_of_action(action, self._channels)

    def _reward(self, in_use: int, outcomes: Sequence[int], states: np.ndarray | None) -> float:
        acked = sum(price for price, outcome in zip(self._ack_prices, outcomes, strict=True) if outcome == ACK)
        (through,) = self._scenario.got_through(np.array([in_use]), None if states is None else states[None])
        return float(acked + self._scenario.objective.send_reward * through)


class Burst:
    """`burst:LENGTH`."""

    def __init__(self, length: int, hearing: Hearing) -> None:
        self._length, self._lead = length, hearing.lead
        self._cues = [OBSERVED[each] for each in (NACK, IDLE, *[UNHEARD] * (hearing.silence == "nack"))]
        self._channel, self._left = SILENT, 0

    def act(self, observation: np.ndarray) -> int:
        cue = next((channel for channel, each in enumerate(observation.tolist()[1:]) if each in self._cues), SILENT)
        self._channel, self._left, decision = in_python(burst_step)(
            self._channel, self._left, cue, self._length, self._lead
        )
        return decision + 1


def name_of(policy: Any) -> str:
    return str(policy) if isinstance(policy, str | os.PathLike) else getattr(policy, "__name__", type(policy).__name__)


def own_policy(policy: Any, scenario: Scenario) -> OwnPolicy | None:
    """None for a name or a file that names no code."""
    if not isinstance(policy, str | os.PathLike):
        return OwnPolicy(policy, scenario)
    if not isinstance(policy, str) or os.path.exists(policy):
        return None
    if burst := _BURST.fullmatch(policy):
        return OwnPolicy(Burst(int(burst[1]), scenario.hearing), scenario, protected=False)
    return None if (code := imported_code(policy)) is None else OwnPolicy(code, scenario)


def _located(error: Exception) -> str:
    """With the last file and line that are the user's own, or else a library's."""
    places = [(each.filename, each.lineno) for each in traceback.extract_tb(error.__traceback__)[1:]]
    places += [(error.filename, error.lineno)] if isinstance(error, SyntaxError) and error.filename else []
    places = [place for place in places if "importlib" not in place[0]]
    own = [
        place for place in places if "-packages" not in place[0] and not place[0].startswith(sys.base_prefix + "/lib")
    ]
    return printable(repr(error), 200) + "".join(
        f" at {printable(file, 300)}, line {line}" for file, line in (own or places)[-1:]
    )


def imported_code(name: Any) -> Any:
    """What MODULE:NAME names, or None if it is not of that form."""
    if not isinstance(name, str) or not _CODE.fullmatch(name):
        return None
    module, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that it shadows no library
    try:
        return operator.attrgetter(attribute)(importlib.import_module(module.removesuffix(".py")))
    except Exception as error:
        raise InputError(f"policy {name}: cannot be loaded ({_located(error)}); give MODULE:NAME") from error
