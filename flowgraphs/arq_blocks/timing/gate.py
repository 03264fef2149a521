"""The transmit gate."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..messages import Fields, Ports, make_dict, samples_of, samples_vector, time_parts
from .sent_bursts import Burst, SentBursts, lateness_in
from .shaping import shaped

MAX_LEAD = 8
STOCK_BUFFER = 4095  # samples: a longer PDU stops a PDU to Tagged Stream block that has its default buffer
DUTY_WINDOW = 1000  # slots
_CLOCK_DRIFT = 5e-4  # the most by which the sample clock is taken to run slower than the computer's
_UNTIMED_TOLERANCE = 0.05  # of a slot: how late a timer may fire and still release its burst
_TIMING_SLACK = 0.02  # of a slot: how far the clock's idea of a coming slot may yet move
_STEADY_REPORTS = 6  # with the same lag, and at the pace of the slots, show that samples were lost and not held up
_ELAPSED_EVERY = 16  # slots; a message that is like the last ones costs the daemon less


class Report(NamedTuple):
    slot: int
    time: float
    period: float


class Grant(NamedTuple):
    slot: int
    channel: int
    power_db: float
    start: float
    period: float


class TransmitGate(Ports, gr.basic_block):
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
        self._rate, self._frequencies, self._armed, self._timed = samp_rate, list(frequencies), armed, timed
        self._margin, self._max_duty, self._max_burst = margin, max_duty, max_burst
        self._queue_size, self._realtime, self._centre, self._longest = queue_size, realtime, centre, longest
        self._lags: deque[tuple[float, float]] = deque(maxlen=_STEADY_REPORTS)
        self._unsent: deque[int] = deque()
        self._mutex = threading.RLock()  # an untimed burst leaves from a timer's thread
        self._queue: deque[np.ndarray] = deque()
        self._sent = SentBursts(DUTY_WINDOW)
        self._factor: int | Fraction = 1
        self._last_grant = Grant(-1, 0, 0.0, 0.0, 0.0)
        self._shaped: tuple[np.ndarray | None, Any, Any] = None, None, None  # a burst, how it was shaped, the result
        self._newest: Report | None = None
        self._locked, self._decided, self._tuned = False, -1, -1.0
        self._heard_at, self._heard_now, self._renumberings = 0.0, -math.inf, 0
        self.open_ports(self._handlers(), "bursts", "feedback", "tune", "settled")

    def _handlers(self) -> dict[str, Callable[[Any], None]]:
        return {
            "pdus": self._on_pdu,
            "decisions": self._on_decision,
            "slots": self._on_slot,
            "lock": self._on_lock,
            "async_msgs": self._on_device_report,
        }

    def stop(self) -> bool:
        self._locked = False
        return True

    def _now(self) -> float:
        """Samples that waited in a buffer tell an old time, so the computer's clock carries on the latest seen."""
        return self._heard_now + self._realtime * (time.monotonic() - self._heard_at) * (1 - _CLOCK_DRIFT)

    def _on_pdu(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message)) and pmt.length(pmt.cdr(message))):
            raise ValueError("it is no PDU of complex samples; modulate it first")
        with self._mutex:
            if pmt.length(pmt.cdr(message)) > self._longest:
                self.complain("too_long", f"a burst was dropped, being longer than {self._longest} samples")
            elif len(self._queue) < self._queue_size:
                self._queue.append(samples_of(pmt.cdr(message)))
            else:
                self.complain("queue_full", "the queue is full, so a new PDU was dropped")

    def _on_lock(self, message: Any) -> None:
        locked = Fields(message).flag("locked")
        with self._mutex:
            self._locked = locked
            if not locked:
                self._newest, self._heard_now = None, -math.inf

    def _on_slot(self, message: Any) -> None:
        fields = Fields(message)
        report = Report(fields.count("slot"), fields.seconds("time"), fields.seconds("period"))
        channel, ack, now = fields.count("channel", 0), fields.outcome(), fields.seconds("now")
        with self._mutex:
            if "renumbered_by" in fields:
                self._renumber(pmt.to_long(fields.raw("renumbered_by")))
            if channel == 0 and not self._timed:
                self._notice_lost_samples(now, report.period)
            self._newest, self._heard_now, self._heard_at = report, max(now, self._now()), time.monotonic()
            sent = self._was_sent(report.slot, channel, ack)
            more = {"elapsed": now - report.time} if self._realtime and report.slot % _ELAPSED_EVERY == 0 else {}
            more |= {"unsent": self._unsent.popleft()} if self._unsent else {}
            more |= self._demand(report.period, channel)
        more |= fields.picked("size", "frame", "renumbered_by")
        more |= {} if sent else fields.picked("idle")  # our own burst would hide a packet
        self.publish("feedback", make_dict(slot=report.slot, ack=ack, channel=channel, tx=sent, **more))
        with self._mutex:
            if self._armed and self._frequencies:  # while the daemon decides; its grant is mostly like the last
                self._ready_burst(self._last_grant._replace(period=report.period))

    def _was_sent(self, slot: int, channel: int, ack: bool | None) -> bool:
        if not (burst := self._sent.find(slot, channel)):
            return False
        unsent, burst.acked = burst.unsent, bool(ack)
        self.counts["unsent"] += burst.unsent and not unsent
        return not burst.unsent

    def _demand(self, period: float, channel: int) -> dict[str, Any]:
        """What the feedback says of the secondary's own traffic."""
        return {}

    def _renumber(self, by: int) -> None:
        self._sent.renumber(by)
        self._decided += by
        self._unsent.clear()
        self._renumberings += 1

    def _notice_lost_samples(self, now: float, period: float) -> None:
        """Without an `rx_time` tag, a loss puts the samples' clock back for good. Samples held up would catch up."""
        self._lags.append((time.monotonic(), time.monotonic() - now))
        lags, spanned = [lag for _, lag in self._lags], self._lags[-1][0] - self._lags[0][0]
        steady = len(lags) == _STEADY_REPORTS and max(lags) - min(lags) < spanned / _STEADY_REPORTS
        newest = time.monotonic() - min(lags)
        if self._realtime and steady and self._now() - newest > _UNTIMED_TOLERANCE * period:
            self.counts["samples_lost"] += 1
            self._heard_now, self._heard_at = newest, time.monotonic()

    def _on_decision(self, message: Any) -> None:
        fields = Fields(message)
        slot, transmit, channel = fields.count("slot"), fields.flag("transmit"), fields.count("channel", 0)
        power_db = _power_in(fields)
        with self._mutex:
            newest = self._newest
            if not self._locked or newest is None:
                self.counts["unlocked"] += transmit
            elif slot > newest.slot + MAX_LEAD:
                raise ValueError(f"slot {slot} is far ahead of the clock's {newest.slot}")
            elif slot <= newest.slot:
                self.counts["late"] += transmit
            elif slot > self._decided:
                self._decided, start = slot, newest.time + (slot - newest.slot) * newest.period
                if transmit and power_db is None:
                    self.complain("rejected", "a grant's `power_db` is no number of 0 or less, so nothing was sent")
                elif transmit:
                    self._take_grant(Grant(slot, channel, power_db or 0.0, start, newest.period))
                self._after_decision(slot, newest)

    def _after_decision(self, slot: int, newest: Report) -> None:
        """Say that no more bursts will come for the slots up to that one."""
        until = newest.time + (slot - newest.slot + 1 - _TIMING_SLACK) * newest.period
        self.publish("settled", make_dict(until=until, sent=self.counts["sent"]))

    def _take_grant(self, grant: Grant) -> None:
        if not self._armed:
            self.counts["unarmed"] += 1
            return
        if grant.channel >= len(self._frequencies):
            self.complain("rejected", f"channel {grant.channel} was granted, which has no frequency")
            return
        self._last_grant = grant
        if self._spare(grant) >= 0:  # after a stall, stale grants must cost nothing
            self._ready_burst(grant)
        if (spare := self._spare(grant)) < 0:
            self.complain("late", "a grant came too late; `crmac doctor` recommends a lead")
        elif self._timed or not self._realtime:
            self._release(grant)
        else:
            timer = threading.Timer(spare, self._release_now, (grant, self._renumberings))
            timer.daemon = True
            timer.start()

    def _spare(self, grant: Grant) -> float:
        return grant.start - self._margin - self._now()

    def _release_now(self, grant: Grant, renumberings: int) -> None:
        with self._mutex:
            self._ready_burst(grant)
            if not self._locked or renumberings != self._renumberings:
                self.counts["unlocked"] += 1
            elif self._spare(grant) < -_UNTIMED_TOLERANCE * grant.period:
                self.complain("late", "the computer was too busy to release a burst in time")
            else:
                self._release(grant)

    def _release(self, grant: Grant) -> None:
        if self._duty_left(grant.slot) < 1:
            self.counts["over_duty"] += 1
            return
        if (burst := self._ready_burst(grant)) is None:
            self.counts["queue_empty"] += 1
            return
        self._burst_left(grant)
        # The PDU's own metadata is left behind: as tags, it could retime or retune the device.
        tags: dict[str, Any] = {"at_device_rate": True} if self._factor != 1 else {}
        frequency = self._tuning(grant.channel)
        if self._timed:
            tags["tx_time"] = pmt.make_tuple(*time_parts(grant.start))
        if frequency != self._tuned and self._timed:
            retune_at = grant.start - (1 - self._max_burst) * grant.period / 2  # clear of the last burst, yet early
            tags["tx_command"] = make_dict(freq=frequency, time=pmt.cons(*time_parts(max(retune_at, 0))))
        elif frequency != self._tuned:
            self.publish("tune", make_dict(freq=frequency))
        self._tuned, seconds = frequency, pmt.length(burst) / self._factor / self._rate
        self._sent.add(Burst(grant.slot, grant.channel, grant.start, grant.start + seconds))
        self.counts["sent"] += 1
        self.publish("bursts", pmt.cons(make_dict(**tags), burst))

    def _duty_left(self, slot: int) -> int:
        return math.floor(self._max_duty * DUTY_WINDOW) - self._sent.count_before(slot)

    def _tuning(self, channel: int) -> float:
        return float(self._centre or self._frequencies[channel])

    def _ready_burst(self, grant: Grant) -> Any:
        """The burst that this grant would send, as the device takes it. Asking again costs nothing."""
        if (burst := self._next_burst(grant)) is None:
            return None
        cycles = (self._frequencies[grant.channel] - self._tuning(grant.channel)) / self._rate
        shape = cycles, grant.power_db, self._factor
        if self._shaped[0] is not burst or self._shaped[1] != shape:
            self._shaped = burst, shape, samples_vector(shaped(burst, *shape))
        return self._shaped[2]

    def _next_burst(self, grant: Grant) -> np.ndarray | None:
        while self._queue and len(self._queue[0]) > self._max_burst * grant.period * self._rate:
            self._queue.popleft()
            self.complain("too_long", f"a burst was dropped, being longer than {self._max_burst:g} of a slot")
        return self._queue[0] if self._queue else None

    def _burst_left(self, grant: Grant) -> None:
        self._queue.popleft()

    def _on_device_report(self, message: Any) -> None:
        with self._mutex:
            if report := lateness_in(message):
                self._take_back(report)
            elif "rest_airs" in (device := Fields(pmt.cdr(message))):
                self._factor = Fraction(device.count("up"), device.count("down"))
                self._timed, self._sent.rest_airs = device.flag("timed"), device.flag("rest_airs")

    def _take_back(self, report: Fields) -> None:
        noticed = report.seconds("time_spec") if "time_spec" in report else self._now()
        if not (burst := self._sent.due_by(noticed)):
            return
        if not burst.late:
            self.complain("late_at_device", "the device got a burst too late; raise the margin or the lead")
        unsent = burst.unsent
        self._sent.mark_late(burst, report, noticed)
        if burst.unsent and not unsent:
            self.counts["unsent"] += 1
            if self._newest and burst.slot <= self._newest.slot:
                self._unsent.append(burst.slot)


def _power_in(decision: Fields) -> float | None:
    """None if it is bad."""
    if "power_db" not in decision:
        return 0.0
    value = decision.raw("power_db")
    number = pmt.to_double(value) if pmt.is_real(value) or pmt.is_integer(value) else math.nan
    return number if -math.inf < number <= 0 else None
