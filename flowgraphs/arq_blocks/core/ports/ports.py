"""All that one end carries, served from a thread of its own."""

import threading
from collections import Counter
from collections.abc import Mapping
from typing import Any

from arq_blocks.core.counting import Counting
from arq_blocks.core.link_control.streams import DATAGRAMS, FORWARDED, PACKETS, TCP, Streams
from arq_blocks.core.ports.datagrams import UdpPorts
from arq_blocks.core.ports.services import Services, refuse_loops
from arq_blocks.core.ports.tcp import TcpPorts
from arq_blocks.core.ports.tunnel import HUB, Tunnel

_TURN = 0.004  # seconds between looks at the streams: under half of the shortest slot


class Ports(Counting):
    """`links` go by the station's number. It serves them under the `lock` that their other user holds."""

    def __init__(self, links: Mapping[int, Streams], lock: Any, services: Services, is_hub: bool) -> None:
        refuse_loops(services, len(links), services.forwards(links, not is_hub), services.forwards(links, is_hub))
        self.counts = Counter(offered=0, dropped=0)  # of datagrams and packets
        self._links = links
        self._lock = lock
        self._tcp = TcpPorts(links, services, is_hub, self.complain)
        self._udp = UdpPorts(links, services, self.counts)
        self._by_kind: dict[int, TcpPorts | UdpPorts | Tunnel] = {TCP: self._tcp, DATAGRAMS: self._udp}
        if services.subnet:
            own = HUB if is_hub else min(links)
            self._by_kind[PACKETS] = Tunnel(links, own, services.subnet, services.interface, self.counts)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()
        self._tcp.close()
        self._udp.close()

    def serve(self) -> None:
        for station, link in self._links.items():
            while link.accepted:
                stream = link.accepted.popleft()
                if server := self._by_kind.get(TCP if stream.kind == FORWARDED else stream.kind):
                    server.accept(station, stream)
                else:
                    self.complain("refused", "IP packets were refused: this end has no network.ip")
                    link.abort(stream)
        for server in self._by_kind.values():
            server.serve()

    def _run(self) -> None:
        while not self._stopped.wait(_TURN):
            with self._lock:
                self.serve()
