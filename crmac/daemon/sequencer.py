"""From messages, in whatever order and number they come, to whole slots in order."""

from typing import NamedTuple

from crmac.daemon.logs import Faults
from crmac.model.hearing import ABSENT, AS_DECIDED, NO_SIZE
from crmac.radio.messages import MAX_SLOT, Feedback
from crmac.storage.journal import LONGEST_GAP

RESTART_RUN = 8  # old slot numbers, rising, with no new one between, that mean the radio has started over
_ABSENCES = 3  # slots in a row without a report, after which a channel is no longer waited for
_MEMORY = 256  # slots for which a duplicate can be told from a late arrival


class Slot(NamedTuple):
    """A slot for the controller to hear. `gap` slots went missing before it."""

    number: int
    outcomes: bytes
    sends: bytes
    sizes: tuple[float, ...]  # empty if the radio gave none
    gap: int
    trusted: bool  # whether it may earn a grant
    renumbered: bool  # whether it is the first, or follows a jump or a restart
    answered: bool = False  # whether a decision for it has gone out already


class Sequencer:
    """Whole slots gather in `ready`, and the numbers of old slots that were reported again in `stale`."""

    def __init__(self, channels: int, faults: Faults) -> None:
        self.ready: list[Slot] = []
        self.stale: list[int] = []
        self.newest = -1
        self.is_open = False  # whether the newest slot still waits for a channel
        self._channels, self._faults = channels, faults
        self._outcomes, self._sends = bytearray(channels), bytearray(channels)
        self._blank_outcomes, self._blank_sends = bytes([ABSENT]) * channels, bytes([AS_DECIDED & 0xFF]) * channels
        self._sizes: list[float] = []
        self._absences = [0] * channels
        self._waiting_for = self._expected = channels
        self._gap, self._trusted, self._answered_up_to = 0, True, -1
        self._steady = self._renumbered = False
        self._seen = [-1] * _MEMORY
        self._old_run: list[Feedback] = []

    def pass_through(self, slot: int | None) -> bool:
        """The usual case, at the least cost: the only channel's next slot. If True, the caller deals with it."""
        if slot != self.newest + 1 or not self._steady:
            return False
        self.newest = self._seen[slot % _MEMORY] = slot
        return True

    def add(self, feedback: Feedback) -> None:
        slot, outcome, channel, tx, size, *_ = feedback
        self._steady = False
        if slot is None:
            fits = self.is_open and self._outcomes[channel] == ABSENT
            returning = self._absences[channel] >= _ABSENCES and self._outcomes[channel] == ABSENT and channel > 0
            slot = self.newest if fits or returning else min(self.newest + 1, MAX_SLOT)
        if slot > self.newest:
            self._open(slot)
        elif slot < self.newest or not self.is_open or self._outcomes[channel] != ABSENT:
            self._add_old(feedback._replace(slot=slot))
            return
        self._outcomes[channel], self._sends[channel] = outcome, tx & 0xFF
        if size != NO_SIZE:
            self._sizes = self._sizes or [NO_SIZE] * self._channels
            self._sizes[channel] = size
        self._waiting_for -= self._absences[channel] < _ABSENCES
        if self._waiting_for <= 0:
            self.close()

    def close(self) -> None:
        """End the open slot, with whatever has been reported."""
        if not self.is_open:
            return
        self.is_open = False
        if self._expected < self._channels or ABSENT in self._outcomes or any(self._absences):
            self._count_absences()
        answered = self.newest <= self._answered_up_to
        self.ready.append(
            Slot(
                self.newest,
                bytes(self._outcomes),
                bytes(self._sends),
                tuple(self._sizes),
                self._gap,
                self._trusted,
                self._renumbered,
                answered,
            )
        )
        self._trusted, self._steady = True, self._channels == 1 and not answered

    def distrust(self) -> None:
        """Let the next slot earn no grant."""
        self._trusted = self._steady = False

    def _open(self, slot: int) -> None:
        self.close()
        if slot > self._answered_up_to:
            self._answered_up_to = -1
        self._gap = slot - self.newest - 1 if self.newest >= 0 else 0
        self._renumbered = self.newest < 0 or self._gap > LONGEST_GAP
        if self._gap > LONGEST_GAP:
            self._faults.note("jump", f"from slot {self.newest} to {slot}")
            self._gap, self._trusted = LONGEST_GAP, False
        elif self._gap:
            self._faults.note("missing", f"before slot {slot}", self._gap)
        self.newest, self.is_open, self._waiting_for = slot, True, self._expected
        self._seen[slot % _MEMORY] = slot
        self._outcomes[:], self._sends[:] = self._blank_outcomes, self._blank_sends
        self._sizes.clear()
        if self._old_run:
            self._old_run = []

    def _count_absences(self) -> None:
        for channel, outcome in enumerate(self._outcomes):
            self._absences[channel] = self._absences[channel] + 1 if outcome == ABSENT else 0
            if outcome == ABSENT:
                self._faults.note("channel_silent", f"channel {channel} in slot {self.newest}")
        self._expected = sum(absences < _ABSENCES for absences in self._absences)

    def _add_old(self, feedback: Feedback) -> None:
        slot, channel = feedback.slot or 0, feedback.channel
        if slot == self.newest and self._outcomes[channel] == ABSENT:  # too late, but the channel is back
            self._expected += self._absences[channel] >= _ABSENCES
            self._absences[channel] = 0
            return
        self._faults.note("duplicate" if self._seen[slot % _MEMORY] == slot else "reordered", f"slot {slot}")
        if slot == self.newest and self.is_open:
            return
        run = self._old_run
        last = run[-1].slot or 0 if run else -1
        if not (slot == last and channel > run[-1].channel):  # one answer for all of a slot's channels
            self.stale.append(slot)
        if slot == self.newest:
            return
        if not 0 <= slot - last <= _MEMORY:
            run.clear()
        if feedback not in run[-self._channels :] and len(run) < 4 * RESTART_RUN * self._channels:
            run.append(feedback)
        if len({each.slot for each in run}) >= RESTART_RUN:
            self._restart(run, slot)

    def _restart(self, run: list[Feedback], slot: int) -> None:
        """The slots that showed it were answered with silence; now they are heard."""
        self._faults.note("restart", f"from slot {self.newest} to {run[0].slot}")
        self.close()
        self.newest, self._old_run, self._answered_up_to = -1, [], slot
        for feedback in run:
            self._trusted = False
            self.add(feedback)
