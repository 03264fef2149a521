"""The secondary's side of the link, as the radio reports it."""

from collections import deque
from itertools import pairwise
from typing import Any

from crmac.radio.messages import Demand

_LOOKS, _SECONDS_BETWEEN = 10, 1.0
_STEADY = 3  # of those looks with new drops: more than one spurt of traffic


class DemandWatch:
    def __init__(self) -> None:
        self._dropped: deque[int] = deque(maxlen=_LOOKS + 1)
        self._next_look, self.dropping = 0.0, False

    def look(self, demand: Demand | None, now: float) -> bool:
        """Whether drops have just become steady."""
        if now < self._next_look or demand is None:
            return False
        self._next_look, before = now + _SECONDS_BETWEEN, self.dropping
        self._dropped.append(demand.dropped or 0)
        self.dropping = sum(later > earlier for earlier, later in pairwise(self._dropped)) >= _STEADY
        return self.dropping and not before

    def summary(self, demand: Demand | None) -> dict[str, Any]:
        told = {key: getattr(demand, key) for key in ("queued", "dropped", "offered", "sent")} if demand else {}
        return {"demand": told | {"dropping": self.dropping}} if told else {}
