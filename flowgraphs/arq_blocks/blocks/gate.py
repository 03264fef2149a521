"""The transmit gate as a block: its messages, and its queue of bursts."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.device_reports import lateness_in
from arq_blocks.blocks.messages import Fields, Ports, make_dict, samples_of, samples_vector, time_parts
from arq_blocks.core.timing.gate import Gate, Grant, Limits, Report
from arq_blocks.core.timing.shaping import shaped

STOCK_BUFFER = 4095  # samples: a longer PDU stops a PDU to Tagged Stream block that has its default buffer
_TIMING_SLACK = 0.02  # of a slot: how far the clock's idea of a coming slot may yet move
_ELAPSED_EVERY = 16  # slots; a message that is like the last ones costs the daemon less


class TransmitGate(Ports, Gate, gr.basic_block):
    """Releases one queued burst on a grant for that very slot, and otherwise nothing.

    In: `pdus` (modulated bursts), `decisions` from the daemon, `slots` and `lock` from the slot clock, and the UHD
    sink's `async_msgs`. Out: `bursts` for PDU to Tagged Stream, and `feedback` for the daemon, which is each slot
    with `tx`. `tune` retunes an untimed sink. `settled` gives {until, sent} after each decision: of bursts that
    begin before `until`, there will be no more than the `sent` so far.

    A `timed` burst carries `tx_time`, and `tx_command` when the channel changes. An untimed one is held until `margin`
    seconds before its slot. Either way a grant that comes later than that is dropped. Without `realtime`, as in a
    simulation, only the samples tell the time.

    With a `centre`, the device stays tuned there and each burst is shifted to its channel, since many devices retune at
    once whatever a command's time. A burst of over `longest` samples is dropped and counted. One that the device
    reports late after its slot's feedback has gone out is named by `unsent` in a later slot's.

    `heard` takes the {time} of each secondary's burst that is decoded. If ours are heard no more, the gate shuts.

    A burst's samples are scaled to its grant's `power_db`. A Device Sink says on `async_msgs` whether it is timed and
    how fast it runs; the gate then brings each burst to that rate before it checks the margin.
    """

    def __init__(
        self,
        samp_rate: float,
        frequencies: Sequence[float],
        armed: bool = False,
        timed: bool = True,
        margin: float = 0.002,
        max_duty: float = 0.9,
        max_burst: float = 0.5,
        queue_size: int = 64,
        realtime: bool = True,
        centre: float = 0.0,
        longest: int = STOCK_BUFFER,
    ) -> None:
        gr.basic_block.__init__(self, "Transmit Gate", None, None)
        if armed and not (frequencies and all(0 < frequency < math.inf for frequency in frequencies)):
            raise ValueError("the gate cannot be armed without a frequency for each channel")
        if not (samp_rate > 0 and 0 <= max_duty <= 1 and 0 < max_burst <= 1 and margin >= 0 and queue_size >= 1):
            raise ValueError("give a rate above 0, a duty and a burst from 0 to 1, a margin, and a queue of 1 or more")
        limits = Limits(
            channels=len(frequencies), armed=armed, timed=timed, margin=margin, max_duty=max_duty, realtime=realtime
        )
        Gate.__init__(self, limits)
        self._rate = samp_rate
        self._frequencies = list(frequencies)
        self._centre = centre
        self._max_burst = max_burst
        self._longest = longest
        self._queue_size = queue_size
        self._queue: deque[np.ndarray] = deque()
        self._factor: int | Fraction = 1  # by which the device runs faster
        self._tuned = -1.0
        self._last_grant = Grant(-1, 0, 0.0, 0.0, 0.0)
        self._shaped_from: tuple[np.ndarray | None, Any] = None, None  # a burst, and how it was shaped
        self._shaped: Any = None
        handlers = {port: self._locking(handler) for port, handler in self._handlers().items()}
        self.open_ports(handlers, "bursts", "feedback", "tune", "settled")

    def _handlers(self) -> dict[str, Callable[[Any], None]]:
        return {
            "pdus": self._on_pdu,
            "decisions": self._on_decision,
            "slots": self._on_slot,
            "lock": lambda message: self.follow_lock(Fields(message).flag("locked")),
            "heard": lambda message: self.hear_own(Fields(message).seconds("time")),
            "async_msgs": self._on_device_report,
        }

    def _locking(self, handler: Callable[[Any], None]) -> Callable[[Any], None]:
        def locked(message: Any) -> None:
            with self.lock:
                handler(message)

        return locked

    def stop(self) -> bool:
        self._is_locked = False
        return True

    def _on_pdu(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message)) and pmt.length(pmt.cdr(message))):
            raise ValueError("it is no PDU of complex samples; modulate it first")
        if pmt.length(pmt.cdr(message)) > self._longest:
            self.complain("too_long", f"a burst was dropped, being longer than {self._longest} samples")
        elif len(self._queue) < self._queue_size:
            self._queue.append(samples_of(pmt.cdr(message)))
        else:
            self.complain("queue_full", "the queue is full, so a new PDU was dropped")

    def _on_slot(self, message: Any) -> None:
        fields = Fields(message)
        report = Report(fields.count("slot"), fields.seconds("time"), fields.seconds("period"))
        channel = fields.count("channel", 0)
        ack = fields.outcome()
        now = fields.seconds("now")
        if "renumbered_by" in fields:
            self.renumber(pmt.to_long(fields.raw("renumbered_by")))
        sent = self.end_slot(report, channel, bool(ack), now)
        feedback: dict[str, Any] = {"slot": report.slot, "ack": ack, "channel": channel, "tx": sent}
        if self.limits.realtime and report.slot % _ELAPSED_EVERY == 0:
            feedback["elapsed"] = now - report.time
        if self.unsent:
            feedback["unsent"] = self.unsent.popleft()
        feedback |= self._demand(report.period, channel)
        feedback |= fields.picked("size", "frame", "renumbered_by")
        if not sent:  # our own burst would hide a packet
            feedback |= fields.picked("idle")
        self.publish("feedback", make_dict(**feedback))
        if self.limits.armed:  # while the daemon decides; its grant is mostly like the last
            self._prepare(self._last_grant._replace(period=report.period))

    def _demand(self, period: float, channel: int) -> dict[str, Any]:
        """What the feedback says of the secondary's own traffic."""
        return {}

    def _on_decision(self, message: Any) -> None:
        fields = Fields(message)
        self.decide(fields.count("slot"), fields.flag("transmit"), fields.count("channel", 0), _power_in(fields))

    def _after_decision(self, slot: int, newest: Report) -> None:
        """Say that no more bursts will come for the slots up to that one."""
        until = newest.time + (slot - newest.slot + 1 - _TIMING_SLACK) * newest.period
        self.publish("settled", make_dict(until=until, sent=self.counts["sent"]))

    def _on_device_report(self, message: Any) -> None:
        if late := lateness_in(message):
            noticed = late.seconds("time_spec") if "time_spec" in late else self.clock.now()
            self.take_back(noticed, late.flag("dropped") if "dropped" in late else None)
        elif "rest_airs" in (device := Fields(pmt.cdr(message))):
            self._factor = Fraction(device.count("up"), device.count("down"))
            self.limits.timed = device.flag("timed")
            self._sent.rest_airs = device.flag("rest_airs")

    def _prepare(self, grant: Grant) -> bool:
        self._last_grant = grant
        if (burst := self._next_burst(grant)) is None:
            return False
        cycles = (self._frequencies[grant.channel] - self._tuning(grant.channel)) / self._rate
        shape = cycles, grant.power_db, self._factor
        if self._shaped_from[0] is not burst or self._shaped_from[1] != shape:
            self._shaped_from = burst, shape
            self._shaped = samples_vector(shaped(burst, *shape))
        return True

    def _emit(self, grant: Grant) -> float:
        """The PDU's own metadata is left behind: as tags, it could retime or retune the device."""
        self._burst_left(grant)
        tags: dict[str, Any] = {"at_device_rate": True} if self._factor != 1 else {}
        frequency = self._tuning(grant.channel)
        if self.limits.timed:
            tags["tx_time"] = pmt.make_tuple(*time_parts(grant.start))
        if frequency != self._tuned and self.limits.timed:
            retune_at = grant.start - (1 - self._max_burst) * grant.period / 2  # clear of the last burst, yet early
            tags["tx_command"] = make_dict(freq=frequency, time=pmt.cons(*time_parts(max(retune_at, 0))))
        elif frequency != self._tuned:
            self.publish("tune", make_dict(freq=frequency))
        self._tuned = frequency
        self.publish("bursts", pmt.cons(make_dict(**tags), self._shaped))
        return float(pmt.length(self._shaped) / self._factor / self._rate)

    def _tuning(self, channel: int) -> float:
        return float(self._centre or self._frequencies[channel])

    def _next_burst(self, grant: Grant) -> np.ndarray | None:
        while self._queue and len(self._queue[0]) > self._max_burst * grant.period * self._rate:
            self._queue.popleft()
            self.complain("too_long", f"a burst was dropped, being longer than {self._max_burst:g} of a slot")
        return self._queue[0] if self._queue else None

    def _burst_left(self, grant: Grant) -> None:
        self._queue.popleft()


def _power_in(decision: Fields) -> float | None:
    """None if it is bad."""
    if "power_db" not in decision:
        return 0.0
    value = decision.raw("power_db")
    number = pmt.to_double(value) if pmt.is_real(value) or pmt.is_integer(value) else math.nan
    return number if -math.inf < number <= 0 else None
