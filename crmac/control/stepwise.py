"""The controller for a user's own loop: feedback in, a grant out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.actions import SILENT, split
from crmac.model.channel import MAX_CHANNELS
from crmac.model.hearing import AS_DECIDED, BROADCAST, FRAME_KINDS, IDLE, MAX_SIZE, NO_SIZE, UNHEARD
from crmac.storage.scenario_file import as_scenario

_OUTCOMES: dict[Any, int] = {code: code for code in range(BROADCAST + 1)} | {None: UNHEARD}  # True and False are codes
_OUTCOMES |= {"idle": IDLE, **FRAME_KINDS}


class Controller:
    """The daemon's controller, with its learning and its guard. A step in which a fit falls due does it at once."""

    def __init__(self, scenario: Any, seed: int = 0, *, policy: Any = "optimal") -> None:
        self._inner = make_controller(as_scenario(scenario), seed, policy)
        self._channels = channels = self._inner.scenario.channel_count
        blank = np.full((2, 1, channels), AS_DECIDED)
        block = Block.of(blank, blank[0], np.ones(1, np.int8), sizes=np.full((1, channels), NO_SIZE))
        self._block = self._inner.with_wishes(block)
        self._block.decisions[0] = SILENT
        self._bind()

    def __getstate__(self) -> dict[str, Any]:
        return {key: vars(self)[key] for key in ("_inner", "_channels", "_block")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    def _bind(self) -> None:
        """Views, which cost less than NumPy's indexing, and which a copy must make anew."""
        self._allowed = self._block.allowed.data
        self._heard, self._decision = self._block.heard.data.cast("B"), self._block.decisions.data
        self._has_extras = True
        self._step = self._inner.ready_for(self._block)

    def step(self, ack: Any, *, tx: Any = None, size: Any = None, queued: int | None = None) -> int | None:
        """Hear a slot; return the channel granted `lead` slots on, or None.

        `ack` is True, False, None for nothing heard, "idle", "beacon", "broadcast" or a trace's code; with several
        channels, a sequence of those. `size` is what each ACK delivered. `tx` says whether each channel was really
        transmitted on, where that may differ from the grant.
        With `queued=0` there is nothing to send, and nothing is granted.
        """
        try:
            self._heard[0] = self._heard[self._channels] = _OUTCOMES[ack if self._channels == 1 else ()]
        except (KeyError, TypeError):
            try:
                self._heard[:] = bytes(_OUTCOMES[each] for each in self._each("ack", ack)) * 2
            except (KeyError, TypeError):
                raise InputError(
                    f"ack: {ack!r} is no feedback; give True, False, None, 'idle', 'beacon' or 'broadcast'"
                ) from None
        if self._has_extras or tx is not None or size is not None:
            self._take_extras(tx, size)
        self._allowed[0] = queued != 0
        if self._inner.own:
            self._inner.ask_own(self._block, 0)
        if self._step()[1]:
            self._step = self._inner.ready_for(self._block)
        return None if self._decision[0] == SILENT else self._decision[0] % MAX_CHANNELS

    @property
    def power_db(self) -> float | None:
        """Of the grant that `step` has just returned, relative to the radio's fullest; None if there was none."""
        channel, power = split(self._decision[0])
        return None if channel == SILENT else self._inner.scenario.hearing.powers[power].db

    @property
    def belief(self) -> list[np.ndarray]:
        """For each channel, the chance of each state in the coming slot, worst first. Empty while listening."""
        pairs = zip(self._inner.state.posteriors, self._inner.program.problem.channels, strict=False)
        return [row[: channel.states] @ channel.transition for row, channel in pairs if self._inner.core.operating]

    @property
    def phase(self) -> str:
        """One of listen, probe, fit and operate."""
        return self._inner.phase

    def summary(self) -> dict[str, Any]:
        """What was learned, the guard's estimate, and why nothing is granted, as in a run's details."""
        return self._inner.summary()

    def _each(self, name: str, values: Any) -> Sequence[Any]:
        values = values.ravel().tolist() if isinstance(values, np.ndarray) else values
        values = values if isinstance(values, list | tuple) else [values]
        if len(values) != self._channels:
            raise InputError(f"{name}: has {len(values)} value(s); give one for each of {self._channels} channel(s)")
        return values

    def _take_extras(self, tx: Any, size: Any) -> None:
        sends = [None] if tx is None else self._each("tx", tx)
        sizes = [None] if size is None else self._each("size", size)
        if not all(each in (None, True, False) for each in sends):
            raise InputError(f"tx: {tx!r} is unknown; give True or False for each channel")
        if not all(
            each is None or (isinstance(each, int | float | np.number) and 0 <= each <= MAX_SIZE) for each in sizes
        ):
            raise InputError(f"size: {size!r} is out of range; give a number from 0 to {MAX_SIZE:g}")
        self._block.reported[0] = [AS_DECIDED if each is None else each for each in sends]
        self._block.sizes[0] = [NO_SIZE if each is None else each for each in sizes]
        self._has_extras = tx is not None or size is not None
