"""One end of the link between the hub and a station."""

from collections import Counter
from typing import Any

from .repeats import Repeater
from .streams import Streams


class Link:
    def __init__(self, is_hub: bool) -> None:
        self.streams, self.counts = Streams(is_hub), Counter[str]()
        self.repeater = Repeater(self.streams, self.counts)
        self.far_run = b""

    def meet(self, run: bytes) -> None:
        """If the far end has restarted, its connections are gone. Before the first meeting, nothing was sent."""
        if self.far_run and run != self.far_run:
            self.streams.restart()
            self.repeater = Repeater(self.streams, self.counts)
            self.counts["restarts"] += 1
        self.far_run = run

    def summary(self, seconds: float, last_contact: int | None) -> dict[str, Any]:
        """`goodput` is in bit/s, both ways together. `delay` is from a chunk's first burst to its confirmation."""
        counts = self.counts
        return {
            "goodput": 8 * (counts["sent_bytes"] + self.streams.received) / seconds if seconds > 0 else 0.0,
            "sent_bytes": counts["sent_bytes"],
            "received_bytes": self.streams.received,
            "repeats": counts["repeats"],
            "restarts": counts["restarts"],
            "delay": counts["waited"] / max(counts["confirmed"], 1),
            "last_contact": last_contact,
        }
