"""A protocol, or asyncio's own reader and writer, on top of a connection, with or without TLS."""

import asyncio
import socket
from asyncio.sslproto import SSLProtocol
from collections.abc import Awaitable, Callable
from ssl import PROTOCOL_TLS_SERVER, SSLContext, create_default_context
from typing import Any, TypeVar, Unpack

from hamnet._errors import ArgumentError, LinkResetError
from hamnet.carriers import Carrier, StreamCarrier, link_address, open_carrier
from hamnet.link import LinkOptions, Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]
AnyProtocol = TypeVar("AnyProtocol", bound=asyncio.BaseProtocol)
DEFAULT_LIMIT = 1 << 16


class StreamProtocol(asyncio.StreamReaderProtocol):
    """Keeps the link's error for `drain`, where asyncio's class may say only "Connection lost"."""

    _error: Exception | None = None

    def connection_lost(self, exc: Exception | None) -> None:
        self._error = exc
        super().connection_lost(exc)

    async def _drain_helper(self) -> None:
        if self._error:
            raise self._error
        await super()._drain_helper()  # type: ignore[misc]


async def create_connection(
    protocol_factory: Callable[[], AnyProtocol],
    url: str | None = None,
    *,
    sock: socket.socket | None = None,
    ssl: SSLContext | bool | None = None,
    server_hostname: str | None = None,
    **options: Unpack[LinkOptions],
) -> tuple[asyncio.Transport, AnyProtocol]:
    """Connect to a peer, and return a transport and a protocol as `loop.create_connection` does."""
    checked = Options(**options)
    if ssl and server_hostname is None and url and (address := link_address(url)).port:
        server_hostname = address.place
    context = _tls_context(ssl, server_hostname)
    connection = Connection(await open_carrier(url, sock, checked.least_timeout), checked, None)
    return await attach(connection, protocol_factory, context, server_hostname)


async def open_connection(
    url: str | None = None,
    *,
    sock: socket.socket | None = None,
    ssl: SSLContext | bool | None = None,
    server_hostname: str | None = None,
    limit: int = DEFAULT_LIMIT,
    **options: Unpack[LinkOptions],
) -> Streams:
    """Connect to a peer, and return a reader and a writer as `asyncio.open_connection` does.

    On a serial line, and on any pair of connected sockets, both ends call this, in either order.
    The reader gives exactly what the peer wrote, or raises LinkError. To be sure that your data
    arrived, call `writer.close()` and then `await writer.wait_closed()`.
    """
    return await _as_streams(
        lambda factory: create_connection(
            factory, url, sock=sock, ssl=ssl, server_hostname=server_hostname, **options
        ),
        limit,
    )


async def wrap_stream(
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
    *,
    ssl: SSLContext | bool | None = None,
    server_hostname: str | None = None,
    limit: int = DEFAULT_LIMIT,
    **options: Unpack[LinkOptions],
) -> Streams:
    """Protect a byte stream that you already have. Use only the returned pair from now on."""
    checked, context = Options(**options), _tls_context(ssl, server_hostname)
    carrier = StreamCarrier(reader, writer, "the wrapped stream")
    return await connect(carrier, checked, None, context, server_hostname, limit)


def _tls_context(ssl: SSLContext | bool | None, hostname: str | None) -> SSLContext | None:
    context = create_default_context() if ssl is True else ssl or None
    if context and context.check_hostname and not hostname:
        raise ArgumentError("TLS needs server_hostname= to check the peer's certificate against")
    return context


async def connect(
    carrier: Carrier,
    options: Options,
    capture: Capture | None = None,
    ssl: SSLContext | None = None,
    server_hostname: str | None = None,
    limit: int = DEFAULT_LIMIT,
) -> Streams:
    return await streams_of(Connection(carrier, options, capture), ssl, server_hostname, limit)


async def streams_of(
    connection: Connection,
    ssl: SSLContext | None = None,
    server_hostname: str | None = None,
    limit: int = DEFAULT_LIMIT,
) -> Streams:
    return await _as_streams(
        lambda factory: attach(connection, factory, ssl, server_hostname), limit
    )


async def _as_streams(create: Callable[[Any], Awaitable[Any]], limit: int) -> Streams:
    """`create` takes a protocol factory, and gives a transport and the protocol."""
    reader = asyncio.StreamReader(limit)
    transport, protocol = await create(lambda: StreamProtocol(reader))
    return reader, asyncio.StreamWriter(transport, protocol, reader, asyncio.get_running_loop())


async def attach(
    connection: Connection,
    protocol_factory: Callable[[], AnyProtocol],
    ssl: SSLContext | None,
    server_hostname: str | None = None,
    *,
    accepted: bool = False,
) -> tuple[asyncio.Transport, AnyProtocol]:
    """Finish the handshakes, and start a protocol. If that fails, the carrier is closed first."""
    await connection.established()
    try:
        protocol = protocol_factory()
        if ssl:
            server_side = accepted or ssl.protocol == PROTOCOL_TLS_SERVER
            await _start_tls(connection, protocol, ssl, server_side, server_hostname)
        else:
            connection.start(protocol)
    except BaseException:
        connection.abort()
        await asyncio.wait([connection.task])
        raise
    return connection.top, protocol


async def _start_tls(
    connection: Connection,
    protocol: asyncio.BaseProtocol,
    ssl: SSLContext,
    server_side: bool,
    server_hostname: str | None,
) -> None:
    """`loop.start_tls` would give data before `connection_made`, and uvloop's would refuse."""
    loop = asyncio.get_running_loop()
    shaken = loop.create_future()
    connection.start(SSLProtocol(loop, protocol, ssl, shaken, server_side, server_hostname))
    try:
        await shaken
    except ConnectionResetError as error:
        if isinstance(error, LinkResetError):
            raise
        raise LinkResetError("the peer closed the connection during the TLS handshake") from None


def connection_of(writer: asyncio.StreamWriter) -> Connection:
    """What is under a stream with no TLS."""
    assert isinstance(writer.transport, Connection)
    return writer.transport
