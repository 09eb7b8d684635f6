"""Waiting for peers: many at once on UDP, TCP and Unix sockets, one after another on serial."""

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
    DatagramCarrier,
    Dialler,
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
HANDSHAKE_GRACE = 5.0  # For so many seconds, a peer that was answered makes way for no other.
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
    """Start a protocol for each peer that connects, as `loop.create_server` does.

    With port 0 the system picks one, and `server.url` tells which. With a `node` address, this end
    is a node on a bus, and its peer is the host.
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
    """Call `handler(reader, writer)` for each peer that connects, as `asyncio.start_server` does.

    With port 0 the system picks one, and `server.url` tells which. With a `node` address, this end
    is a node on a bus, and its peer is the host.
    """
    factory = _calling(handler, limit)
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
    """`start_server` for the commands. `on_failure` hears of each peer that failed to connect."""
    server = Server(_calling(handler, DEFAULT_LIMIT), options, capture, None, on_failure)
    await server._listen(address, take_over=False)
    await server.start_serving()
    return server


def _calling(handler: Handler, limit: int) -> ProtocolFactory:
    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """asyncio would close after a handler that fails, and the peer see a false end of file."""
        try:
            if inspect.isawaitable(work := handler(reader, writer)):
                await work
        except BaseException:
            if not writer.is_closing():
                writer.transport.abort()
            raise

    return lambda: StreamProtocol(asyncio.StreamReader(limit), handle)


class Server(asyncio.AbstractServer):
    """Waits for peers, as asyncio's does. Leaving `async with` aborts connections still open."""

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
        self._handshakes: OrderedDict[Connection, float] = OrderedDict()  # When each one began.

    def get_loop(self) -> asyncio.AbstractEventLoop:
        return self._loop

    def is_serving(self) -> bool:
        return self._started.is_set() and not self._closed.is_set()

    async def start_serving(self) -> None:
        """Start to accept peers, after `start_serving=False`. Calling it again does nothing."""
        if not (self._started.is_set() or self._closed.is_set()):
            self._started.set()
            if self._listener:
                await self._listener.start()

    def close(self) -> None:
        """Accept no more peers. Those that are connected carry on."""
        self._closed.set()
        self.sockets = ()
        if self._listener:
            self._listener.close()
        for connection in list(self._handshakes):
            if not connection.link.answered:  # any other peer may already count as connected
                connection.fail(LinkError("the server was closed"))
        self._stop_if_unused()

    def close_clients(self) -> None:
        """Close each connection, once what was written to it has arrived."""
        for connection in list(self._connections):
            connection.top.close()

    def abort_clients(self) -> None:
        """End each connection now. Its peer gets an error."""
        for connection in list(self._connections):
            connection.top.abort()

    async def wait_closed(self) -> None:
        """Wait for `close`, and for the connections that are closing to finish."""
        await self._closed.wait()
        if closing := [c.task for c in self._connections if c.leaving]:
            await asyncio.wait(closing)
        if not self._connections:
            await self._tasks.wait()

    async def serve_forever(self) -> None:
        """Serve until `close`. If cancelled instead, abort the connections that are still open."""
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
            dialler = Dialler(where, self._options.least_timeout)
            address = where
            self._receiver = self._tasks.spawn(self._serve_port(dialler, await dialler.open()))
        else:
            self._listener = await listen_for_streams(
                where, self._on_stream, take_over=take_over, start=False
            )
            address, self.sockets = self._listener.address, self._listener.sockets
        self.url = str(address)
        await asyncio.sleep(0)  # a receiver that was cancelled before it ran would release nothing

    def _on_stream(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._make_room():
            self._accept(StreamCarrier(reader, writer, "the peer's socket"), passive=True)
        else:
            writer.transport.abort()

    def _make_room(self) -> bool:
        """Return whether a new peer may start a handshake. An old one may have to make way.

        If the oldest always made way, then in a rush each would be gone before its answer came.
        So a newcomer is turned away instead, and on UDP it asks again.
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
        self._tasks.spawn(self._greet(connection))
        return connection

    async def _greet(self, connection: Connection) -> None:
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

    async def _serve_port(self, dialler: Dialler, carrier: Carrier) -> None:
        try:
            await self._started.wait()
            while True:
                await asyncio.wait([self._accept(carrier, passive=False).task])
                carrier = await dialler.open_when_present()
        finally:
            if self._connections:  # the program is ending, and one that is closing needs the port
                await asyncio.wait([connection.task for connection in self._connections])
            await dialler.aclose()

    def _receive_datagrams(self, shared: DatagramCarrier, asked: Address | None) -> Address:
        self.sockets = (shared.sock,)
        # The limits on handshakes and connections bound the table, and spare those who are idle.
        peers = UdpPeers(
            shared, self._on_address, math.inf, self._make_room, self._rebinding.claims
        )
        self._receiver = self._tasks.spawn(self._sort_datagrams(peers))
        self._receiver.add_done_callback(lambda _: shared.sock.close())
        return bound_address(shared.sock, asked)

    def _on_address(self, carrier: PeerCarrier) -> None:
        link = self._accept(carrier, passive=True).link
        carrier.ration_until(lambda: link.established)
        self._rebinding.add(link, carrier)

    async def _sort_datagrams(self, peers: UdpPeers) -> None:
        await self._started.wait()
        with contextlib.suppress(OSError):  # the user closed the socket; each link times out
            try:
                await peers.serve()
            except asyncio.CancelledError:
                # If the program is ending, closing connections still need to hear their peers.
                self._closed.set()
                if self._connections:
                    await peers.serve()  # until the last of them cancels it again
                raise
