"""A command's connection: dialled or answered, and reset if the command fails."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field

from hamnet._errors import HamnetError, LinkError, LinkTimeoutError
from hamnet.apps._bus_port import BusPort
from hamnet.carriers import REOPEN_INTERVAL, Address, Dialler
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

_INSISTENT = 5  # arrivals: a sender on a noisy path tries more often, and a stray does not


@dataclass
class Session:
    """How a command meets its peer. If it `waits`, no failure to connect is final.

    On a bus, this end is the host and its peer is `node`, or else this end is `own_node`.
    """

    address: Address
    options: Options
    capture: Capture | None
    say: Callable[[str], object]
    waits: bool = False
    node: int | None = None
    own_node: int | None = None
    _said: str = ""
    _bus_port: BusPort = field(default_factory=BusPort)  # A copy of the session shares this.

    @property
    def can_listen(self) -> bool:
        """On a serial line, standard streams or a bus, neither end listens."""
        return not (self.address.is_line or self.node or self.own_node)

    def note(self, event: str) -> None:
        """Say it, unless it is no news."""
        if event != self._said:
            self.say(event)
        self._said = event

    def meet(self, listens: bool) -> contextlib.AbstractAsyncContextManager[Streams]:
        """Meet one peer."""
        return self._answer() if listens and self.can_listen else self._dial_once()

    @contextlib.asynccontextmanager
    async def dialler(self) -> AsyncIterator[Dialler]:
        dialler = Dialler(self.address, self.options.least_timeout)
        async with contextlib.aclosing(dialler), self._bus_port.in_use():
            yield dialler

    async def dial(self, dialler: Dialler) -> Streams:
        if self.node:
            bus = await self._bus_port.open(self.address, self.options, self.capture)
            return await bus.connect(self.node)
        carrier = await dialler.open()
        if self.own_node:
            node = NodeConnection(carrier, self.options, self.capture, self.own_node)
            return await streams_of(node)
        return await connect(carrier, self.options, self.capture)

    @contextlib.asynccontextmanager
    async def _dial_once(self) -> AsyncIterator[Streams]:
        async with (
            self.dialler() as dialler,
            aborted_on_failure(await self._dial_patiently(dialler)) as streams,
        ):
            yield streams

    async def _dial_patiently(self, dialler: Dialler) -> Streams:
        while True:
            try:
                return await self.dial(dialler)
            except LinkError as error:
                if not self.waits or dialler.is_spent:
                    raise
                self.note(f"still waiting: {error}")
            await asyncio.sleep(REOPEN_INTERVAL)

    @contextlib.asynccontextmanager
    async def _answer(self) -> AsyncIterator[Streams]:
        """With no timeout set it waits for ever too, unless a peer is all noise."""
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
                connection.arrivals >= _INSISTENT and not connection.link.stats.frames_delivered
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
    """A failure must reach the peer as a reset with its cause, never as an end of file."""
    try:
        yield streams
    except HamnetError as error:
        connection_of(streams[1]).abort(cause=str(error))
        raise
    finally:
        streams[1].transport.abort()
        with contextlib.suppress(OSError):
            await streams[1].wait_closed()
