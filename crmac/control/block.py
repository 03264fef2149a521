"""Slots going into the controller, and the decisions that come out."""

from typing import NamedTuple

import numpy as np

from crmac.model.actions import GRANT
from crmac.model.hearing import ABSENT


class Block(NamedTuple):
    """An empty optional array stands for its default."""

    # [level, slot, channel]: the feedback under each; only the one taken is read. The last stands for any that follow
    heard: np.ndarray
    reported: np.ndarray  # [slot, channel]: whether the secondary really transmitted, or AS_DECIDED (the default)
    allowed: np.ndarray  # [slot]: whether its decision may be a grant (the default)
    states: np.ndarray  # [slot, channel]: the true states, for the genie alone
    sizes: np.ndarray  # [slot, channel]: what each ACK delivered, or NO_SIZE (the default)
    wish: np.ndarray  # [1]: the choice of a user's policy, in place of ours (the default). It serves for one slot
    granted: np.ndarray  # out, [slot]: the grant that had been made for it, or SILENT
    decisions: np.ndarray  # out, [slot]: the decision made on hearing it, for `lead` slots later
    forecasts: np.ndarray  # out, if asked for, [slot, channel]: its chance of an ACK in silence, as predicted

    @classmethod
    def of(
        cls,
        heard: np.ndarray,
        reported: np.ndarray | None = None,
        allowed: np.ndarray | None = None,
        states: np.ndarray | None = None,
        forecast: bool = False,
        sizes: np.ndarray | None = None,
    ) -> "Block":
        _, slots, channels = heard.shape
        nothing = np.empty((0, channels), np.int8)
        return cls(
            np.ascontiguousarray(heard, np.int8),
            nothing if reported is None else np.ascontiguousarray(reported, np.int8),
            np.empty(0, np.int8) if allowed is None else np.ascontiguousarray(allowed, np.int8),
            nothing if states is None else states,
            np.empty((0, channels)) if sizes is None else np.ascontiguousarray(sizes, float),
            np.empty(0, GRANT),
            np.empty(slots, GRANT),
            np.empty(slots, GRANT),
            np.empty((slots if forecast else 0, channels), np.float32),
        )

    @classmethod
    def gap(cls, slots: int, channels: int) -> "Block":
        """Slots that passed without a report."""
        return cls.of(np.full((2, slots, channels), ABSENT, np.int8), allowed=np.zeros(slots, np.int8))
