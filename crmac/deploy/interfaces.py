"""The TUN interface of one end of `network.ip`. It goes when its last descriptor is closed."""

import errno
import fcntl
import os
import struct
from contextlib import ExitStack
from ipaddress import IPv4Network

from pyroute2 import IPRoute, NetlinkError, netns

from crmac.base.errors import InputError
from crmac.daemon.logs import event

_SET_INTERFACE, _TUN, _NO_PACKET_INFORMATION = 0x400454CA, 0x0001, 0x1000  # TUNSETIFF, and its flags
_MTU = 576  # the least that IPv4 asks for: a packet then takes a few bursts, and TCP's first window a few seconds


def open_interface(stack: ExitStack, subnet: str, end: int, namespace: str | None = None) -> int:
    """`end` is 0 for the hub, or a station's number. Return the interface's descriptor.

    A `namespace` that is not there yet is made, and removed again with the `stack`.
    """
    network = IPv4Network(subnet)
    try:
        with ExitStack() as inside:
            if namespace:
                if namespace not in netns.listnetns():
                    netns.create(namespace)
                    stack.callback(netns.remove, namespace)
                netns.pushns(namespace)
                inside.callback(netns.popns)
            descriptor = os.open("/dev/net/tun", os.O_RDWR)
            stack.callback(os.close, descriptor)
            request = struct.pack("16sH22x", b"crmac%d", _TUN | _NO_PACKET_INFORMATION)
            name = fcntl.ioctl(descriptor, _SET_INTERFACE, request)[:16].rstrip(b"\0").decode()
            with IPRoute() as routes:
                (index,) = routes.link_lookup(ifname=name)
                routes.addr("add", index=index, address=str(network[1 + end]), prefixlen=network.prefixlen)
                routes.link("set", index=index, mtu=_MTU, state="up")
    except (OSError, NetlinkError) as error:
        code = error.code if isinstance(error, NetlinkError) else error.errno or errno.EIO
        mend = "run it as root, or with CAP_NET_ADMIN" if code in (errno.EPERM, errno.EACCES) else "check /dev/net/tun"
        raise InputError(f"network.ip: no interface can be made ({os.strerror(code)}); {mend}") from None
    event("interface", "made an interface", interface=name, address=str(network[1 + end]), namespace=namespace)
    return descriptor
