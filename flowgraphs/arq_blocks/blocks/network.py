"""Link control behind a transmit gate."""

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from arq_blocks.blocks.gate import TransmitGate
from arq_blocks.blocks.messages import Fields, make_dict, pdu_bytes
from arq_blocks.core.datagrams import on_air
from arq_blocks.core.link_control.bursts import LEAST_ROOM, HandOn, reply_gap
from arq_blocks.core.link_control.hub import Hub
from arq_blocks.core.link_control.station import Station
from arq_blocks.core.modem import Sealed
from arq_blocks.core.ports.ports import Ports
from arq_blocks.core.ports.services import Services
from arq_blocks.core.timing.gate import Grant, Report
from arq_blocks.core.timing.sent_bursts import Burst
from arq_blocks.core.waveforms import LONGEST_BURST, is_wpan

_LONGEST_SHARE = 0.5  # of a slot, as for any burst
_DECISIONS_TO_JUDGE = 200  # the lead by. At the start they come late
_SUMMARY_EVERY = 50  # slots
_JITTER = 0.1  # of a slot, in the clock's reports


def burst_room(waveform: str, rate: float, slot_seconds: float) -> int:
    room = on_air.room(is_wpan(waveform), rate, min(int(_LONGEST_SHARE * slot_seconds * rate), LONGEST_BURST))
    if room < LEAST_ROOM:
        raise ValueError(f"a burst holds {max(room, 0)} bytes, and a network needs {LEAST_ROOM}; give longer slots")
    return room


class _NetworkGate(TransmitGate):
    """It takes the network's bursts on `sealed`, and makes each of its own for one slot. It serves its `ports`."""

    ports: Ports

    def __init__(self, rate: float, frequencies: Sequence[float], waveform: str, **gate: Any) -> None:
        super().__init__(rate, frequencies, longest=LONGEST_BURST, **gate)
        if not self.limits.timed:
            raise ValueError("a hub or a station needs a device with timed bursts, and this one has none")
        self._wpan = is_wpan(waveform)
        self._made: np.ndarray | None = None

    def _handlers(self) -> dict[str, Callable[[Any], None]]:
        return super()._handlers() | {"sealed": self._on_sealed}

    def start(self) -> bool:
        self.ports.start()
        return True

    def stop(self) -> bool:
        self.ports.stop()
        return super().stop()

    def _on_sealed(self, message: Any) -> None:
        raise NotImplementedError

    def _send(self, grant: Grant, payload: bytes) -> None:
        self._made = on_air.modulate(self._wpan, self._rate, Sealed(payload), self.counts["sent"])
        super()._take_grant(grant)
        self._made = None

    def _next_burst(self, grant: Grant) -> np.ndarray | None:
        return self._made

    def _burst_left(self, grant: Grant) -> None:
        pass


class HubGate(_NetworkGate):
    """Holds each grant until its burst is due, so that the burst can hand on those that came since.

    A slot that is handed on counts as transmitted in. If the daemon's lead is too short, `refusal` says so, and
    `refused` is set.
    """

    def __init__(
        self,
        rate: float,
        frequencies: Sequence[float],
        waveform: str,
        slot_seconds: float,
        key: bytes,
        stations: int,
        services: Services,
        **gate: Any,
    ) -> None:
        super().__init__(rate, frequencies, waveform, **gate)
        self.hub, self._gap = Hub(key, stations, burst_room(waveform, rate, slot_seconds)), reply_gap(slot_seconds)
        self._slot_seconds, self._held = slot_seconds, dict[int, Grant]()
        self._tick, self._tick_time, self._lead, self._decisions = 0, math.inf, 0, 0
        self.refusal, self.refused = "", threading.Event()
        self.ports = Ports(self.hub.links, self.lock, services, is_hub=True)

    def stations(self) -> dict[str, dict[str, Any]]:
        with self.lock:
            return self.hub.summary(self._slot_seconds)

    def _demand(self, period: float, channel: int) -> dict[str, Any]:
        if channel == 0 and self._newest:
            # Rounded up, so that a shifted grid looks early to the stations. They take a late burst for a copy.
            self._tick += math.ceil(max((self._newest.time - self._tick_time) / period - _JITTER, 1))
            self._tick_time = self._newest.time
            self.hub.advance(self._tick)
            self._tell_events()
        told: dict[str, Any] = {
            "queued": self.hub.queued(self._lead),
            **{key: self.ports.counts[key] for key in ("offered", "dropped")},
        }
        if self._tick % _SUMMARY_EVERY == 0:
            told["stations"] = make_dict(**{name: make_dict(**each) for name, each in self.stations().items()})
            told["arrivals"] = make_dict(**{f"{db:g}": share for db, share in self.hub.arrivals.shares().items()})
        return told

    def _tell_events(self) -> None:
        while self.hub.events:
            kind, words = self.hub.events.popleft()
            if kind in ("twins", "second_hub"):  # which go on until one is stopped
                self.complain(kind, words)
            else:
                print(f"HubGate: {words}", file=sys.stderr)

    def _on_sealed(self, message: Any) -> None:
        if self._newest:
            slots = round((Fields(message).seconds("time") - self._tick_time) / self._newest.period)
            self.hub.hear(self._tick + slots, pdu_bytes(message))

    def follow_lock(self, is_locked: bool) -> None:
        super().follow_lock(is_locked)
        self._held.clear()

    def renumber(self, by: int) -> None:
        super().renumber(by)
        self._held.clear()

    def _take_grant(self, grant: Grant) -> None:
        if self.limits.armed and grant.channel < len(self._frequencies):
            self._held[grant.slot] = grant
        else:
            super()._take_grant(grant)  # which counts it

    def _after_decision(self, slot: int, newest: Report) -> None:
        self._judge_lead(slot - newest.slot)
        due = min(newest.slot + self._gap, slot - self._gap)
        while self._held and (first := min(self._held)) <= due:
            self._use(self._held.pop(first), newest)
        super()._after_decision(min(due, newest.slot + 1), newest)  # a simulated air must not run ahead of the stations

    def _judge_lead(self, lead: int) -> None:
        self._lead, self._decisions = max(self._lead, lead), self._decisions + 1
        if self._decisions == _DECISIONS_TO_JUDGE and self._lead < 2 * self._gap:
            self.refusal = (
                f"grants come {self._lead} slot(s) ahead, and stations need {2 * self._gap}: {self._gap} for the hub "
                f"to send a grant on, and {self._gap} for a station to answer; set radio.lead to that"
            )
            self.refused.set()

    def _use(self, grant: Grant, newest: Report) -> None:
        if self._spare(grant) < 0 or (duty_left := self._duty_left(grant.slot)) < 1:
            self.counts["late" if self._spare(grant) < 0 else "over_duty"] += 1
            return
        later = [each for each in self._held.values() if each.slot >= grant.slot + self._gap][: duty_left - 1]
        spare = [HandOn(each.slot - grant.slot, each.channel, each.power_db) for each in later]
        time_of_day = time.time() if self.limits.realtime else grant.start
        if not (made := self.hub.burst(self._tick + grant.slot - newest.slot, spare, time_of_day, grant.power_db)):
            self.counts["queue_empty"] += 1
            return
        self._send(grant, made[0])
        for given in (self._held.pop(grant.slot + each.ahead) for each in made[1]):
            self._sent.add(Burst(given.slot, given.channel, given.start, given.start, handed_on=True))
            self.counts["handed_on"] += 1


class StationGate(_NetworkGate):
    """Its only grants are those in the hub's bursts."""

    def __init__(
        self,
        rate: float,
        frequencies: Sequence[float],
        waveform: str,
        slot_seconds: float,
        key: bytes,
        number: int,
        services: Services,
        **gate: Any,
    ) -> None:
        super().__init__(rate, frequencies, waveform, **gate)
        self._slot_seconds, self._started = slot_seconds, time.monotonic()
        self.station = Station(key, number, burst_room(waveform, rate, slot_seconds), slot_seconds)
        self.ports = Ports(self.station.links, self.lock, services, is_hub=False)

    def summary(self) -> dict[str, Any]:
        with self.lock:
            return self.station.report(self.clock.now(), time.monotonic() - self._started)

    def _on_sealed(self, message: Any) -> None:
        fields = Fields(message)
        self.clock.hear(fields.seconds("now"))
        wrong_before = self.station.counts["wrong_time_of_day"]
        uptime = time.monotonic() - self._started
        for reply in self.station.hear(fields.seconds("time"), pdu_bytes(message), time.time(), uptime):
            slot = round(reply.time / self._slot_seconds)
            self._send(Grant(slot, reply.channel, reply.power_db, reply.time, self._slot_seconds), reply.payload)
        if self.station.counts["wrong_time_of_day"] > wrong_before:
            self.complain("stale", "a call from the hub has another time of day; set both clocks, as with NTP")
