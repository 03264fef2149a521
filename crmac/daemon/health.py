"""Why a secondary that is running cannot work. Each problem says what to change."""

import logging
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from crmac.daemon.logs import event
from crmac.daemon.slot_path import SlotPath
from crmac.model.hearing import ABSENT

_GRANTS = 40  # over which their use is judged: several times the most that a lead leaves unused
_SLOTS = 40  # over which the channels and the backlog are


class _Counts(NamedTuple):
    grants: int
    sent: int
    late: float


class Health:
    def __init__(self, channels: int) -> None:
        self.problems: list[str] = []
        self._channels = channels
        self._counts: deque[_Counts] = deque([_Counts(0, 0, 0)])
        self._backlogs: deque[tuple[int, int]] = deque([(0, 0)])  # slots, and those that had passed when read

    def look(self, path: SlotPath, sent: int, backlog: int) -> None:
        """Log each problem as it comes and goes."""
        found = [*self._about_grants(path, sent), *self._about_slots(path, backlog), *self._about_the_radio(path)]
        kinds, earlier = ({each[:20]: each for each in problems} for problems in (found, self.problems))
        for kind in kinds.keys() - earlier.keys():
            event("problem", kinds[kind], logging.WARNING)
        for kind in earlier.keys() - kinds.keys():
            event("problem_over", "a problem is over", problem=earlier[kind])
        self.problems = found

    def _about_grants(self, path: SlotPath, sent: int) -> Iterator[str]:
        now = _Counts(path.grants, sent, (path.report and path.report.late) or 0)
        if now.grants > self._counts[-1].grants:
            self._counts.append(now)
        while len(self._counts) > 1 and now.grants - self._counts[1].grants >= _GRANTS:
            self._counts.popleft()
        grants, used, late = (each - then for each, then in zip(now, self._counts[0], strict=True))
        if grants < _GRANTS or (path.report and (not path.report.armed or path.report.own_bursts_vanished)):
            return
        if late > grants / 2:
            yield "most grants arrive late; raise radio.lead, as `crmac doctor` recommends"
        elif used <= 0 and not (path.report and path.stations):  # a hub leaves grants unused while it waits for answers
            yield "no grant is used: they come late, so raise radio.lead; or the radio is unarmed, or has no data"

    def _about_slots(self, path: SlotPath, backlog: int) -> Iterator[str]:
        if path.slots - self._backlogs[-1][0] >= _SLOTS:
            self._backlogs.append((path.slots, backlog))
        if len(self._backlogs) > 2:
            self._backlogs.popleft()
        slots, passed = (last - first for last, first in zip(self._backlogs[-1], self._backlogs[0], strict=True))
        if slots and passed > 0.9 * slots:
            yield "the daemon reads each slot too late to grant one; raise radio.lead, or use longer slots"
        recent = [outcomes for _, outcomes, *_ in list(path.recent)[-_SLOTS:]]
        missing = [
            at for at in range(self._channels) if len(recent) == _SLOTS and {each[at] for each in recent} == {ABSENT}
        ]
        if missing:
            yield f"the radio reports fewer channels than the scenario's {self._channels}: not channel {missing[0]}"
        if path.foreign_channel_at is not None and path.slots - path.foreign_channel_at < _SLOTS:
            yield f"the radio reports more channels than the scenario's {self._channels}; give both the same"

    def _about_the_radio(self, path: SlotPath) -> Iterator[str]:
        if path.report and path.report.wrong_slot_length:
            yield path.report.wrong_slot_length
        if path.report and path.report.own_bursts_vanished:
            yield "our own bursts are no longer heard, so the transmitter or the sniffer failed; mend and restart"
