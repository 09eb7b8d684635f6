"""The carrier for UDP and other datagram sockets."""

import asyncio
import contextlib
import errno
import ipaddress
import math
import socket
import struct
import sys
from asyncio.proactor_events import BaseProactorEventLoop
from typing import Any

from hamnet._failures import describe, failing_to
from hamnet._tasks import ready
from hamnet.carriers._carrier import Peer
from hamnet.carriers._url import Address
from hamnet.carriers._wildcard import WildcardPeer, enable_packet_info, receive_with_packet_info

_MAX_BATCH = 64  # After this many datagrams, the link can answer and other tasks can run.
_MAX_DATAGRAM = 0x10000
_SOCKET_BUFFER = 4 << 20


class DatagramCarrier:
    """This carrier is a datagram socket. If the socket is not connected, it writes to `peer`."""

    datagrams = True
    rate = math.inf

    def __init__(self, sock: socket.socket, name: str) -> None:
        sock.setblocking(False)
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, option, _SOCKET_BUFFER)
        self.sock, self.name, self.trouble = sock, name, ""
        self.peer: Peer | None = None
        self._on_wildcard = enable_packet_info(sock)

    async def read_from(self) -> list[tuple[bytes, Peer]]:
        """Wait for a datagram. Return a batch of those that are queued, each with its sender.

        asyncio's datagram transport would deliver only one in each iteration of the event loop.
        """
        batch: list[tuple[bytes, Peer]] = []
        while not batch:
            await asyncio.sleep(0)
            try:
                batch.append(await self._wait_for_datagram())
                while len(batch) < _MAX_BATCH:
                    batch.append(self._receive_now())
            except BlockingIOError:
                pass
            except OSError as error:
                # An ICMP error refers to an earlier datagram. The peer may still start later.
                if error.errno in (errno.EBADF, errno.ENOTSOCK):
                    raise
                self.trouble = describe(error)
        return batch

    async def _wait_for_datagram(self) -> tuple[bytes, Peer]:
        loop = asyncio.get_running_loop()
        if isinstance(loop, BaseProactorEventLoop):  # Windows' loop cannot wait for readiness.
            data, peer = await loop.sock_recvfrom(self.sock, _MAX_DATAGRAM)
            # This is how that loop reports that an earlier datagram found no listener.
            if peer is None:
                raise ConnectionRefusedError(errno.ECONNREFUSED, "connection refused")
            return data, peer
        with contextlib.suppress(BlockingIOError):
            return self._receive_now()
        await ready(self.sock.fileno(), writing=False)
        return self._receive_now()

    def _receive_now(self) -> tuple[bytes, Peer]:
        if self._on_wildcard:
            return receive_with_packet_info(self.sock, _MAX_DATAGRAM)
        return self.sock.recvfrom(_MAX_DATAGRAM)

    async def read(self) -> list[bytes]:
        return [data for data, _ in await self.read_from()]

    def write(self, data: bytes) -> None:
        self.write_to(data, self.peer)

    def write_to(self, data: bytes, peer: Peer | None) -> None:
        # The first attempt may only report the ICMP error of an earlier datagram.
        for _ in range(2):
            try:
                if isinstance(peer, WildcardPeer):
                    self.sock.sendmsg([data], peer.reply_from, 0, peer)
                elif peer:
                    self.sock.sendto(data, peer)
                else:
                    self.sock.send(data)
            except OSError as error:
                self.trouble = describe(error)
            else:
                return

    async def drain(self) -> None:
        await asyncio.sleep(0)

    async def close(self, seconds: float = 2.0) -> int:
        self.sock.close()
        return 0

    def info(self, name: str) -> Any:
        with contextlib.suppress(OSError):
            if name == "peername":
                return self.peer or self.sock.getpeername()
            return {"socket": self.sock, "sockname": self.sock.getsockname()}.get(name)
        return None


async def udp_carrier(address: Address, *, listen: bool, to_many: bool = False) -> DatagramCarrier:
    """Open a UDP socket that is bound to the address (with `listen`) or connected to it.

    With `to_many`, the address may be a multicast group or a broadcast address.
    """
    with failing_to(f"{'listen on' if listen else 'reach'} {address}"):
        family, where = await _resolve(address.place, address.port)
        sock = socket.socket(family, socket.SOCK_DGRAM)
        try:
            if to_many and listen and ipaddress.ip_address(where[0]).is_multicast:
                _join_group(sock, where)
            elif listen:
                sock.bind(where)
            else:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, to_many)
                sock.connect(where)
        except OSError:
            sock.close()
            raise
    return DatagramCarrier(sock, str(address))


def _join_group(sock: socket.socket, where: Any) -> None:
    """Join a multicast group, on a port that other programs may share.

    The routing table chooses the interface.
    """
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    # Windows cannot bind to a group's address.
    sock.bind(("", where[1]) if sys.platform == "win32" else where)
    group = ipaddress.ip_address(where[0]).packed
    if sock.family == socket.AF_INET:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group + bytes(4))
    else:
        interface = struct.pack("@I", where[3])
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group + interface)


async def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    """Return an address family and a socket address. A numeric host needs no lookup thread."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    # UDP cannot tell which of a name's addresses has a listener, so both ends prefer IPv4.
    family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, where
