"""Cuts random datagrams, loses, doubles and damages some bursts, and puts the rest together."""

import json
import random

from arq_blocks.core.datagrams.pieces import Outbox, Reassembler
from arq_blocks.core.modem import Piece

chance, results = random.Random(0), []
for room, loss in ((3, 0), (28, 0), (116, 0), (28, 0.01), (116, 0.2)):
    outbox, far_end, whole, arrived, bursts = Outbox(), Reassembler(), [], [], 0
    for _ in range(100):
        datagram, intact = chance.randbytes(chance.choice([0, 1, room, room + 1, 500, 8192])), True
        outbox.offer(datagram, 0)
        while (payload := outbox.peek(room)) is not None:
            outbox.advance(payload, 0)
            copies = 0 if chance.random() < loss else 1 + (isinstance(payload, Piece) and chance.random() < loss)
            arrived += [each for _ in range(copies) if (each := far_end.take(payload)) is not None]
            intact, bursts = intact and copies > 0, max(bursts, len(payload))
        whole += [datagram] * intact
    results.append({"right": arrived == whole, "fits": bursts <= room, "lost": 100 - len(whole), **far_end.counts})

far_end, held = Reassembler(), 0
for number in range(20_000):  # one that never ends
    far_end.take(Piece((0x8000 * (number == 0) | number % 0x4000).to_bytes(2, "big") + bytes(100)))
    held = max(held, len(far_end._held or b""))
outbox = Outbox(14_000, 5)
taken = [outbox.offer(bytes(4000), time) for time in (0, 1, 2, 5.5)]
print(json.dumps({"runs": results, "held": held, "taken": taken, "queued": outbox.queued, **outbox.counts}))
