"""A bare pyzmq echo in the daemon's place: `python -m benchmarks.echo FEEDBACK DECISIONS`."""

import sys

import zmq

if __name__ == "__main__":
    context = zmq.Context()
    incoming, outgoing = context.socket(zmq.SUB), context.socket(zmq.PUB)
    incoming.subscribe(b"")
    incoming.connect(sys.argv[1])
    outgoing.bind(sys.argv[2])
    while True:
        outgoing.send(incoming.recv())
