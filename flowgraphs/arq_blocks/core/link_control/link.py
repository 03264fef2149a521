"""One end of the link between the hub and a station."""

from collections import Counter
from typing import Any

from arq_blocks.core.link_control.arrivals import Arrivals
from arq_blocks.core.link_control.repeats import Repeater
from arq_blocks.core.link_control.streams import Streams


class Link:
    def __init__(self, is_hub: bool, arrivals: Arrivals) -> None:
        self.streams = Streams(is_hub)
        self.counts = Counter[str]()
        self._arrivals = arrivals
        self.repeater = Repeater(self.streams, self.counts, arrivals)
        self.far_run = b""

    def restart(self) -> None:
        """The far end has lost its side of the link, and so its connections."""
        self.streams.restart()
        self.repeater = Repeater(self.streams, self.counts, self._arrivals)
        self.counts["restarts"] += 1

    def summary(self, seconds: float, last_contact: int | None) -> dict[str, Any]:
        """`goodput` is in bit/s, both ways together. `delay` is from a chunk's first burst to its confirmation."""
        counts = self.counts
        return {
            "goodput": 8 * (counts["sent_bytes"] + self.streams.received) / seconds if seconds > 0 else 0.0,
            "sent_bytes": counts["sent_bytes"],
            "received_bytes": self.streams.received,
            "received_bursts": counts["received_bursts"],
            "repeats": counts["repeats"],
            "restarts": counts["restarts"],
            "delay": counts["waited"] / max(counts["confirmed"], 1),
            "last_contact": last_contact,
        }
