"""Logging the start and the end of each long silence."""

import logging

from crmac.control.controller import Controller
from crmac.control.core import LONG_SILENCE
from crmac.daemon.logs import event

_HINT = "if you know within how many slots the primary forgets a collision, objective.recovery shortens these rests"


class SilenceLog:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._began: int | None = None  # the slot, of the silence that has been logged

    def look(self) -> None:
        core = self._controller.core
        began = int(core.slot - core.ungranted)
        if self._began is not None and began != self._began:
            event("silence_end", "the secondary has a grant again", slots=int(core.last_silence))
            self._began = None
        silent = self._controller.silent if self._began is None and core.operating else None
        if silent and silent["reason"] != "no data" and core.ungranted + (silent["slots_left"] or 0) >= LONG_SILENCE:
            could_help = silent["reason"] == "rest" and self._controller.objective.recovery is None
            event(
                "silence", "a long silence has begun", logging.INFO, **silent | ({"hint": _HINT} if could_help else {})
            )
            self._began = began
