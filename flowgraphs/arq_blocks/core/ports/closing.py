"""Whether a program on this machine has closed a connection, though its last bytes are still unread.

The close waits behind those bytes, so our own socket cannot tell. Linux tells of the program's, by sock_diag(7).
"""

import socket
import struct
import sys

_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST = 4, 20, 1
_HEADER = struct.Struct("=IHH8x")  # nlmsghdr: length, type, flags
_QUESTION = struct.Struct("=BBxxI")  # inet_diag_req_v2: family, protocol, states; and then the socket's name
_NAME = struct.Struct(">HH16s16s4x8s")  # inet_diag_sockid: its port and ours, its address and ours, a cookie
_ANY_STATE, _NO_COOKIE = 0xFFFF_FFFF, b"\xff" * 8
_STATE_AT = _HEADER.size + 1  # in the answer
_FIN_WAIT1, _LAST_ACK, _CLOSING = 4, 9, 11  # the states in which a close waits to be sent or confirmed


def peer_has_closed(connected: socket.socket) -> bool:
    """A half-close counts. False if the system does not say."""
    if sys.platform != "linux":
        return False
    try:
        (peer, peer_port), (own, own_port) = connected.getpeername(), connected.getsockname()
        question = _QUESTION.pack(socket.AF_INET, socket.IPPROTO_TCP, _ANY_STATE)
        question += _NAME.pack(peer_port, own_port, socket.inet_aton(peer), socket.inet_aton(own), _NO_COOKIE)
        with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG) as kernel:
            kernel.send(_HEADER.pack(_HEADER.size + len(question), _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST) + question)
            answer = kernel.recv(1024, socket.MSG_DONTWAIT)
    except OSError:
        return False
    return _HEADER.unpack_from(answer)[1] == _SOCK_DIAG_BY_FAMILY and answer[_STATE_AT] in (
        _FIN_WAIT1,
        _LAST_ACK,
        _CLOSING,
    )
