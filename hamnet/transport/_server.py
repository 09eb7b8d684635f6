"""Waiting for peers: many at once on UDP, TCP and Unix sockets, one after another on serial."""

import asyncio
import contextlib
import inspect
import math
import socket
from collections.abc import Coroutine
from dataclasses import replace
from ssl import SSLContext
from typing import Any, Self, Unpack

from hamnet._errors import LinkError
from hamnet.carriers import (
    Address,
    Carrier,
    DatagramCarrier,
    Handler,
    Peer,
    StreamCarrier,
    check_one_of,
    link_address,
    listen_for_streams,
    open_carrier,
    stop_listening,
    udp_carrier,
)
from hamnet.link import LinkOptions, Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection
from hamnet.transport._streams import DEFAULT_LIMIT, attach

MAX_CONNECTIONS = 10_000
MAX_HANDSHAKES = 2048
REOPEN_INTERVAL = 0.5
_AMPLIFICATION = 3


async def start_server(
    handler: Handler,
    url: str | None = None,
    *,
    sock: socket.socket | None = None,
    ssl: SSLContext | None = None,
    limit: int = DEFAULT_LIMIT,
    **options: Unpack[LinkOptions],
) -> "Server":
    """Call `handler(reader, writer)` for each peer that connects, as `asyncio.start_server` does.

    With port 0 the system picks one, and `server.url` tells which.
    """
    check_one_of(url, sock)
    server = Server(handler, Options(**options), None, ssl, limit)
    await server._listen(sock or link_address(url))
    return server


async def serve(handler: Handler, url: str, options: Options, capture: Capture | None) -> "Server":
    server = Server(handler, options, capture, None, DEFAULT_LIMIT)
    await server._listen(link_address(url))
    return server


def unanswered(server: "Server") -> LinkError | None:
    """Why the latest peer that sent anything failed to connect."""
    return server._failure


class Server:
    """What `start_server` returns. Leaving `async with` also aborts connections still open."""

    url: str
    sockets: tuple[Any, ...] = ()

    def __init__(
        self,
        handler: Handler,
        options: Options,
        capture: Capture | None,
        ssl: SSLContext | None,
        limit: int,
    ) -> None:
        self._handler, self._options, self._capture = handler, options, capture
        self._ssl, self._limit = ssl, limit
        self._closed = asyncio.Event()
        self._listener: asyncio.Server | None = None
        self._receiver: asyncio.Task[None] | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._connections: set[Connection] = set()
        self._handshakes: dict[Connection, None] = {}  # oldest first
        self._failure: LinkError | None = None

    def close(self) -> None:
        """Accept no more peers. Those that are connected carry on."""
        self._closed.set()
        if self._listener:
            stop_listening(self._listener)
        for connection in list(self._handshakes):
            connection._force_close(LinkError("the server was closed"))
        self._stop_if_unused()

    async def wait_closed(self) -> None:
        """Wait for `close`, and for the connections that are closing to finish."""
        await self._closed.wait()
        if closing := [c.task for c in self._connections if c.leaving]:
            await asyncio.wait(closing)
        if not self._connections and self._tasks:
            await asyncio.wait(self._tasks)

    async def serve_forever(self) -> None:
        async with self:
            await self._closed.wait()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()
        for connection in list(self._connections):
            if not connection.leaving:
                connection._force_close(LinkError("the server was closed"))
        await self.wait_closed()

    async def _listen(self, where: Address | socket.socket) -> None:
        if isinstance(where, socket.socket):
            udp = where.type == socket.SOCK_DGRAM
            if udp:
                self._receive_datagrams(DatagramCarrier(where, "the socket"))
            else:
                self._listener = await asyncio.start_server(self._on_stream, sock=where)
            name = where.getsockname()
            bound = isinstance(name, tuple)
            where = Address(
                ("udp" if udp else "tcp") if bound else "unix", str(name[0] if bound else name)
            )
        elif where.scheme == "udp":
            self._receive_datagrams(await udp_carrier(where, listen=True))
        elif where.scheme == "serial":
            first = await open_carrier(where, None, self._options.timeout)
            self._receiver = self._spawn(self._reopen(where, self._accept(first, passive=False)))
        else:
            self._listener = await listen_for_streams(where, self._on_stream)
        if self._listener:
            self.sockets = tuple(self._listener.sockets)
        if where.scheme in ("udp", "tcp"):
            where = replace(where, port=self.sockets[0].getsockname()[1])
        self.url = str(where)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _on_stream(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._has_room:
            self._accept(StreamCarrier(reader, writer, "the peer's socket"), passive=True)
        else:
            writer.transport.abort()

    @property
    def _has_room(self) -> bool:
        connected = len(self._connections) - len(self._handshakes)
        return not self._closed.is_set() and connected < MAX_CONNECTIONS

    def _accept(self, carrier: Carrier, *, passive: bool) -> Connection:
        if len(self._handshakes) >= MAX_HANDSHAKES:
            oldest = next(iter(self._handshakes))
            del self._handshakes[oldest]
            oldest._force_close(LinkError("too many handshakes are under way"))
        connection = Connection(carrier, self._options, self._capture, passive=passive)
        self._connections.add(connection)
        self._handshakes[connection] = None
        connection.task.add_done_callback(lambda _: self._forget(connection))
        self._spawn(self._greet(connection))
        return connection

    async def _greet(self, connection: Connection) -> None:
        protocol = asyncio.StreamReaderProtocol(asyncio.StreamReader(self._limit), self._handle)
        try:
            transport = await attach(connection, protocol, self._ssl, server_side=True)
        except OSError as error:
            if isinstance(error, TimeoutError) and connection.link.stats.bytes_received:
                self._failure = LinkError(str(error))
            return
        finally:
            self._handshakes.pop(connection, None)
        protocol.connection_made(transport)

    async def _handle(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """asyncio would close after a handler that fails, and the peer see a false end of file."""
        try:
            if inspect.isawaitable(work := self._handler(reader, writer)):
                await work
        except BaseException:
            if not writer.is_closing():
                writer.transport.abort()
            raise

    def _forget(self, connection: Connection) -> None:
        self._connections.discard(connection)
        self._stop_if_unused()

    def _stop_if_unused(self) -> None:
        if self._closed.is_set() and self._receiver and not self._connections:
            self._receiver.cancel()

    async def _reopen(self, address: Address, connection: Connection) -> None:
        while True:
            await asyncio.wait([connection.task])
            try:
                carrier = await open_carrier(address, None, self._options.timeout)
            except LinkError:
                await asyncio.sleep(REOPEN_INTERVAL)
            else:
                connection = self._accept(carrier, passive=False)

    def _receive_datagrams(self, shared: DatagramCarrier) -> None:
        self.sockets = (shared.sock,)
        self._receiver = self._spawn(self._sort_datagrams(shared))
        self._receiver.add_done_callback(lambda _: shared.sock.close())

    async def _sort_datagrams(self, shared: DatagramCarrier) -> None:
        peers: dict[Peer, _PeerCarrier] = {}
        with contextlib.suppress(OSError):  # the user closed the socket; each link times out
            while True:
                for data, peer in await shared.read_from():
                    if peer not in peers and self._has_room:
                        peers[peer] = carrier = _PeerCarrier(shared, peer, peers)
                        carrier.connection = self._accept(carrier, passive=True)
                    if peer in peers:
                        peers[peer].put(data)


class _PeerCarrier:
    """One address's share of a server's socket.

    Until the address has proved that it hears us, it gets at most three times what it sent, so a
    forged source address cannot turn the server on someone else.
    """

    datagrams = True
    rate = math.inf
    trouble = ""
    connection: Connection

    def __init__(self, shared: DatagramCarrier, peer: Peer, peers: dict[Peer, Any]) -> None:
        self.name = shared.name
        self._shared, self._peer, self._peers = shared, peer, peers
        self._waiting: list[bytes] = []
        self._arrived = asyncio.Event()
        self._allowance = 0

    def put(self, data: bytes) -> None:
        self._allowance += _AMPLIFICATION * len(data)
        self._waiting.append(data)
        self._arrived.set()

    async def read(self) -> list[bytes]:
        await self._arrived.wait()
        self._arrived.clear()
        waiting, self._waiting = self._waiting, []
        return waiting

    def write(self, data: bytes) -> None:
        if not self.connection.link.established:
            if len(data) > self._allowance:
                return
            self._allowance -= len(data)
        self._shared.write_to(data, self._peer)

    async def drain(self) -> None:
        await self._shared.drain()

    async def close(self, seconds: float = 2.0) -> None:
        del self._peers[self._peer]

    def info(self, name: str) -> Any:
        return self._peer if name == "peername" else self._shared.info(name)
