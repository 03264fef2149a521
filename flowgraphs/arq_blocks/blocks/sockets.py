"""The stock ZeroMQ message blocks, on any endpoint that the daemon takes."""

import atexit
import shutil
import tempfile
import threading
from typing import Any

from gnuradio import zeromq

_TIMEOUT_MS = 100


def feedback_sink(endpoint: str) -> Any:
    return _open(zeromq.pub_msg_sink, "--feedback", endpoint, bind=True)


def decision_source(endpoint: str) -> Any:
    return _open(zeromq.sub_msg_source, "--decisions", endpoint, bind=False)


def _open(block: Any, flag: str, endpoint: str, bind: bool) -> Any:
    address = endpoint.lower().replace("//localhost:", "//127.0.0.1:") if endpoint.startswith("tcp") else endpoint
    try:
        return block(_relay(address, bind) if address.startswith("tcp://[") else address, _TIMEOUT_MS, bind)
    except RuntimeError as error:
        in_use = "in use" in str(error)
        mend = "stop the radio that holds it, or choose another" if in_use else "write tcp://IP:PORT or ipc://PATH"
        raise ValueError(f"{flag}: cannot use {endpoint} ({error}); {mend}") from None


def _relay(endpoint: str, bind: bool) -> str:
    """The stock blocks never turn on ZeroMQ's IPv6 option. So a thread joins `endpoint` to a private path for them."""
    import zmq

    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = f"ipc://{folder}/relay"
    context: Any = zmq.Context.instance()
    incoming, outgoing = context.socket(zmq.SUB), context.socket(zmq.PUB)
    incoming.ipv6 = outgoing.ipv6 = True
    incoming.subscribe(b"")
    try:
        incoming.connect(path if bind else endpoint)
        outgoing.bind(endpoint if bind else path)
    except zmq.ZMQError as error:
        raise RuntimeError(error.strerror) from None
    threading.Thread(target=zmq.proxy, args=(incoming, outgoing), daemon=True).start()
    return path
