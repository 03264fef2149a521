"""A transmitter's way into the simulated air."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from arq_blocks.blocks.messages import LENGTH_TAG, Fields, Ports, make_dict, seconds_of, time_parts


class Burst(NamedTuple):
    time: float
    frequency: float
    samples: np.ndarray


class SimulatedSink(Ports, gr.sync_block):
    """Takes timed bursts as a UHD sink does, and reports those that come late on `async_msgs`.

    On `settled` the sender says up to when it has sent everything. That lets the air run as fast as the computer can,
    and yet never ahead of a transmitter that is still thinking.
    """

    def __init__(self, frequency: float, changed: threading.Condition) -> None:
        gr.sync_block.__init__(self, "Simulated Sink", [np.complex64], None)
        self._frequency, self._changed = frequency, changed
        self._parts: list[np.ndarray] = []
        self._time, self._missing, self._taken = -math.inf, 0, 0
        self._promises: list[tuple[float, int]] = []
        self.bursts: list[Burst] = []
        self.until = -math.inf  # every burst that begins before this is in `bursts`
        self.air_time = -math.inf  # set by the air: a burst for an earlier time is late
        self.awaited = False  # set by the air: it waits for the sender, and so is not ahead of it
        self.open_ports({"settled": self._on_settled}, "async_msgs")

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._missing:
            tags = {pmt.symbol_to_string(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)}
            self._missing = pmt.to_long(tags[LENGTH_TAG])
            self._time = seconds_of(tags["tx_time"]) if "tx_time" in tags else self.air_time
            if "tx_command" in tags:
                self._frequency = pmt.to_double(Fields(tags["tx_command"]).raw("freq"))
        self._parts.append(input_items[0][: self._missing].copy())
        taken = len(self._parts[-1])
        self._missing -= taken
        if not self._missing:
            self._end_burst(Burst(self._time, self._frequency, np.concatenate(self._parts)))
        return taken

    def _end_burst(self, burst: Burst) -> None:
        with self._changed:
            self._parts, self._taken = [], self._taken + 1
            if burst.time >= self.air_time:
                self.bursts.append(burst)
            else:
                self.counts["late"] += 1
                report = make_dict(
                    event_code=pmt.list1(pmt.intern("time_error")), time_spec=pmt.cons(*time_parts(burst.time))
                )
                self.publish("async_msgs", pmt.cons(pmt.intern("uhd_async_msg"), report))
            self._keep_promises()

    def _on_settled(self, message: Any) -> None:
        fields = Fields(message)
        with self._changed:
            self._promises.append((fields.seconds("until"), fields.count("sent")))
            self._keep_promises()

    def _keep_promises(self) -> None:
        while self._promises and self._promises[0][1] <= self._taken:
            self.until = self._promises.pop(0)[0]
            self._changed.notify_all()
