"""A user's own policy: Python code that is shown each slot as a radio would hear it, and answers with an action."""

import importlib
import operator
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from crmac.files.text import printable
from crmac.model.errors import CrmacError, InputError
from crmac.model.hearing import IDLE, NACK, UNHEARD, Hearing

OBSERVED = (0, 1, 2, 2, 3)  # for NACK, ACK, UNHEARD, ABSENT and IDLE
_CODE = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")
_BURST = re.compile(r"burst:(\d{1,7})")


class OwnPolicy:
    """A function, or an object with `act` or `predict`. A class is made without arguments, and `reset` is called."""

    def __init__(self, code: Any, channels: int, protected: bool = True) -> None:
        self.name, self.protected, self._channels = name_of(code), protected, channels
        try:
            code = code() if isinstance(code, type) else code
            getattr(code, "reset", lambda: None)()
        except Exception as error:
            raise InputError(f"policy {self.name}: cannot start ({printable(repr(error), 200)})") from error
        act = (lambda seen: code.predict(seen)[0]) if hasattr(code, "predict") else getattr(code, "act", code)
        if not callable(act):
            raise InputError(f"policy: a {type(code).__name__} is none; give a name, a file, a plan or a function")
        self._act: Callable[[np.ndarray], Any] = act

    def wish(self, in_use: int, outcomes: Sequence[int]) -> int:
        """The channel that it wants, or SILENT, having heard a slot in which the secondary was on `in_use`."""
        try:
            answer = self._act(np.array([in_use + 1, *map(OBSERVED.__getitem__, outcomes)]))
        except Exception as error:
            raise CrmacError(f"policy {self.name}: raised {printable(repr(error), 200)}") from error
        try:
            action = int(answer or 0) if answer is None or isinstance(answer, np.bool_) else operator.index(answer)
        except TypeError:
            action = -1
        if not 0 <= action <= self._channels:
            raise InputError(
                f"policy {self.name}: returned {printable(repr(answer))}; return 0 for silence, "
                f"or k from 1 to {self._channels} to transmit on channel k-1"
            )
        return action - 1


class Burst:
    """The simplest rival: after a NACK or an idle slot, send a fixed number of packets on that channel."""

    def __init__(self, length: int, hearing: Hearing) -> None:
        self._length, self._lead = length, hearing.lead
        self._cues = [OBSERVED[each] for each in (NACK, IDLE, *[UNHEARD] * (hearing.silence == "nack"))]
        self._left = self._action = 0

    def act(self, observation: np.ndarray) -> int:
        if self._left <= -self._lead or not self._action:  # the last burst has been heard out
            heard = observation.tolist()[1:]
            self._action = next((channel + 1 for channel, each in enumerate(heard) if each in self._cues), 0)
            self._left = self._length
        self._left -= 1
        return self._action if self._left >= 0 else 0


def name_of(policy: Any) -> str:
    return str(policy) if isinstance(policy, str | os.PathLike) else getattr(policy, "__name__", type(policy).__name__)


def own_policy(policy: Any, channels: int, hearing: Hearing) -> OwnPolicy | None:
    """None for a name or a file that names no code."""
    if not isinstance(policy, str | os.PathLike):
        return OwnPolicy(policy, channels)
    if not isinstance(policy, str) or os.path.exists(policy):
        return None
    if burst := _BURST.fullmatch(policy):
        return OwnPolicy(Burst(int(burst[1]), hearing), channels, protected=False)
    return OwnPolicy(_imported(policy), channels) if _CODE.fullmatch(policy) else None


def _imported(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that it shadows no library
    try:
        return operator.attrgetter(attribute)(importlib.import_module(module.removesuffix(".py")))
    except Exception as error:
        raise InputError(
            f"policy {name}: cannot be loaded ({printable(repr(error), 200)}); give MODULE:NAME"
        ) from error
