"""This module sets up a command's connection, and resets it if the command fails."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field

from hamnet._errors import HamnetError, LinkError, LinkTimeoutError
from hamnet.apps._bus_port import BusPort
from hamnet.carriers import REOPEN_INTERVAL, Address, Connector
from hamnet.link import Options
from hamnet.transport import (
    Capture,
    Connection,
    NodeConnection,
    Streams,
    connect,
    connection_of,
    serve,
    streams_of,
)

# A real sender on a noisy path tries at least this many times. Stray traffic does not.
_MIN_ARRIVALS = 5


@dataclass
class Session:
    """A session holds the settings with which a command connects to its peer or listens for it.

    If `waits` is true, a failed attempt to connect is retried. `say` prints a line for the user. On
    a bus, either this end is the host and its peer is `node`, or this end is the node `own_node`.
    """

    address: Address
    options: Options
    capture: Capture | None
    say: Callable[[str], object]
    waits: bool = False
    node: int | None = None
    own_node: int | None = None
    _last_note: str = ""
    _bus_port: BusPort = field(default_factory=BusPort)  # A copy of the session shares this.

    @property
    def can_listen(self) -> bool:
        """This is false on a serial line, standard streams or a bus, where neither end listens."""
        return not (self.address.is_line or self.node or self.own_node)

    def note(self, event: str) -> None:
        """Tell the user about an event, unless it repeats the previous one."""
        if event != self._last_note:
            self.say(event)
        self._last_note = event

    def meet(self, listens: bool) -> contextlib.AbstractAsyncContextManager[Streams]:
        """Return a context manager that listens for one peer or connects to it."""
        return self._accept_one() if listens and self.can_listen else self._connect_once()

    @contextlib.asynccontextmanager
    async def connector(self) -> AsyncIterator[Connector]:
        connector = Connector(self.address, self.options.least_timeout)
        async with contextlib.aclosing(connector), self._bus_port.in_use():
            yield connector

    async def connect(self, connector: Connector) -> Streams:
        if self.node:
            bus = await self._bus_port.open(self.address, self.options, self.capture)
            return await bus.connect(self.node)
        carrier = await connector.open()
        if self.own_node:
            node = NodeConnection(carrier, self.options, self.capture, self.own_node)
            return await streams_of(node)
        return await connect(carrier, self.options, self.capture)

    @contextlib.asynccontextmanager
    async def _connect_once(self) -> AsyncIterator[Streams]:
        async with (
            self.connector() as connector,
            aborted_on_failure(await self._connect_with_retries(connector)) as streams,
        ):
            yield streams

    async def _connect_with_retries(self, connector: Connector) -> Streams:
        while True:
            try:
                return await self.connect(connector)
            except LinkError as error:
                if not self.waits or connector.is_spent:
                    raise
                self.note(f"still waiting: {error}")
            await asyncio.sleep(REOPEN_INTERVAL)

    @contextlib.asynccontextmanager
    async def _accept_one(self) -> AsyncIterator[Streams]:
        """Listen until one peer connects.

        With no timeout set, the wait has no limit. Without `waits`, it still fails if a peer keeps
        sending and no frame of it can be decoded.
        """
        first: asyncio.Future[Streams] = asyncio.get_running_loop().create_future()
        timeout = None if self.waits else self.options.timeout

        def take(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            if first.done():
                writer.transport.abort()
            else:
                first.set_result((reader, writer))
            server.close()

        def on_failure(connection: Connection, error: LinkTimeoutError) -> None:
            if first.done():
                return
            is_noise = (
                connection.arrivals >= _MIN_ARRIVALS and not connection.link.stats.frames_delivered
            )
            if is_noise and not self.waits:
                first.set_exception(error)
            else:
                self.say(f"still waiting, after a peer that did not connect: {error}")

        server = await serve(take, self.address, self.options, self.capture, on_failure)
        async with server:
            self.say(f"listening on {server.url}")
            await asyncio.wait([first], timeout=timeout)
            if not first.done():
                raise LinkTimeoutError(f"nobody connected to {server.url} in {timeout:g} s")
            async with aborted_on_failure(first.result()) as streams:
                yield streams


@contextlib.asynccontextmanager
async def aborted_on_failure(streams: Streams) -> AsyncIterator[Streams]:
    """Reset the connection if the body fails, and send the cause to the peer.

    The peer must never mistake a failure for a normal end of file.
    """
    try:
        yield streams
    except HamnetError as error:
        connection_of(streams[1]).abort(cause=str(error))
        raise
    finally:
        streams[1].transport.abort()
        with contextlib.suppress(OSError):
            await streams[1].wait_closed()
