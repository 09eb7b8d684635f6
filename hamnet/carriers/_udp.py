"""The carrier of datagrams."""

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
from hamnet.carriers._wildcard import Caller, ask_for_called_address, receive_with_called_address

_BATCH = 64  # datagrams read before the link answers and other tasks get a turn
_LARGEST = 0x10000
_SOCKET_BUFFER = 4 << 20


class DatagramCarrier:
    """A datagram socket. Unless it is connected, it writes to `peer`."""

    datagrams = True
    rate = math.inf

    def __init__(self, sock: socket.socket, name: str) -> None:
        sock.setblocking(False)
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, option, _SOCKET_BUFFER)
        self.sock, self.name, self.trouble = sock, name, ""
        self.peer: Peer | None = None
        self._on_wildcard = ask_for_called_address(sock)

    async def read_from(self) -> list[tuple[bytes, Peer]]:
        """All the datagrams that are waiting, where asyncio's transport gives one a loop turn."""
        batch: list[tuple[bytes, Peer]] = []
        while not batch:
            await asyncio.sleep(0)
            try:
                batch.append(await self._first())
                while len(batch) < _BATCH:
                    batch.append(self._next())
            except BlockingIOError:
                pass
            except OSError as error:
                # An ICMP error reports on an earlier datagram; the peer may yet start.
                if error.errno in (errno.EBADF, errno.ENOTSOCK):
                    raise
                self.trouble = describe(error)
        return batch

    async def _first(self) -> tuple[bytes, Peer]:
        loop = asyncio.get_running_loop()
        if isinstance(loop, BaseProactorEventLoop):  # Windows' loop cannot wait for readiness
            data, peer = await loop.sock_recvfrom(self.sock, _LARGEST)
            if peer is None:  # its way to tell that an earlier datagram found no listener
                raise ConnectionRefusedError(errno.ECONNREFUSED, "connection refused")
            return data, peer
        with contextlib.suppress(BlockingIOError):
            return self._next()
        await ready(self.sock.fileno(), writing=False)
        return self._next()

    def _next(self) -> tuple[bytes, Peer]:
        if self._on_wildcard:
            return receive_with_called_address(self.sock, _LARGEST)
        return self.sock.recvfrom(_LARGEST)

    async def read(self) -> list[bytes]:
        return [data for data, _ in await self.read_from()]

    def write(self, data: bytes) -> None:
        self.write_to(data, self.peer)

    def write_to(self, data: bytes, peer: Peer | None) -> None:
        for _ in range(2):  # the first try may only collect the error of an earlier datagram
            try:
                if isinstance(peer, Caller):
                    self.sock.sendmsg([data], peer.reply_from, 0, peer)
                else:
                    self.sock.sendto(data, peer) if peer else self.sock.send(data)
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
    """With `to_many`, the address may be a multicast group's, or a network's broadcast address."""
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
    """Listen to a multicast group beside other programs. The routing table picks the interface."""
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
    """Return a family and a socket address. Only a name needs a thread to look it up."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    # UDP cannot tell which of a name's addresses is live, so both ends prefer IPv4.
    family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, where
