"""The secondary link's modem, as blocks."""

from typing import Any

import pmt
from gnuradio import gr

from arq_blocks.blocks.listener import FrameListener
from arq_blocks.blocks.messages import Ports, bytes_pdu, pdu_bytes, samples_vector
from arq_blocks.core.modem import SECONDARY, modulate


class SecondaryModulator(Ports, gr.basic_block):
    """A PDU of up to 255 bytes in on `payloads`; its burst out on `bursts`, for the transmit gate."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "Secondary Modulator", None, None)
        self.open_ports({"payloads": self._on_payload}, "bursts")

    def _on_payload(self, message: Any) -> None:
        self.publish("bursts", pmt.cons(pmt.PMT_NIL, samples_vector(modulate(SECONDARY, pdu_bytes(message)))))


class SecondaryReceiver(FrameListener):
    """Samples in; each payload whose CRC holds out on `payloads`, as a PDU with its `time`."""

    def __init__(self, samp_rate: float, offset: float = 0.0) -> None:
        super().__init__("Secondary Receiver", SECONDARY, samp_rate, offset)
        self.open_ports({}, "payloads")

    def on_frame(self, time: float, payload: bytes) -> None:
        if type(payload) is bytes:
            self.publish("payloads", bytes_pdu(payload, time=time))
