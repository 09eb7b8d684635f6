"""Make a UDP socket on the wildcard address reply from the address that each peer sent to.

By default the system chooses a reply's source address from the routing table. On a host with
several addresses it may choose another one, and a connected peer or a NAT then ignores the reply.
IP_PKTINFO reports the destination address of each datagram, and sets the source of the reply.
"""

import socket
import sys
from ipaddress import ip_address
from typing import Any

from hamnet.carriers._carrier import Peer

_IP_PKTINFO = 8  # This is Linux's value. Python defines the constant only from 3.12.
_ANCILLARY_SIZE = 64
_Ancillary = list[tuple[int, int, bytes]]


class WildcardPeer(tuple[Any, ...]):
    """This is a peer's address, with the ancillary data that `sendmsg` needs for a reply."""

    reply_from: _Ancillary


def enable_packet_info(sock: socket.socket) -> bool:
    """Turn on packet info for a Linux socket on the wildcard address. Return whether it is on."""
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


def receive_with_packet_info(sock: socket.socket, size: int) -> tuple[bytes, Peer]:
    """Receive a datagram, and return it with a `WildcardPeer` for its sender."""
    data, ancillary, _, address = sock.recvmsg(size, _ANCILLARY_SIZE)
    peer = WildcardPeer(address)
    peer.reply_from = []
    for level, kind, info in ancillary:
        if (level, kind) == (socket.IPPROTO_IP, _IP_PKTINFO):
            # The fields are the interface, the local address and the destination in the IP header.
            # The interface is set to 0, so that the routing table chooses it.
            peer.reply_from.append((level, kind, bytes(4) + info[4:]))
        elif (level, kind) == (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO) and _is_unicast(info[:16]):
            peer.reply_from.append((level, kind, info))
    return data, peer


def _is_unicast(packed: bytes) -> bool:
    return not ip_address(packed).is_multicast
