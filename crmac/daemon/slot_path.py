"""What happens between a message arriving and a decision leaving."""

import time
from collections import deque
from functools import partial

import numpy as np
import zmq
from zmq.backend import zmq_poll

from crmac.base.errors import InputError
from crmac.control.block import Block
from crmac.control.controller import Controller
from crmac.daemon.journal_writer import JournalWriter
from crmac.daemon.logs import Faults
from crmac.daemon.policy_thread import PolicyThread
from crmac.daemon.sequencer import Sequencer
from crmac.model.actions import SILENT
from crmac.model.hearing import BEACON, NO_SIZE
from crmac.radio.link import Link
from crmac.radio.messages import DecisionEncoder, Decoded, Demand, Feedback, FeedbackDecoder, decode_report
from crmac.radio.report import RadioReport
from crmac.storage.journal import SlotRecord, gap_line

WAIT_MS = 20  # for a message, before the daemon turns to its chores
_CHANNEL_PATIENCE = 0.05  # seconds that a slot waits for its other channels
_MIN_STALL = 1.0
_MAX_BATCH = 4096
_LARGE_BATCH = 16
_BYTES = tuple(bytes([value]) for value in range(256))


class SlotPath:
    def __init__(
        self,
        controller: Controller,
        link: Link,
        faults: Faults,
        journal: JournalWriter | None,
        own: PolicyThread | None = None,
    ) -> None:
        self._own = own
        scenario = controller.scenario
        self._controller, self._faults, self._journal = controller, faults, journal
        self._channels, self._lead = scenario.channel_count, scenario.hearing.lead
        self._incoming, self._watched = link.incoming, [(link.incoming, int(zmq.POLLIN))]
        self._receive, self._send = link.incoming.recv, partial(zmq.backend.Socket.send, link.outgoing)
        self._decoder = FeedbackDecoder()
        self._incoming.rcvtimeo = WAIT_MS
        self._sequencer = Sequencer(self._channels, faults)
        self._encode = DecisionEncoder(scenario.radio.encoding, self._channels, scenario.hearing.powers).encode

        # One block serves every slot, written through views that cost less than NumPy's indexing.
        gap = Block.gap(1, self._channels)
        self._block = Block.of(gap.heard, gap.heard[0].copy(), gap.allowed, sizes=np.full((1, self._channels), NO_SIZE))
        self._block = controller.with_wishes(self._block)
        self._sizes, self._no_sizes = self._block.sizes[0], (NO_SIZE,) * self._channels
        self._last_sizes: tuple[float, ...] = ()
        self._heard, self._reported = (array.data.cast("B") for array in self._block[:2])
        self._allowed, self._decision = self._block.allowed.data, self._block.decisions.data
        self.follow_program()

        self.slots = 0
        self.limit: int | None = None
        self.recent: deque[SlotRecord] = deque(maxlen=80)
        self.stalled = False
        self.demand: Demand | None = None
        self.stations: dict[str, dict[str, float | None]] = {}
        self.arrivals: dict[str, float] = {}
        self.report: RadioReport | None = None
        self.grants = 0
        self.foreign_channel_at: int | None = None  # the count of slots when one was last reported
        self._quiet_since: float | None = None
        self._usual_wait, self._slots_at_silence = 0.0, 0

    def follow_program(self) -> None:
        """To be called whenever the controller has a new program."""
        self._step = self._controller.stepper(self._block)

    def serve(self) -> bool:
        """Wait a moment for feedback, and answer all that has come; return whether the controller has a job due."""
        sequencer, caught_up = self._sequencer, True
        try:
            message = self._receive()
        except zmq.Again:
            self._notice_silence()
        else:
            if self._quiet_since is not None and b"radio" not in message:  # a report comes with or without slots
                self._end_silence()
            if zmq_poll(self._watched, 0):
                caught_up = self._take_backlog(message)
            elif feedback := self._decode(message):
                number, outcome, _, tx, size, _, _ = feedback
                if sequencer.pass_through(number):
                    return self._decide(
                        sequencer.newest, _BYTES[outcome], _BYTES[tx], () if size < 0 else (size,), True
                    )
                sequencer.add(Feedback(*feedback))

        due = False
        for slot in sequencer.ready:
            if self.slots == self.limit:
                break
            in_time = caught_up and 0 <= sequencer.newest - slot.number < self._lead
            if slot.gap:
                due |= self._pass_gap(slot.gap)
            if slot.renumbered or (slot.gap and BEACON in slot.outcomes):
                self._renumber(slot.number, BEACON in slot.outcomes)
            due |= self._decide(
                slot.number, slot.outcomes, slot.sends, slot.sizes, slot.trusted and in_time, slot.answered
            )
            if not in_time:
                self._faults.note("backlog", f"slot {slot.number}")
        sequencer.ready.clear()
        if sequencer.stale:
            self._answer_stale()
        return due

    def _decide(
        self,
        number: int,
        outcomes: bytes,
        sends: bytes,
        sizes: tuple[float, ...],
        allowed: bool,
        answered: bool = False,
    ) -> bool:
        if self.demand and self.demand.queued == 0:
            allowed = False
        if self._own:
            wish = self._own.wish(self._controller.in_use(sends), outcomes)
            self._block.wish[0], allowed = SILENT if wish is None else wish, allowed and wish is not None
        self._heard[:], self._reported[:], self._allowed[0] = outcomes + outcomes, sends, allowed
        if sizes != self._last_sizes:
            self._sizes[:], self._last_sizes = sizes or self._no_sizes, sizes
        due = self._step()[1]
        decision = self._decision[0]
        if not answered:
            self._send(self._encode(number + self._lead, decision))
        self.slots += 1
        self.grants += decision != SILENT
        self.recent.append(record := (number, outcomes, sends, sizes, allowed, decision))
        if self._journal:
            self._journal.write(record)
        return due

    def _renumber(self, number: int, at_beacon: bool) -> None:
        """Numbers that leap ahead have kept counting, unless a beacon has just set them. Others have started over."""
        restarted = not self.slots or at_beacon or number < self.recent[-1][0] + 1
        self._controller.renumber(number, restarted)
        self.follow_program()
        if self._journal:
            self._journal.note_program()

    def _pass_gap(self, slots: int) -> bool:
        block, done, due = Block.gap(slots, self._channels), 0, False
        while done < slots:
            done, due = self._controller.advance(block, done)
        if self._journal:
            self._journal.write(gap_line(slots))
        return due

    def _decode(self, message: bytes) -> Decoded | None:
        try:
            feedback = self._decoder.decode(message)
            if feedback[2] >= self._channels:
                self.foreign_channel_at = self.slots
                raise InputError(f"channel {feedback[2]} is not in the scenario")
        except InputError as error:
            if report := decode_report(message):
                self.report = report
            else:
                self._faults.note("rejected", error)
            return None
        if feedback[5]:
            self._faults.note("unsent")
        self.demand = demand = feedback[6]
        if demand and demand.stations:
            self.stations = demand.stations
            self.arrivals = demand.arrivals or {}
        return feedback

    def _take_backlog(self, message: bytes) -> bool:
        """Read what is waiting, so that no slot is granted when a later one has been reported; True if that was all."""
        incoming = self._incoming
        for taken in range(_MAX_BATCH):
            if incoming.get(zmq.RCVMORE):
                self._faults.note("topic_frame")
                while incoming.get(zmq.RCVMORE):
                    message = incoming.recv()
            if feedback := self._decode(message):
                self._sequencer.add(Feedback(*feedback))
            # The end of a long backlog may still be on its way out of the kernel's buffers.
            more_likely = taken > _LARGE_BATCH * self._channels
            if not zmq_poll(self._watched, 2 if more_likely else 0):
                return True
            if taken < _MAX_BATCH - 1:
                message = incoming.recv()
        return False

    def _answer_stale(self) -> None:
        """A radio repeats its newest slot when the answer was lost, and gets the same one. Older slots get silence."""
        sequencer = self._sequencer
        for number in dict.fromkeys(sequencer.stale):
            again = self.recent and number == sequencer.newest == self.recent[-1][0]
            self._send(self._encode(number + self._lead, self.recent[-1][-1] if again else SILENT))
        sequencer.stale.clear()

    def _notice_silence(self) -> None:
        """Slots may last seconds, so a stall is judged against the usual wait."""
        if self._quiet_since is None:
            self._quiet_since = time.monotonic() - WAIT_MS / 1000
            self._usual_wait *= 0.9 ** (self.slots - self._slots_at_silence)
            self._slots_at_silence = self.slots
        waited = time.monotonic() - self._quiet_since
        if waited > _CHANNEL_PATIENCE:
            self._sequencer.close()
        if self.slots and not self.stalled and waited > max(_MIN_STALL, 5 * self._usual_wait):
            self.stalled = True
            self._sequencer.distrust()  # what comes after a stall may have been held up on the way
            self._faults.note("stall", f"after slot {self._sequencer.newest}")

    def _end_silence(self) -> None:
        assert self._quiet_since is not None
        self._usual_wait = max((time.monotonic() - self._quiet_since) * (self.slots > 0), self._usual_wait)
        self._quiet_since, self.stalled = None, False
