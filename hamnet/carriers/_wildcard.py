"""A UDP socket on every address of its host, which answers each peer from the one that it called.

Left to itself the system picks by route, and a connected peer or a NAT then ignores the answer.
"""

import socket
import sys
from ipaddress import ip_address
from typing import Any

from hamnet.carriers._carrier import Peer

_IP_PKTINFO = 8  # Linux's; Python names it from 3.12
_INFO_ROOM = 64
_Ancillary = list[tuple[int, int, bytes]]


class Caller(tuple[Any, ...]):
    """A peer's address. `reply_from` is what `sendmsg` needs to use the one that it called."""

    reply_from: _Ancillary


def ask_for_called_address(sock: socket.socket) -> bool:
    """Returns whether the socket is on the wildcard address, and will now tell."""
    if sys.platform != "linux" or sock.family not in (socket.AF_INET, socket.AF_INET6):
        return False
    host, port, *_ = sock.getsockname()
    if not (port and ip_address(host).is_unspecified):
        return False
    if sock.family == socket.AF_INET:
        sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
    return True


def receive_with_called_address(sock: socket.socket, size: int) -> tuple[bytes, Peer]:
    data, ancillary, _, address = sock.recvmsg(size, _INFO_ROOM)
    caller = Caller(address)
    caller.reply_from = []
    for level, kind, info in ancillary:
        if (level, kind) == (socket.IPPROTO_IP, _IP_PKTINFO):
            # The interface, the local address and the header's. The route picks the first.
            caller.reply_from.append((level, kind, bytes(4) + info[4:]))
        elif (level, kind) == (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO) and _is_unicast(info[:16]):
            caller.reply_from.append((level, kind, info))
    return data, caller


def _is_unicast(packed: bytes) -> bool:
    return not ip_address(packed).is_multicast
