"""asyncio's own StreamReader and StreamWriter on top of a connection, with or without TLS."""

import asyncio
import socket
from ssl import PROTOCOL_TLS_SERVER, SSLContext, create_default_context
from typing import Unpack

from hamnet._errors import ArgumentError, LinkResetError
from hamnet.carriers import Carrier, StreamCarrier, link_address, open_carrier
from hamnet.link import LinkOptions, Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]
DEFAULT_LIMIT = 1 << 16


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
    checked = Options(**options)
    if ssl and server_hostname is None and url and (address := link_address(url)).port:
        server_hostname = address.place
    context = _tls_context(ssl, server_hostname)
    carrier = await open_carrier(url, sock, checked.least_timeout)
    return await connect(carrier, checked, None, context, server_hostname, limit)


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
    connection = Connection(carrier, options, capture)
    reader = asyncio.StreamReader(limit)
    protocol = asyncio.StreamReaderProtocol(reader)
    server_side = ssl is not None and ssl.protocol == PROTOCOL_TLS_SERVER
    transport = await attach(connection, protocol, ssl, server_side, server_hostname)
    protocol.connection_made(transport)
    return reader, asyncio.StreamWriter(transport, protocol, reader, asyncio.get_running_loop())


async def attach(
    connection: Connection,
    protocol: asyncio.Protocol,
    ssl: SSLContext | None,
    server_side: bool,
    server_hostname: str | None = None,
) -> asyncio.Transport:
    """Finish the handshakes, and return the transport to pass to `connection_made`."""
    await connection.established()
    if not ssl:
        connection.set_protocol(protocol)
        connection.resume_reading()
        return connection
    closed = LinkResetError("the peer closed the connection during the TLS handshake")
    try:
        transport = await asyncio.get_running_loop().start_tls(
            connection,
            protocol,
            ssl,
            server_side=server_side,
            server_hostname=None if server_side else server_hostname,
        )
    except BaseException as error:
        connection.abort()
        await asyncio.wait([connection.task])
        if type(error) is ConnectionResetError:  # how asyncio reports an end of file
            raise closed from None
        raise
    if transport is None:
        raise closed
    return transport


def connection_of(writer: asyncio.StreamWriter) -> Connection:
    """What is under a stream with no TLS."""
    assert isinstance(writer.transport, Connection)
    return writer.transport
