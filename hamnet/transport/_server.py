"""Servers, which accept many peers at once on a socket, or one at a time on a serial port."""

import asyncio
import contextlib
import inspect
import math
import socket
from collections import OrderedDict
from collections.abc import Callable
from ssl import SSLContext
from typing import Any, Self, Unpack

from hamnet._errors import ArgumentError, LinkError, LinkTimeoutError
from hamnet._tasks import Tasks
from hamnet.bus import check_bus_options, check_node
from hamnet.carriers import (
    Address,
    Carrier,
    Connector,
    DatagramCarrier,
    Handler,
    Listener,
    PeerCarrier,
    StreamCarrier,
    UdpPeers,
    bound_address,
    check_one_of,
    link_address,
    listen_for_streams,
    udp_carrier,
)
from hamnet.link import LinkOptions, Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection
from hamnet.transport._node import NodeConnection
from hamnet.transport._rebinding import Rebinding
from hamnet.transport._streams import DEFAULT_LIMIT, StreamProtocol, attach

MAX_CONNECTIONS = 10_000
MAX_HANDSHAKES = 2048
HANDSHAKE_GRACE = 5.0  # For this many seconds, a valid handshake is not evicted for a new peer.
ProtocolFactory = Callable[[], asyncio.BaseProtocol]
OnFailure = Callable[[Connection, LinkTimeoutError], object]


async def create_server(
    protocol_factory: ProtocolFactory,
    url: str | None = None,
    *,
    sock: socket.socket | None = None,
    ssl: SSLContext | None = None,
    start_serving: bool = True,
    node: int | None = None,
    **options: Unpack[LinkOptions],
) -> "Server":
    """Start a server that runs an asyncio protocol for each peer, like `loop.create_server`.

    `protocol_factory()` is called for each peer that connects, and must return a new protocol. The
    other arguments are those of `start_server`. Return a `Server`.
    """
    check_one_of(url, sock)
    checked, where = Options(**options), sock or link_address(url)
    if node is not None:
        check_node(node)
        check_bus_options(checked)
        if not (isinstance(where, Address) and where.scheme == "serial"):
            raise ArgumentError("a node needs a serial port, or rfc2217:// for a remote one")
    server = Server(protocol_factory, checked, None, ssl)
    server._node = node
    await server._listen(where, take_over=True)
    if start_serving:
        await server.start_serving()
    return server


async def start_server(
    handler: Handler,
    url: str | None = None,
    *,
    sock: socket.socket | None = None,
    ssl: SSLContext | None = None,
    limit: int = DEFAULT_LIMIT,
    start_serving: bool = True,
    node: int | None = None,
    **options: Unpack[LinkOptions],
) -> "Server":
    """Start a server for reliable streams, like `asyncio.start_server`. Return a `Server`.

    On a socket, the server accepts many peers at once. On a serial port, it serves one peer after
    another, and keeps the port open between them.

    Args:
        handler: A function or coroutine function, called as `handler(reader, writer)` for each
            peer. If it raises, the peer gets an error instead of an end of file.
        url: Where to listen, such as "udp://0.0.0.0:9000". `open_connection` lists the forms.
            With port 0 the system chooses a port, and `server.url` shows it.
        sock: An existing bound socket to use instead of a URL.
        ssl: A server `SSLContext`, to run TLS on each connection.
        limit: The buffer limit of each reader, in bytes, as in asyncio.
        start_serving: If false, accept no peers until `server.start_serving()` is awaited.
        node: An address from 1 to 247. It makes this end a node on a bus (a shared serial line),
            whose peer is the host that called `open_bus`.
        **options: The link options of `open_connection`, such as `code` and `timeout`.
    """
    factory = _stream_protocol_factory(handler, limit)
    return await create_server(
        factory, url, sock=sock, ssl=ssl, start_serving=start_serving, node=node, **options
    )


async def serve(
    handler: Handler,
    address: Address,
    options: Options,
    capture: Capture | None,
    on_failure: OnFailure | None = None,
) -> "Server":
    """Do the work of `start_server`, with checked options and an optional packet capture.

    `on_failure` is called for each peer whose handshake times out.
    """
    server = Server(
        _stream_protocol_factory(handler, DEFAULT_LIMIT), options, capture, None, on_failure
    )
    await server._listen(address, take_over=False)
    await server.start_serving()
    return server


def _stream_protocol_factory(handler: Handler, limit: int) -> ProtocolFactory:
    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Abort if the handler fails. asyncio would close, which looks like an end of file."""
        try:
            if inspect.isawaitable(work := handler(reader, writer)):
                await work
        except BaseException:
            if not writer.is_closing():
                writer.transport.abort()
            raise

    return lambda: StreamProtocol(asyncio.StreamReader(limit), handle)


class Server(asyncio.AbstractServer):
    """A Server accepts hamnet peers. `start_server` and `create_server` return one.

    It has the methods of `asyncio.Server`. `url` is the address that it listens on, with the port
    that was bound, and `sockets` holds its listening sockets. Leaving `async with` closes the
    server, and aborts the connections that are still open.
    """

    url: str
    sockets: tuple[Any, ...] = ()

    def __init__(
        self,
        protocol_factory: ProtocolFactory,
        options: Options,
        capture: Capture | None,
        ssl: SSLContext | None,
        on_failure: OnFailure | None = None,
    ) -> None:
        self._protocol_factory, self._options, self._capture = protocol_factory, options, capture
        self._ssl, self._on_failure, self._loop = ssl, on_failure, asyncio.get_running_loop()
        self._started, self._closed = asyncio.Event(), asyncio.Event()
        self._node: int | None = None
        self._listener: Listener | None = None
        self._receiver: asyncio.Task[None] | None = None
        self._tasks, self._rebinding = Tasks(), Rebinding()
        self._connections: set[Connection] = set()
        # The values are the start times of the handshakes, oldest first.
        self._handshakes: OrderedDict[Connection, float] = OrderedDict()

    def get_loop(self) -> asyncio.AbstractEventLoop:
        """Return the event loop that the server runs on."""
        return self._loop

    def is_serving(self) -> bool:
        """Return whether the server is accepting new peers."""
        return self._started.is_set() and not self._closed.is_set()

    async def start_serving(self) -> None:
        """Start to accept peers, after `start_serving=False`. Calling it again does nothing."""
        if not (self._started.is_set() or self._closed.is_set()):
            self._started.set()
            if self._listener:
                await self._listener.start()

    def close(self) -> None:
        """Stop accepting new peers. Existing connections stay open."""
        self._closed.set()
        self.sockets = ()
        if self._listener:
            self._listener.close()
        for connection in list(self._handshakes):
            # A peer that was answered may already consider itself connected, so it is kept.
            if not connection.link.answered:
                connection.fail(LinkError("the server was closed"))
        self._stop_if_unused()

    def close_clients(self) -> None:
        """Close each connection, after the data that was written to it has been delivered."""
        for connection in list(self._connections):
            connection.top.close()

    def abort_clients(self) -> None:
        """Abort each connection at once. Its peer gets an error."""
        for connection in list(self._connections):
            connection.top.abort()

    async def wait_closed(self) -> None:
        """Wait until `close` has been called and the closing connections have finished.

        Unlike asyncio from Python 3.12, this does not wait for connections that are still open.
        """
        await self._closed.wait()
        if closing := [c.task for c in self._connections if c.leaving]:
            await asyncio.wait(closing)
        if not self._connections:
            await self._tasks.wait()

    async def serve_forever(self) -> None:
        """Serve until `close` is called. If cancelled, close and abort the open connections."""
        try:
            await self.start_serving()
            await self._closed.wait()
        except asyncio.CancelledError:
            await self.__aexit__()
            raise
        await self.wait_closed()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()
        for connection in list(self._connections):
            if not connection.leaving:
                connection.fail(LinkError("the server was closed"))
        await self.wait_closed()

    async def _listen(self, where: Address | socket.socket, *, take_over: bool) -> None:
        if isinstance(where, socket.socket) and where.type == socket.SOCK_DGRAM:
            address = self._receive_datagrams(DatagramCarrier(where, "the socket"), None)
        elif isinstance(where, Address) and where.scheme == "udp":
            address = self._receive_datagrams(await udp_carrier(where, listen=True), where)
        elif isinstance(where, Address) and where.scheme == "serial":
            connector = Connector(where, self._options.least_timeout)
            address = where
            self._receiver = self._tasks.spawn(self._serve_port(connector, await connector.open()))
        else:
            self._listener = await listen_for_streams(
                where, self._on_stream, take_over=take_over, start=False
            )
            address, self.sockets = self._listener.address, self._listener.sockets
        self.url = str(address)
        # Let the receiver task start. If it were cancelled before that, it would release nothing.
        await asyncio.sleep(0)

    def _on_stream(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._make_room():
            self._accept(StreamCarrier(reader, writer, "the peer's socket"), passive=True)
        else:
            writer.transport.abort()

    def _make_room(self) -> bool:
        """Return whether a new peer may start a handshake. Evict the oldest one if need be.

        If the oldest handshake were always evicted, then under heavy load none would last long
        enough to finish. So within the grace period the new peer is refused instead. On UDP, that
        peer retries.
        """
        connected = len(self._connections) - len(self._handshakes)
        if self._closed.is_set() or connected >= MAX_CONNECTIONS:
            return False
        if len(self._handshakes) >= MAX_HANDSHAKES:
            oldest, began = next(iter(self._handshakes.items()))
            sent_junk = oldest.arrivals and not oldest.link.answered
            if not sent_junk and self._loop.time() < began + HANDSHAKE_GRACE:
                return False
            del self._handshakes[oldest]
            oldest.fail(LinkError("too many peers are connecting"))
        return True

    def _accept(self, carrier: Carrier, *, passive: bool) -> Connection:
        connection: Connection
        if self._node:
            connection = NodeConnection(carrier, self._options, self._capture, self._node)
        else:
            connection = Connection(carrier, self._options, self._capture, passive=passive)
        self._connections.add(connection)
        self._handshakes[connection] = self._loop.time()
        connection.task.add_done_callback(lambda _: self._forget(connection))
        self._tasks.spawn(self._finish_handshake(connection))
        return connection

    async def _finish_handshake(self, connection: Connection) -> None:
        try:
            await attach(connection, self._protocol_factory, self._ssl, accepted=True)
        except OSError as error:
            if self._on_failure and isinstance(error, LinkTimeoutError):
                self._on_failure(connection, error)
        except Exception as error:
            self._loop.call_exception_handler({"message": "a protocol failed", "exception": error})
        finally:
            self._handshakes.pop(connection, None)

    def _forget(self, connection: Connection) -> None:
        self._connections.discard(connection)
        self._rebinding.remove(connection.link)
        self._stop_if_unused()

    def _stop_if_unused(self) -> None:
        if self._closed.is_set() and self._receiver and not self._connections:
            self._receiver.cancel()

    async def _serve_port(self, connector: Connector, carrier: Carrier) -> None:
        try:
            await self._started.wait()
            while True:
                await asyncio.wait([self._accept(carrier, passive=False).task])
                carrier = await connector.open_when_present()
        finally:
            # The program is ending, and a closing connection still needs the port.
            if self._connections:
                await asyncio.wait([connection.task for connection in self._connections])
            await connector.aclose()

    def _receive_datagrams(self, shared: DatagramCarrier, asked: Address | None) -> Address:
        self.sockets = (shared.sock,)
        # The peer table needs no limit of its own, which would evict idle connections. The limits
        # on handshakes and connections bound its size.
        peers = UdpPeers(
            shared, self._on_address, math.inf, self._make_room, self._rebinding.claims
        )
        self._receiver = self._tasks.spawn(self._route_datagrams(peers))
        self._receiver.add_done_callback(lambda _: shared.sock.close())
        return bound_address(shared.sock, asked)

    def _on_address(self, carrier: PeerCarrier) -> None:
        link = self._accept(carrier, passive=True).link
        carrier.limit_until(lambda: link.established)
        self._rebinding.add(link, carrier)

    async def _route_datagrams(self, peers: UdpPeers) -> None:
        await self._started.wait()
        with contextlib.suppress(OSError):  # If the user closes the socket, each link times out.
            try:
                await peers.serve()
            except asyncio.CancelledError:
                # If the program is ending, closing connections must still receive from their peers.
                self._closed.set()
                if self._connections:
                    await peers.serve()  # The last connection to end cancels this task again.
                raise
