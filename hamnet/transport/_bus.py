"""The asyncio API for the host of a bus: one carrier, with a connection to each node."""

import asyncio
import math
from collections.abc import Iterable
from random import SystemRandom
from typing import Any, Self, Unpack

from hamnet._errors import ArgumentError, LinkError
from hamnet._failures import lost
from hamnet._tasks import Tasks
from hamnet.bus import ALL_NODES, Host, HostLink, RollCall, check_bus_options, check_node
from hamnet.carriers import Carrier, link_address, open_carrier
from hamnet.link import LinkOptions, Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection, OnFrame, clock_for
from hamnet.transport._streams import DEFAULT_LIMIT, Streams, streams_of

_running = Tasks()


async def open_bus(url: str, **options: Unpack[LinkOptions]) -> "Bus":
    """Open a serial line that several devices share, such as RS-485, and return a `Bus`.

    This end becomes the host, which polls the other devices (the nodes) so that only one sends at a
    time. Each node runs hamnet and has its own address. Call `Bus.connect` for a reliable stream to
    a node, and `Bus.scan` to find the nodes.

    `url` names a serial port, or a serial server by `rfc2217://` or `tcp://`. `options` are the
    link options of `open_connection`. docs/bus.md describes buses in full.

        async with await hamnet.open_bus("serial:///dev/ttyUSB0?baud=19200") as bus:
            reader, writer = await bus.connect(3)
    """
    return await host_bus(url, Options(**options), None)


async def host_bus(url: Any, options: Options, capture: Capture | None) -> "Bus":
    """Do the work of `open_bus`, with checked options and an optional packet capture."""
    check_bus_options(options)
    if (address := link_address(url)).scheme == "udp":
        raise ArgumentError(f"a bus needs a serial port or a serial server, not {address}")
    bus = Bus(await open_carrier(address, None, options.least_timeout), options, capture)
    try:
        # Let the bus's task start. If it were cancelled before that, it would not close the port.
        await asyncio.sleep(0)
    except BaseException:
        bus.close()
        raise
    return bus


class Bus:
    """A Bus is the host's end of a serial line that several nodes share. `open_bus` returns one.

    Use it with `async with`. Leaving the block closes the bus, and aborts the connections that are
    still open.
    """

    def __init__(self, carrier: Carrier, options: Options, capture: Capture | None) -> None:
        self._loop = asyncio.get_running_loop()
        self._carrier, self._capture, self._now = carrier, capture, clock_for(self._loop)
        self._host = Host(options, carrier.rate, SystemRandom(), self._set_timer)
        self._connections: dict[int, _HostConnection] = {}
        self._closed_by: LinkError | None = None
        self._timer: asyncio.Handle | None = None
        self._timer_due = math.inf
        self._scope: asyncio.Timeout | None = None
        self._task = _running.spawn(self._run(), f"hamnet bus {carrier.name}")

    async def connect(self, node: int, *, limit: int = DEFAULT_LIMIT) -> Streams:
        """Connect to the node whose address is `node`, from 1 to 247. Return `(reader, writer)`.

        The streams and `limit` behave as in `open_connection`. Raise LinkError if the node does not
        answer, or is already connected: a node has one connection at a time.
        """
        check_node(node)
        if limit <= 0:
            raise ArgumentError(f"limit must be some bytes above 0, not {limit!r}")
        if await self._is_connected(node):
            raise LinkError(f"node {node} is already connected")
        return await streams_of(self._open(node, HostLink), limit=limit)

    async def scan(
        self, nodes: Iterable[int] = ALL_NODES, *, answer_timeout: float = 0.0
    ) -> list[int]:
        """Return the addresses among `nodes` at which a node answers or is already connected.

        By default every address is scanned. Each address is polled at most twice. The host waits at
        least `answer_timeout` seconds for each answer. Behind a radio or a serial server, that may
        need to be set above the round-trip time.
        """
        for node in (nodes := list(nodes)):
            check_node(node)
        if not (isinstance(answer_timeout, int | float) and 0 <= answer_timeout < math.inf):
            raise ArgumentError(f"answer_timeout is 0 or more seconds, not {answer_timeout!r}")
        return [node for node in nodes if await self._answers(node, answer_timeout)]

    def close(self) -> None:
        """Abort the open connections. Close the port once any closing connections have finished."""
        self._closed_by = self._closed_by or LinkError("the bus was closed")
        for connection in list(self._connections.values()):
            if not connection.leaving:
                connection.fail(self._closed_by)
        self._set_timer()

    def is_closing(self) -> bool:
        """Return whether `close` has been called, or the port has failed."""
        return self._closed_by is not None

    async def wait_closed(self) -> None:
        """Wait until the port is closed and every connection has ended."""
        await asyncio.wait([self._task])

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()
        await self.wait_closed()

    async def _is_connected(self, node: int) -> bool:
        """Return whether the node is connected, after waiting for a scan or a close to finish."""
        while (connection := self._connections.get(node)) and not connection.task.done():
            if not (connection.leaving or isinstance(connection.link, RollCall)):
                return True
            await asyncio.wait([connection.task])
        return False

    async def _answers(self, node: int, answer_timeout: float) -> bool:
        if await self._is_connected(node):
            return self._connections[node].link.was_answered
        connection = self._open(node, RollCall)
        connection.link.least_patience = answer_timeout
        await asyncio.wait([connection.task])
        if self._closed_by:
            raise self._closed_by
        return connection.link.was_answered

    def _open(self, node: int, kind: type[HostLink]) -> "_HostConnection":
        if self._closed_by:
            raise self._closed_by
        carrier = _SharedCarrier(self._carrier)
        connection = _HostConnection(carrier, self._capture, self._host, node, kind)
        self._connections[node] = connection
        return connection

    async def _run(self) -> None:
        try:
            await self._read_line()
        except asyncio.CancelledError:
            # The program is ending. The connections that are closing still need the line.
            self.close()
            await self._read_line()
            raise
        finally:
            self._closed_by = self._closed_by or LinkError("the bus was closed")
            for connection in self._connections.values():
                connection.lose_line(self._closed_by)
            if self._timer:
                self._timer.cancel()
            await self._carrier.close()
            if tasks := [connection.task for connection in self._connections.values()]:
                await asyncio.wait(tasks)

    async def _read_line(self) -> None:
        """Pass input to the host until the bus has closed, when `_set_timer` expires the scope."""
        try:
            async with asyncio.timeout(None) as self._scope:
                self._set_timer()
                while True:
                    for chunk in await self._carrier.read():
                        self._host.receive(chunk, self._now())
        except OSError as error:
            if not (self._scope and self._scope.expired()):
                self._closed_by = lost(self._carrier.name, error)
        finally:
            self._scope = None

    def _set_timer(self) -> None:
        if not self._scope or self._scope.expired():
            return
        if self._closed_by and self._host.is_idle:
            self._scope.reschedule(0)
        elif (deadline := self._host.deadline) < self._timer_due:
            if self._timer:
                self._timer.cancel()
            self._timer_due, delay = deadline, max(0.0, deadline - self._now())
            # One extra loop iteration lets a waiting answer be read first, if the program stalled.
            self._timer = self._loop.call_later(delay, self._loop.call_soon, self._on_timer)

    def _on_timer(self) -> None:
        self._timer_due = math.inf
        if self._scope:
            for data in self._host.transmit(self._now()):
                self._carrier.write(data)
            self._set_timer()


class _HostConnection(Connection):
    """This is the host's connection to one node. The `Host` passes it input and schedules it."""

    link: HostLink

    def __init__(
        self, carrier: Carrier, capture: Capture | None, host: Host, node: int, kind: type[HostLink]
    ) -> None:
        self._host, self._node, self._kind = host, node, kind
        super().__init__(carrier, host.options, capture)

    def _new_link(self, options: Options, on_frame: OnFrame | None, passive: bool) -> HostLink:
        return self._kind(self._host, self._node, self, self._now(), on_frame)

    def receive(self, data: bytes) -> None:
        self._take([data])
        self._step()

    def wake(self) -> None:
        self._step()

    def lose_line(self, error: LinkError) -> None:
        self.link.lose_peer(error)
        self._step()


class _SharedCarrier:
    """Let a connection write to the bus's carrier. Only the bus reads and closes the carrier."""

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier
        self.name, self.datagrams, self.rate = carrier.name, False, carrier.rate

    @property
    def trouble(self) -> str:
        return self._carrier.trouble

    async def read(self) -> list[bytes]:
        return await asyncio.Future[list[bytes]]()

    def write(self, data: bytes) -> None:
        self._carrier.write(data)

    async def drain(self) -> None:
        await self._carrier.drain()

    async def close(self, seconds: float = 0.0) -> int:
        return 0

    def info(self, name: str) -> Any:
        return None if name == "socket" else self._carrier.info(name)
