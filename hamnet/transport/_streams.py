"""Open a connection for asyncio streams or for an asyncio protocol, with or without TLS."""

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
    """Make `drain` raise the link's own error, where asyncio may say only "Connection lost"."""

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
    """Connect to a peer and run an asyncio protocol, like `loop.create_connection`.

    Use this to put a library that is built on asyncio protocols on a hamnet link.
    `protocol_factory()` is called once the link is up, and must return the protocol. The other
    arguments are those of `open_connection`. Return `(transport, protocol)`.
    """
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
    """Open a reliable stream to a peer, like `asyncio.open_connection`.

    Return `(reader, writer)`, which are asyncio's own StreamReader and StreamWriter. The reader
    gives exactly the bytes that the peer wrote, or raises LinkError. To be sure that your data
    arrived, call `writer.close()` and then `await writer.wait_closed()`.
    `writer.get_extra_info("hamnet.stats")` gives the link's live `Stats`.

    The peer must run hamnet too. On a network, it calls `start_server`. On a serial line or a pair
    of connected sockets, both ends call `open_connection`, in either order.

    Args:
        url: "serial:///dev/ttyUSB0?baud=115200", a bare device such as "COM3", "udp://host:port",
            "tcp://host:port", "unix:///path", or "rfc2217://host:port" for a remote serial port.
        sock: An existing connected socket to use instead of a URL.
        ssl: An `SSLContext`, or True for the default context, to run TLS over the link.
        server_hostname: The name to check the peer's certificate against. The default is the host
            of a UDP or TCP URL.
        limit: The reader's buffer limit in bytes, as in asyncio.

    Link options (most lines need none; docs/links.md has the details):
        code: The error-correcting code for data that this end sends, such as "72,64" or a
            `Hamming`. The default, "auto", adapts to the noise.
        timeout: The link fails after this many seconds without a valid frame or without progress.
            An idle link stays up. The default is 30, or more on a slow line.
        max_frame: The maximum size of an encoded frame, in bytes. On UDP the default is 1200.
        half_duplex: True makes the ends take turns to send, and False never does. By default a
            serial link detects a half-duplex line, and other links are full duplex.
        turnaround: The minimum seconds to wait for a half-duplex line to change direction. The
            default is 0.01.
        link_id: A number from 0 (the default) to 65535. Only ends with the same id connect.

    Raises:
        ArgumentError: The URL or an option is invalid.
        LinkError: The port or socket cannot be opened, or no peer answers in time.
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
    """Run a hamnet link over an existing asyncio stream, and return a new `(reader, writer)`.

    The far end of the stream must run hamnet too. The link owns the given `reader` and `writer`,
    and closes them when it ends, so use only the returned pair. The other arguments are those of
    `open_connection`.
    """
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
    """Start a link on an open carrier, and return its reader and writer."""
    return await streams_of(Connection(carrier, options, capture), ssl, server_hostname, limit)


async def streams_of(
    connection: Connection,
    ssl: SSLContext | None = None,
    server_hostname: str | None = None,
    limit: int = DEFAULT_LIMIT,
) -> Streams:
    """Wait until the connection is established, and return its reader and writer."""
    return await _as_streams(
        lambda factory: attach(connection, factory, ssl, server_hostname), limit
    )


async def _as_streams(create: Callable[[Any], Awaitable[Any]], limit: int) -> Streams:
    """Return a reader and a writer. `create(factory)` must give a transport and its protocol."""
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
    """Finish the link and TLS handshakes, and start a protocol. On failure, close the carrier."""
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
    """Start asyncio's SSLProtocol on the connection, and wait for its handshake.

    `loop.start_tls` is not used. asyncio's version would deliver data before `connection_made`, and
    uvloop's version would reject this transport.
    """
    loop = asyncio.get_running_loop()
    handshake = loop.create_future()
    connection.start(SSLProtocol(loop, protocol, ssl, handshake, server_side, server_hostname))
    try:
        await handshake
    except ConnectionResetError as error:
        if isinstance(error, LinkResetError):
            raise
        raise LinkResetError("the peer closed the connection during the TLS handshake") from None


def connection_of(writer: asyncio.StreamWriter) -> Connection:
    """Return the `Connection` of a stream that does not use TLS."""
    assert isinstance(writer.transport, Connection)
    return writer.transport
