"""What happens between a message arriving and a decision leaving."""

import time
from collections import deque
from typing import Any

import zmq

from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.daemon.journal_writer import JournalWriter
from crmac.daemon.logs import Faults
from crmac.daemon.sequencer import Sequencer, Slot
from crmac.model.errors import InputError
from crmac.model.hearing import SILENT
from crmac.radio.link import Link
from crmac.radio.messages import DecisionEncoder, decode_feedback
from crmac.traces.journal import gap_line, slot_line

WAIT_MS = 20  # for a message, before the daemon turns to its chores
_CHANNEL_PATIENCE = 0.05  # seconds that a slot waits for its other channels
_MIN_STALL = 1.0
_MAX_BATCH = 4096
_LARGE_BATCH = 16
_EVENTS, _POLLIN, _RCVMORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.RCVMORE)


class SlotPath:
    def __init__(self, controller: Controller, link: Link, faults: Faults, journal: JournalWriter | None) -> None:
        scenario = controller.scenario
        self._controller, self._faults, self._journal = controller, faults, journal
        self._channels, self._lead = scenario.channel_count, scenario.hearing.lead
        self._incoming: Any = link.incoming
        self._send = link.outgoing.send
        self._incoming.rcvtimeo = WAIT_MS
        self._sequencer = Sequencer(self._channels, faults)
        self._encode = DecisionEncoder(scenario.radio.encoding, self._channels).encode

        # One block serves every slot, written through views that cost less than NumPy's indexing.
        gap = Block.gap(1, self._channels)
        self._block = Block.of(gap.heard, gap.heard[0].copy(), gap.allowed)
        self._heard, self._reported = (array.data.cast("B") for array in self._block[:2])
        self._allowed, self._decision = self._block.allowed.data, self._block.decisions.data
        controller.advance(self._block, first=1)  # hears nothing, but compiles

        self.slots = 0
        self.limit: int | None = None
        self.recent: deque[tuple[Slot, int]] = deque(maxlen=80)
        self.stalled = False
        self._last_message = time.monotonic()
        self._usual_wait = 0.0

    def serve(self) -> bool:
        """Wait a moment for feedback, and answer all that has come; return whether the controller has a job due."""
        sequencer, incoming = self._sequencer, self._incoming
        caught_up = True
        try:
            message = incoming.recv()
        except zmq.Again:
            self._notice_silence()
        else:
            now = time.monotonic()
            waited, self._last_message = now - self._last_message, now
            if waited > _MIN_STALL:
                self._notice_silence(waited)
                self.stalled = False
            self._usual_wait = max(waited * (self.slots > 0), 0.9 * self._usual_wait)
            if incoming.get(_EVENTS) & _POLLIN:
                caught_up = self._take_backlog(message)
            else:
                self._take(message)

        due = False
        for slot in sequencer.ready:
            if self.slots == self.limit:
                break
            in_time = caught_up and 0 <= sequencer.newest - slot.number < self._lead
            due |= self._decide(slot, slot.trusted and in_time)
            if not in_time:
                self._faults.note("backlog", f"slot {slot.number}")
        sequencer.ready.clear()
        if sequencer.stale:
            self._answer_stale()
        return due

    def _decide(self, slot: Slot, allowed: bool) -> bool:
        number, outcomes, sends, gap, _, answered = slot
        controller, due = self._controller, False
        if gap:
            block, done = Block.gap(gap, self._channels), 0
            while done < gap:
                done, due = controller.advance(block, done)
        self._heard[:], self._reported[:], self._allowed[0] = outcomes + outcomes, sends, allowed
        due |= controller.advance(self._block)[1]
        decision = self._decision[0]
        if not answered:
            self._send(self._encode(number + self._lead, decision))
        self.slots += 1
        self.recent.append((slot, decision))
        if self._journal:
            if gap:
                self._journal.write(gap_line(gap))
            self._journal.write(slot_line(number, outcomes, sends, allowed, decision))
        return due

    def _take(self, message: bytes) -> None:
        try:
            feedback = decode_feedback(message)
            if feedback.channel >= self._channels:
                raise InputError(f"channel {feedback.channel} is not in the scenario")
        except InputError as error:
            self._faults.note("rejected", error)
        else:
            self._sequencer.add(feedback)

    def _take_backlog(self, message: bytes) -> bool:
        """Read what is waiting, so that no slot is granted when a later one has been reported; True if that was all."""
        incoming = self._incoming
        for taken in range(_MAX_BATCH):
            if incoming.get(_RCVMORE):
                self._faults.note("topic_frame")
                while incoming.get(_RCVMORE):
                    message = incoming.recv()
            self._take(message)
            # The end of a long backlog may still be on its way out of the kernel's buffers.
            more_likely = taken > _LARGE_BATCH * self._channels
            if not incoming.get(_EVENTS) & _POLLIN and not (more_likely and incoming.poll(2)):
                return True
            if taken < _MAX_BATCH - 1:
                message = incoming.recv()
        return False

    def _answer_stale(self) -> None:
        """A radio repeats its newest slot when the answer was lost, and gets the same one. Older slots get silence."""
        sequencer = self._sequencer
        for number in dict.fromkeys(sequencer.stale):
            again = self.recent and number == sequencer.newest == self.recent[-1][0].number
            self._send(self._encode(number + self._lead, self.recent[-1][1] if again else SILENT))
        sequencer.stale.clear()

    def _notice_silence(self, waited: float | None = None) -> None:
        """Slots may last seconds, so a stall is judged against the usual wait."""
        waited = time.monotonic() - self._last_message if waited is None else waited
        if waited > _CHANNEL_PATIENCE:
            self._sequencer.close()
        if self.slots and not self.stalled and waited > max(_MIN_STALL, 5 * self._usual_wait):
            self.stalled = True
            self._sequencer.distrust()  # what comes after a stall may have been held up on the way
            self._faults.note("stall", f"after slot {self._sequencer.newest}")
