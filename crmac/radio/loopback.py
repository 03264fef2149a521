"""The loopback radio: simulated Markov channels behind the real wire protocol."""

import logging
import time
from collections.abc import Sequence
from dataclasses import asdict
from threading import Event
from typing import Any

import numpy as np
import zmq

from crmac.base.errors import InputError
from crmac.model.actions import SILENT, joined, split
from crmac.model.rates import Tally
from crmac.model.scenario import Scenario
from crmac.radio.link import Link
from crmac.radio.messages import Decision, Feedback, decode_decision, encode_feedback
from crmac.world.reacting import SHARED, ReactingWorld

log = logging.getLogger(__name__)

_RESEND_SECONDS = 0.1
_UNANSWERED_SLOT_SECONDS = 0.001
_BLOCK = 1024


class LoopbackRadio:
    """Without `slot_seconds` it runs in lock-step, waiting for each decision. With it, a late decision is dropped.

    It waits `wait` seconds for a controller to answer at all, and then `patience` seconds for each answer in lock-step,
    after which the controller is taken for dead. The rates leave out the first `skip` slots.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        slot_seconds: float | None = None,
        wait: float = 30,
        skip: int = 0,
        patience: float = 5,
    ) -> None:
        if slot_seconds is not None and not 0 < slot_seconds < 3600:
            raise InputError("--slot-ms: is out of range; give milliseconds above 0, or leave it out for lock-step")
        self._scenario, self._slot_seconds, self._wait, self._skip = scenario, slot_seconds, wait, skip
        self._patience = patience
        self._world = ReactingWorld(scenario, seed)
        self._tally = Tally(scenario)
        self._decisions: dict[int, int] = {}
        self._slot = self._late = self._unanswered = 0
        self._newest_decided = -1
        self._connected = False
        self._link = Link(scenario.radio, scenario.source, as_radio=True)

    def run(self, slots: int | None, stop: Event) -> dict[str, Any]:
        try:
            deadline = 0.0
            while self._slot != slots and not stop.is_set():
                played, play = self._world.draw(_BLOCK if slots is None else min(_BLOCK, slots - self._slot))
                skip, granted = max(self._skip - self._slot, 0), []
                for row, heard in enumerate(played.heard):
                    if stop.is_set():
                        break
                    decision = self._decisions.pop(self._slot, None)
                    granted.append(SILENT if decision is None else decision)
                    play(row, granted[-1])
                    deadline = self._play(heard.tolist(), played.sizes[SHARED, row].tolist(), decision, deadline, stop)
                    self._slot += 1
                part = slice(skip, len(granted))
                counted = played.delivered[:, part], np.array(granted, int)[part], played.sizes[:, part]
                self._tally.add_runs(*counted, played.states[part])
        finally:
            self._link.close()
        counts = {"late": self._late, "unanswered": self._unanswered}
        return {"slots": self._slot, **asdict(self._tally.rates()), **self._tally.details(), **counts}

    def _play(
        self, heard: Sequence[int], sizes: Sequence[float], granted: int | None, deadline: float, stop: Event
    ) -> float:
        """Report a slot and wait until the next begins; return when that was."""
        self._unanswered += granted is None and self._slot >= self._scenario.hearing.lead
        on, _ = split(SILENT if granted is None else granted)
        messages = [
            encode_feedback(Feedback(self._slot, outcome, c, c == on, size), self._scenario.radio.encoding)
            for c, (outcome, size) in enumerate(zip(heard, sizes, strict=True))
        ]
        if self._slot == 0:
            self._exchange(messages, self._wait, stop)
            return time.perf_counter()
        if self._slot_seconds is None and self._connected:
            self._exchange(messages, self._patience, stop)
            return time.perf_counter()
        self._send(messages)
        length = self._slot_seconds or _UNANSWERED_SLOT_SECONDS
        # A stall of this process is not the controller's lateness, so the slot after one is given its full length.
        now = time.perf_counter()
        deadline = deadline + length if now < deadline + length / 4 else now + length
        while (left := deadline - time.perf_counter()) > 0 and not stop.is_set():
            if left < 0.001:  # below what a poll can time
                time.sleep(left)
            self._collect(min(left, 0.1))
        return deadline

    def _exchange(self, messages: list[bytes], patience: float, stop: Event) -> None:
        """Send until answered: ZeroMQ drops what is published before a subscriber has joined."""
        wanted, give_up = self._slot + self._scenario.hearing.lead, time.perf_counter() + patience
        while not stop.is_set():
            self._send(messages)
            resend = time.perf_counter() + _RESEND_SECONDS
            while wanted not in self._decisions and (left := resend - time.perf_counter()) > 0:
                self._collect(left)
            if wanted in self._decisions:
                return
            if time.perf_counter() > give_up:
                log.warning("no controller answers at %s; the secondary stays silent", self._scenario.radio.decisions)
                self._connected = False
                return

    def _send(self, messages: list[bytes]) -> None:
        for message in messages:
            self._link.outgoing.send(message)

    def _collect(self, seconds: float) -> None:
        incoming = self._link.incoming
        if not incoming.poll(int(seconds * 1000)):
            return
        while True:
            try:
                decision = decode_decision(incoming.recv(zmq.NOBLOCK))
            except zmq.Again:
                return
            except InputError:
                continue
            self._connected = True
            if decision.slot <= self._slot:
                # A slot that was sent again is answered again, and that answer is no late grant.
                self._late += decision.channel != SILENT and decision.slot > self._newest_decided
            elif decision.slot <= self._slot + self._scenario.hearing.lead:
                self._decisions[decision.slot] = self._grant(decision)
                self._newest_decided = max(self._newest_decided, decision.slot)

    def _grant(self, decision: Decision) -> int:
        """At the nearest power that is no quieter than was asked for. One that is louder than all is silence."""
        powers = [power.db for power in self._scenario.hearing.powers]
        loud_enough = sum(db >= decision.power_db for db in powers)
        fits = loud_enough and decision.channel < self._scenario.channel_count
        return joined(decision.channel, loud_enough - 1) if fits else SILENT
