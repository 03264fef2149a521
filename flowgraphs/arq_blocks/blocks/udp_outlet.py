"""Datagrams to a UDP port on loopback."""

import socket
from contextlib import suppress
from typing import Any

from gnuradio import gr

from arq_blocks.blocks.messages import Ports, pdu_bytes
from arq_blocks.core.ports.udp import LOOPBACK


class UdpOutlet(Ports, gr.basic_block):
    """Sends each PDU on `datagrams` to a loopback port. GNU Radio's own block leaves out the empty ones."""

    def __init__(self, port: int) -> None:
        gr.basic_block.__init__(self, "UDP Outlet", None, None)
        self._socket, self._address = socket.socket(type=socket.SOCK_DGRAM), (LOOPBACK, port)
        self.open_ports({"datagrams": self._send})

    def _send(self, message: Any) -> None:
        with suppress(OSError):  # as on any network
            self._socket.sendto(pdu_bytes(message), self._address)
