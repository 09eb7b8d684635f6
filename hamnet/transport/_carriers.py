"""The things that carry bytes, behind one small interface, and how to open each."""

import asyncio
import contextlib
import errno
import math
import os
import socket
from collections.abc import Iterator
from typing import Any, Protocol

from hamnet._errors import ArgumentError, LinkError, LinkTimeoutError
from hamnet.transport._url import Address, parse_url

Peer = tuple[Any, ...] | str
_BATCH = 64  # datagrams read before the link answers and other tasks get a turn
_SOCKET_BUFFER = 4 << 20


class Carrier(Protocol):
    """`rate` is its stated bytes a second. `trouble` is the last error that did not end it."""

    name: str
    datagrams: bool
    rate: float
    trouble: str

    async def read(self) -> list[bytes]:
        """Wait for input. Raises OSError once there can be no more."""

    def write(self, data: bytes) -> None:
        """Send without waiting. A failure shows in `read`."""

    async def drain(self) -> None: ...

    async def close(self, seconds: float = 2.0) -> None:
        """Send what can be sent in so many seconds, and release the port or socket."""

    def info(self, name: str) -> Any: ...


def describe(error: BaseException) -> str:
    """An error's cause in plain words, without its number."""
    number = getattr(error, "errno", None)
    if isinstance(error, socket.gaierror):
        return "no such host"
    if number == errno.ENOTTY:
        return "it is not a serial port"
    if isinstance(number, int) and number in errno.errorcode:
        return os.strerror(number).lower()
    return str(error) or type(error).__name__


class _RefusedError(LinkError, ConnectionRefusedError):
    pass


@contextlib.contextmanager
def failing_to(action: str) -> Iterator[None]:
    """Turn the system's errors into a LinkError that says what was being done."""
    try:
        yield
    except LinkError:
        raise
    except (OSError, UnicodeError) as error:
        kind = _RefusedError if isinstance(error, ConnectionRefusedError) else LinkError
        raise kind(f"cannot {action}: {describe(error)}") from error


class StreamCarrier:
    datagrams = False
    trouble = ""

    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        name: str,
        rate: float = math.inf,
    ) -> None:
        self.name, self.rate = name, rate
        self._reader, self._writer = reader, writer

    async def read(self) -> list[bytes]:
        if data := await self._reader.read(1 << 16):
            return [data]
        raise ConnectionError("closed at the far end")

    def write(self, data: bytes) -> None:
        if not self._writer.is_closing():
            with contextlib.suppress(OSError):
                self._writer.write(data)

    async def drain(self) -> None:
        await self._writer.drain()

    async def close(self, seconds: float = 2.0) -> None:
        transport = self._writer.transport
        stuck = asyncio.get_running_loop().call_later(seconds, transport.abort)
        transport.close()
        try:
            with contextlib.suppress(OSError):
                await self._writer.wait_closed()
        finally:
            stuck.cancel()

    def info(self, name: str) -> Any:
        return self._writer.get_extra_info(name)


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

    async def read_from(self) -> list[tuple[bytes, Peer]]:
        """All the datagrams that are waiting, where asyncio's transport gives one a loop turn."""
        batch: list[tuple[bytes, Peer]] = []
        while not batch:
            await asyncio.sleep(0)
            try:
                batch.append(await asyncio.get_running_loop().sock_recvfrom(self.sock, 0x10000))
                while len(batch) < _BATCH:
                    batch.append(self.sock.recvfrom(0x10000))
            except BlockingIOError:
                pass
            except OSError as error:
                # An ICMP error reports on an earlier datagram; the peer may yet start.
                if error.errno in (errno.EBADF, errno.ENOTSOCK):
                    raise
                self.trouble = describe(error)
        return batch

    async def read(self) -> list[bytes]:
        return [data for data, _ in await self.read_from()]

    def write(self, data: bytes) -> None:
        self.write_to(data, self.peer)

    def write_to(self, data: bytes, peer: Peer | None) -> None:
        for _ in range(2):  # the first try may only collect the error of an earlier datagram
            try:
                self.sock.sendto(data, peer) if peer else self.sock.send(data)
            except OSError as error:
                self.trouble = describe(error)
            else:
                return

    async def drain(self) -> None:
        await asyncio.sleep(0)

    async def close(self, seconds: float = 2.0) -> None:
        self.sock.close()

    def info(self, name: str) -> Any:
        with contextlib.suppress(OSError):
            if name == "peername":
                return self.peer or self.sock.getpeername()
            return {"socket": self.sock, "sockname": self.sock.getsockname()}.get(name)
        return None


def link_address(url: Any) -> Address:
    address = url if isinstance(url, Address) else parse_url(url)
    if address.scheme == "pty":
        raise ArgumentError(f"{address} can only be the local side of a bridge")
    return address


def check_one_of(url: object, sock: socket.socket | None) -> None:
    if (url is None) == (sock is None):
        raise ArgumentError("give either a URL or sock=")


async def udp_carrier(address: Address, *, listen: bool) -> DatagramCarrier:
    with failing_to(f"{'listen on' if listen else 'reach'} {address}"):
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(address.place, address.port, type=socket.SOCK_DGRAM)
        # UDP cannot tell which of a name's addresses is live, so both ends prefer IPv4.
        family, kind, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        sock = socket.socket(family, kind)
        try:
            sock.bind(where) if listen else sock.connect(where)
        except OSError:
            sock.close()
            raise
    return DatagramCarrier(sock, str(address))


async def open_streams(address: Address) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Open a serial port, or connect by TCP or a Unix socket."""
    with failing_to(f"{'open' if address.scheme == 'serial' else 'connect to'} {address}"):
        if address.scheme == "tcp":
            return await asyncio.open_connection(address.place, address.port)
        if address.scheme == "unix":
            return await asyncio.open_unix_connection(address.place)
        import serialx

        try:
            return await serialx.open_serial_connection(
                url=address.place, close_timeout=None, **address.settings
            )
        except OSError as error:
            if error.errno in (errno.EBUSY, errno.EAGAIN):
                raise OSError("another program is using it") from error
            raise
        except Exception as error:  # termios and serialx have their own kinds
            raise OSError(*error.args) from error


async def open_carrier(url: Any, sock: socket.socket | None, timeout: float) -> Carrier:
    check_one_of(url, sock)
    if sock is not None:
        if sock.type == socket.SOCK_DGRAM:
            return DatagramCarrier(sock, "the socket")
        return StreamCarrier(*await asyncio.open_connection(sock=sock), "the socket")
    address = link_address(url)
    try:
        async with asyncio.timeout(timeout) as limit:
            if address.scheme == "udp":
                return await udp_carrier(address, listen=False)
            reader, writer = await open_streams(address)
    except TimeoutError:
        if limit.expired():
            raise LinkTimeoutError(f"no answer from {address} in {timeout:g} s") from None
        raise
    if address.scheme != "serial":
        return StreamCarrier(reader, writer, str(address))
    writer.transport.set_write_buffer_limits(256)  # so that `drain` follows the line
    return StreamCarrier(reader, writer, str(address), address.rate)
