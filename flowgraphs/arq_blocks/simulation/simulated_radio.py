"""The sample-level loopback's world: all that lies beyond the secondary's two antennas."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr, pdu

from arq_blocks.blocks.messages import LENGTH_TAG
from arq_blocks.blocks.primary import PrimaryReceiver, PrimaryTransmitter
from arq_blocks.simulation.air import PRIMARY_SITE, SNIFFER_SITE, UNDISTURBED_SITE, Air, Conditions


class SimulatedRadio(gr.hier_block2):
    """Stands in for a UHD source tuned to `centre` and a UHD sink: timed bursts in, received samples out.

    Behind them are a primary pair on each frequency, the air, and the secondary's receiver, whose datagrams come out
    on `delivered`. Connect the gate's `settled` to it. With `datagrams`, `far_end.reassembler` counts them.
    If `watched`, a second output is the primary receiver's antenna. `conditions` are the fields of `Conditions`.
    """

    def __init__(
        self,
        samp_rate: float,
        slot_seconds: float,
        frequencies: Sequence[float],
        centre: float,
        seed: int = 0,
        slots: int = 0,
        skip: int = 0,
        wait: float = 30.0,
        datagrams: bool = False,
        watched: bool = False,
        **conditions: Any,
    ) -> None:
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(
            self, "Simulated Radio", stream, gr.io_signature(1 + watched, 1 + watched, gr.sizeof_gr_complex)
        )
        given = Conditions(**conditions)
        if len(given.chains) != len(frequencies):
            raise ValueError("give one chain for each frequency")
        self._period, self._slots, self._skip = slot_seconds * (1 + given.clock_ppm / 1e6), slots, skip
        phase = self._period * np.random.default_rng(seed).uniform(0.1, 1)
        air = Air(samp_rate, self._period, phase, frequencies, centre, given, seed, slots, wait, self._count_from)
        self._air, self.finished, self.fades, self.secondary = air, air.finished, air.fades, air.secondary

        offsets = [frequency - centre for frequency in frequencies]
        self._transmitters = [PrimaryTransmitter(samp_rate, self._period, True, phase) for _ in offsets]
        self._receivers = [PrimaryReceiver(samp_rate, slot_seconds, offset, armed=True) for offset in offsets]
        self._undisturbed = [PrimaryReceiver(samp_rate, slot_seconds, offset) for offset in offsets]
        self.medium, self.far_end = air.medium, air.medium if datagrams else None
        self._count_from(math.inf)
        for receiver in (*self._receivers, *self._undisturbed) if slots else ():
            receiver.arrivals = []
        for transmitter in self._transmitters:
            transmitter.set_output_multiple(4096)  # fewer calls

        self.message_port_register_hier_in("settled")
        self.message_port_register_hier_out("async_msgs")
        self.message_port_register_hier_out("delivered")
        self.connect(self, air.secondary)
        self.connect((air, SNIFFER_SITE), self)
        if watched:
            self.connect((air, PRIMARY_SITE), (self, 1))
        self.msg_connect(self, "settled", air.secondary, "settled")
        self.msg_connect(air.secondary, "async_msgs", self, "async_msgs")
        for channel, (receiver, sink) in enumerate(zip(self._receivers, air.answerers, strict=True)):
            answers = pdu.pdu_to_tagged_stream(gr.types.complex_t, LENGTH_TAG)
            self.connect(self._transmitters[channel], (air, channel))
            self.connect((air, PRIMARY_SITE), receiver)
            self.connect((air, UNDISTURBED_SITE), self._undisturbed[channel])
            self.connect(answers, sink)
            self.msg_connect(receiver, "bursts", answers, "pdus")
            self.msg_connect(receiver, "settled", sink, "settled")
        self.msg_connect(air, "delivered", self, "delivered")

    def rates(self) -> dict[str, Any]:
        """Packets a slot as the receivers counted them, leaving out the first `skip` slots."""
        slots = max(self._air.played - self._skip, 1)
        acks, alone = (
            [each.frames / slots for each in self._receivers],
            sum(e.frames for e in self._undisturbed) / slots,
        )
        return {
            "slots": self._air.played,
            "listened": self._skip,
            "primary": sum(acks),
            "secondary": self.medium.frames / slots,
            "primary_alone": alone,
            "kept": sum(acks) / alone if alone else 1.0,
            "primary_by_channel": acks,
        }

    def received(self) -> list[list[str]]:
        """For each channel, without the secondary and with it: "1" for each counted slot whose packet arrived."""
        return [list(map(self._marks, pair)) for pair in zip(self._undisturbed, self._receivers, strict=True)]

    def _marks(self, receiver: PrimaryReceiver) -> str:
        start, end = receiver.counted
        marks = bytearray(b"0" * max(self._slots - self._skip, 0))
        for time in receiver.arrivals or ():
            if start <= time < end:
                marks[min(int((time - start) / self._period), len(marks) - 1)] = ord("1")
        return marks.decode()

    def _count_from(self, start: float) -> None:
        self.medium.counted = start + self._skip * self._period, start + (self._slots or math.inf) * self._period
        for receiver in (*self._receivers, *self._undisturbed):
            receiver.counted = self.medium.counted
