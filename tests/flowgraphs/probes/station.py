"""Gives a station's gate a hub's calls. The last two but one hand on a slot, and the last comes too late."""

import json
import time

import numpy as np
import pmt
from arq_blocks import Services
from arq_blocks.blocks.messages import Fields, bytes_pdu, samples_of, seconds_of
from arq_blocks.blocks.network import StationGate
from arq_blocks.core.link_control.bursts import CALL, Call, HandOn, Seal

key, sent = bytes(32), []
gate = StationGate(250e3, [915e6], "bench", 0.01, key, 2, Services(), armed=True, realtime=False)
gate._started -= 10
gate.publish = lambda port, message: sent.append(message)
for tick, (power_db, delay) in enumerate([(0, 0.005)] * 4 + [(-20, 0.005), (0, 0.03)]):
    burst = Seal(key).close(CALL, 2, Call(b"hubhub", 7 + tick, time.time(), [HandOn(2, 0, power_db)]).packed())
    gate._on_sealed(bytes_pdu(burst, time=500 + tick / 100, now=500 + tick / 100 + delay))
times = [seconds_of(Fields(each).raw("tx_time")) for each in sent]
peaks = [float(np.abs(samples_of(pmt.cdr(each))).max()) for each in sent]
print(json.dumps({"times": times, "peaks": peaks, "late": gate.counts["late"]}))
