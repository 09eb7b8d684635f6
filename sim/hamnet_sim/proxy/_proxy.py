"""A proxy that adds noise to real traffic, between two sockets or two ptys."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import replace
from itertools import count
from weakref import WeakSet

from hamnet import ArgumentError, LinkError
from hamnet._tasks import Tasks, all_or_first_error
from hamnet.carriers import (
    Address,
    Carrier,
    Pipe,
    Pty,
    SocketPipe,
    UdpPeers,
    bound_address,
    listen_for_streams,
    open_streams,
    parse_url,
    udp_carrier,
)
from hamnet_sim.channels import Channel, require_stream
from hamnet_sim.network import Line, Wire, channels_of, with_channels
from hamnet_sim.proxy._line_pipe import join_by_line
from hamnet_sim.proxy._real_time import UNPACED, RealTimeClock, real_time_line

MAX_CLIENTS = 512
_QUEUE_SECONDS = 0.25  # A datagram is dropped if it would wait longer than this for the line.
_REFUSED = "connections refused by the target"
_OVERFLOWED = "datagrams overflowing the queue"


class Proxy:
    """Relay traffic through a channel. Each direction of each connection gets its own copy.

    `counts` sums the events of all the copies. `rate` limits the bytes a second. A `line` replaces
    `rate`, and each connection gets its own copy of the line too. The line's schedule and fades
    start at the connection's first byte.
    """

    def __init__(
        self, channel: Channel, seed: int, rate: float | None = None, line: Line | None = None
    ) -> None:
        if rate is not None and not rate > 0:
            raise ArgumentError("the baud rate must be above 0")
        self._channel, self._seed, self._copies = channel, seed, count()
        self._line = with_channels(line or Line(rate=rate or UNPACED, delay=0))
        self._tasks = Tasks()
        self.counts: Counter[str] = Counter()
        self._clocks: WeakSet[RealTimeClock] = WeakSet()

    @property
    def is_quiet(self) -> bool:
        """Whether no data is in transit."""
        return not any(clock.pending for clock in self._clocks)

    @contextlib.asynccontextmanager
    async def running(self, listen: str, to: str) -> AsyncIterator[str]:
        """Relay traffic from the URL `listen` to `to`. Yield `listen`, with the bound port."""
        near, far = parse_url(listen), parse_url(to)
        kinds = [{"udp": 0, "tcp": 1, "unix": 1, "pty": 2}.get(a.scheme) for a in (near, far)]
        if kinds[0] != kinds[1] or None in kinds:
            raise ArgumentError("a proxy joins udp to udp, tcp or unix to either, or pty to pty")
        async with contextlib.AsyncExitStack() as stack:
            if near.scheme == "udp" and _needs_a_stream(self._line):
                raise ArgumentError("a half-duplex line or a radio carries a byte stream, not UDP")
            if near.scheme == "udp":
                front = await udp_carrier(near, listen=True)
                stack.push_async_callback(front.close)
                near = bound_address(front.sock, near)
                clients = UdpPeers(
                    front,
                    lambda client: self._tasks.spawn(self._join_datagrams(client, far)),
                    MAX_CLIENTS,
                )
                self._tasks.spawn(clients.serve())
            else:
                if not self._line.packet:
                    for channel in (self._channel, *channels_of(self._line)):
                        require_stream(channel, "use a UDP proxy, or a radio")
                near = await self._carry_streams(near, far, stack)
            try:
                yield str(near)
            finally:
                await self._tasks.cancel()

    def _new_line(self, *, datagrams: bool) -> tuple[tuple[Wire, Wire], RealTimeClock]:
        line, copy = replace(self._line, datagrams=datagrams), next(self._copies)
        both, clock = real_time_line(line, self._channel, self._seed, copy=copy, counts=self.counts)
        self._clocks.add(clock)
        return both, clock

    async def _join(self, near: Pipe, far: Pipe) -> None:
        with contextlib.suppress(OSError):
            await join_by_line(near, far, *self._new_line(datagrams=False))

    async def _carry_streams(
        self, near: Address, far: Address, stack: contextlib.AsyncExitStack
    ) -> Address:
        if near.scheme == "pty":
            ptys = []
            for address in (near, far):
                ptys.append(Pty(address.place))
                stack.callback(ptys[-1].remove)
            self._tasks.spawn(self._join(*ptys))
            return near

        async def connect(client: Pipe) -> None:
            try:
                server = SocketPipe(*await open_streams(far))
            except LinkError:
                self.counts[_REFUSED] += 1
                await client.close(False)
            else:
                await self._join(client, server)

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self._tasks.spawn(connect(SocketPipe(reader, writer)))

        listener = await listen_for_streams(near, accept)
        stack.callback(listener.close)
        return listener.address

    async def _join_datagrams(self, client: Carrier, target: Address) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(client.close)
            try:
                server = await udp_carrier(target, listen=False)
            except LinkError:
                self.counts[_REFUSED] += 1
                return
            stack.push_async_callback(server.close)
            (forward, back), clock = self._new_line(datagrams=True)
            with contextlib.suppress(OSError):  # The client was evicted for a new one.
                await all_or_first_error(
                    self._pass_on(client, server, forward, clock),
                    self._pass_on(server, client, back, clock),
                )

    async def _pass_on(
        self, source: Carrier, sink: Carrier, wire: Wire, clock: RealTimeClock
    ) -> None:
        while True:
            for data in await source.read():
                if wire.free_at > clock.now + _QUEUE_SECONDS:
                    self.counts[_OVERFLOWED] += 1
                else:
                    self.counts["bytes carried"] += len(data)
                    wire.send(data, [_Forwarding(sink)])


def _needs_a_stream(line: Line) -> bool:
    return bool(line.half_duplex or line.echo or line.port_rate or line.packet)


class _Forwarding:
    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier

    def receive(self, data: bytes) -> None:
        self._carrier.write(data)
