"""What one end of the network carries."""

from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import NamedTuple

from arq_blocks.core.datagrams.pieces import QUEUE_BYTES, QUEUE_SECONDS


class Forward(NamedTuple):
    """A connection to `listen` at the hub comes out at `to` at that station; with `reverse`, the other way."""

    listen: int
    station: int
    to: int
    reverse: bool = False


@dataclass(frozen=True, kw_only=True)
class Services:
    """With several links, each takes `tcp_in` and `udp_in` on a port of its own, counting up from the one given."""

    tcp_in: int = 0
    tcp_out: int = 0
    udp_in: int = 0
    udp_out: int = 0
    forward: Collection[tuple] = ()
    queue_bytes: int = QUEUE_BYTES  # of each link's datagrams
    queue_seconds: float = QUEUE_SECONDS
    subnet: IPv4Network | None = None
    interface: int = -1  # the descriptor of a TUN interface in that subnet

    def forwards(self, stations: Collection[int], reverse: bool) -> list[Forward]:
        forwards = (Forward(*each) for each in self.forward)
        return [each for each in forwards if each.station in stations and each.reverse == reverse]


def refuse_loops(services: Services, links: int, forwards_in: list[Forward], forwards_out: list[Forward]) -> None:
    """Among the ports of one machine, none may be both listened on and connected to."""
    tcp_in = [*range(services.tcp_in, services.tcp_in + links)] if services.tcp_in else []
    udp_in = [*range(services.udp_in, services.udp_in + links)] if services.udp_in else []
    tcp_out = {services.tcp_out, *(each.to for each in forwards_out)}
    looping = tcp_out & {*tcp_in, *(each.listen for each in forwards_in)} | {services.udp_out} & set(udp_in)
    if looping:
        raise ValueError(
            f"port {min(looping)} both takes traffic into the network and is where it comes out, which would loop; "
            "each station's ports count up from --tcp-in and --udp-in, so choose others"
        )
