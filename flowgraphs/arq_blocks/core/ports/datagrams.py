"""UDP on loopback ports, both ways. Each sender has a stream, so that a reply finds it."""

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from arq_blocks.core.link_control.streams import DATAGRAMS, MOST_STREAMS, Stream, Streams
from arq_blocks.core.ports.services import Services
from arq_blocks.core.ports.udp import LOOPBACK, Inlet, has_room

_MOST_SENDERS = MOST_STREAMS // 2  # on a link, so that they leave room for TCP


class _Flow(NamedTuple):
    """What comes over its stream goes to `address`, from the `inlet`'s socket."""

    link: Streams
    stream: Stream
    inlet: Inlet
    address: Any


class UdpPorts:
    def __init__(self, links: Mapping[int, Streams], services: Services, counts: Counter[str]) -> None:
        self._links = links
        self._services = services
        self._counts = counts
        self._inlets = {Inlet(services.udp_in + at): link for at, link in enumerate(links.values()) if services.udp_in}
        self._senders: dict[tuple[Inlet, Any], _Flow] = {}  # that began here, the least recent first
        self._outlets: list[_Flow] = []  # that began at the far end

    def close(self) -> None:
        for inlet in (*self._inlets, *(flow.inlet for flow in self._outlets)):
            inlet.socket.close()

    def accept(self, station: int, stream: Stream) -> None:
        if not self._services.udp_out:
            self._links[station].abort(stream)
            return
        flow = _Flow(self._links[station], stream, Inlet(0), (LOOPBACK, self._services.udp_out))
        flow.inlet.socket.connect(flow.address)  # so that only its replies are taken
        self._outlets.append(flow)

    def serve(self) -> None:
        stale = time.monotonic() - self._services.queue_seconds
        for flow in self._flows():
            self._counts["dropped"] += flow.stream.expire(stale)
            for datagram in flow.link.messages(flow.stream):
                with suppress(OSError):  # as on any network
                    flow.inlet.socket.sendto(datagram, flow.address)
        for flow in self._outlets:
            if flow.stream.reset:
                flow.inlet.socket.close()
        self._senders = {key: flow for key, flow in self._senders.items() if not flow.stream.reset}
        self._outlets = [flow for flow in self._outlets if not flow.stream.reset]
        offers = {inlet: partial(self._offer_from, inlet) for inlet in self._inlets}
        offers |= {flow.inlet: partial(self._offer, flow) for flow in self._outlets}
        for inlet, offer in offers.items():
            dropped = inlet.newly_dropped()
            self._counts.update(offered=dropped, dropped=dropped)
            inlet.read(offer)

    def _flows(self) -> list[_Flow]:
        return [*self._senders.values(), *self._outlets]

    def _offer_from(self, inlet: Inlet, datagram: bytes, sender: Any) -> bool:
        link = self._inlets[inlet]
        flow = self._senders.pop((inlet, sender), None)
        others = [key for key in self._senders if key[0] is inlet]
        if not flow and len(others) >= _MOST_SENDERS and not self._senders[others[0]].stream.backlog:
            link.abort(self._senders.pop(others.pop(0)).stream)
        if not flow and len(others) < _MOST_SENDERS and link.has_room:
            flow = _Flow(link, link.open(DATAGRAMS), inlet, sender)
        if flow:
            self._senders[inlet, sender] = flow
        return self._offer(flow, datagram, sender)

    def _offer(self, flow: _Flow | None, datagram: bytes, sender: Any) -> bool:
        """Each link has its own queue, so that a station that is away holds up no other."""
        self._counts["offered"] += 1
        queued = sum(each.stream.backlog for each in self._flows() if flow and each.link is flow.link)
        if not (flow and has_room(len(datagram), queued, self._services.queue_bytes)):
            self._counts["dropped"] += 1
            return False
        flow.stream.post(datagram, time.monotonic())
        return True
