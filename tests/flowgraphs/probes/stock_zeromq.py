"""Talks to a daemon through nothing but GNU Radio's stock ZeroMQ message blocks."""

import json
import sys
import time

import pmt
from bench import Tap, post
from gnuradio import gr, zeromq

top = gr.top_block()
publisher, subscriber = zeromq.pub_msg_sink(sys.argv[1], 100, True), zeromq.sub_msg_source(sys.argv[2], 100, False)
top.msg_connect(zeromq.sub_msg_source("inproc://unused", 100, True), "out", publisher, "in")  # to be scheduled
decisions = Tap(top, subscriber, "out")
top.start()
for slot, mark in enumerate(sys.argv[3], 2**31 - 5):
    message = pmt.to_pmt({"ack": {"A": True, "N": False}.get(mark), "snr": 3.5})
    message = pmt.dict_add(message, pmt.intern("slot"), (pmt.from_uint64 if slot % 2 else pmt.from_long)(slot))
    message = pmt.cons(message, pmt.make_u8vector(4, 1)) if slot % 3 else message
    deadline = time.monotonic() + 120
    while not any(each["slot"] == slot + 1 for each in decisions.values()) and time.monotonic() < deadline:
        post(publisher, "in", message)
        time.sleep(0.05)
top.stop()
top.wait()
print(json.dumps(list({each["slot"]: each for each in decisions.values()}.values())))
