"""Real traffic through a channel: between sockets, or between two ptys."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Coroutine
from itertools import count
from typing import Any

from hamnet import ArgumentError, LinkError
from hamnet.carriers import (
    Address,
    DatagramCarrier,
    Peer,
    Pipe,
    Pty,
    SocketPipe,
    listen_for_streams,
    open_streams,
    parse_url,
    splice,
    stop_listening,
    udp_carrier,
)
from hamnet_sim.channels import Channel, require_stream

MAX_CLIENTS = 512
_QUEUE_SECONDS = 0.25  # of datagrams that may wait for a paced line
_READ_AHEAD = 0.1  # seconds of a stream taken early, so that a late timer leaves no gap in it
_OVERFLOWED = "datagrams overflowing the queue"


class _Direction:
    """Paces and damages what goes one way."""

    def __init__(self, channel: Channel, rate: float | None) -> None:
        self.channel, self.rate = channel, rate
        self.busy_until = 0.0

    def carry(self, data: bytes) -> list[tuple[float, bytes]]:
        """What arrives, and when on the loop's clock."""
        now = asyncio.get_running_loop().time()
        self.busy_until = max(now, self.busy_until) + (len(data) / self.rate if self.rate else 0)
        self.channel.counts["bytes carried"] += len(data)
        return [(self.busy_until + delay, out) for delay, out in self.channel.deliver(data)]


class _NoisyPipe:
    """A pipe whose input is damaged on the way in."""

    def __init__(self, pipe: Pipe, direction: _Direction) -> None:
        self._pipe, self._direction = pipe, direction
        self._queue: asyncio.Queue[tuple[float, bytes] | OSError] = asyncio.Queue(256)
        self._filling = asyncio.create_task(self._fill())
        self.write, self.write_eof = pipe.write, pipe.write_eof

    async def _fill(self) -> None:
        rate, now = self._direction.rate, asyncio.get_running_loop().time
        try:
            while data := await self._pipe.read():
                step = int(rate * 0.006) + 1 if rate else len(data)
                for start in range(0, len(data), step):
                    await asyncio.sleep(self._direction.busy_until - now() - _READ_AHEAD)
                    for arrival in self._direction.carry(data[start : start + step]):
                        if arrival[1]:
                            await self._queue.put(arrival)
            await self._queue.put((0.0, b""))
        except OSError as error:
            await self._queue.put(error)

    async def read(self) -> bytes:
        if isinstance(item := await self._queue.get(), OSError):
            raise item
        await asyncio.sleep(item[0] - asyncio.get_running_loop().time())
        return item[1]

    async def close(self, clean: bool) -> None:
        self._filling.cancel()
        await asyncio.wait([self._filling])
        await self._pipe.close(clean)


class Proxy:
    """Each direction of each connection gets its own copy of the channel. `counts` sums them."""

    def __init__(self, channel: Channel, seed: int, rate: float | None = None) -> None:
        if rate is not None and not rate > 0:
            raise ArgumentError("the baud rate must be above 0")
        self._channel, self._seed, self._rate = channel, seed, rate
        self._copies = count()
        self._tasks: set[asyncio.Task[None]] = set()
        self.counts: Counter[str] = Counter()
        self.quiet_at = 0.0  # when the last datagram under way arrives

    @contextlib.asynccontextmanager
    async def running(self, listen: str, to: str) -> AsyncIterator[str]:
        """Carry traffic between the two URLs. Yields the first, with the port that it got."""
        near, far = parse_url(listen), parse_url(to)
        kinds = [{"udp": 0, "tcp": 1, "unix": 1, "pty": 2}.get(a.scheme) for a in (near, far)]
        if kinds[0] != kinds[1] or None in kinds:
            raise ArgumentError("a proxy joins udp to udp, tcp or unix to either, or pty to pty")
        async with contextlib.AsyncExitStack() as stack:
            if near.scheme == "udp":
                front = await udp_carrier(near, listen=True)
                stack.push_async_callback(front.close)
                near = Address("udp", near.place, front.info("sockname")[1])
                self._spawn(self._forward_datagrams(front, far))
            else:
                require_stream(self._channel, "use a UDP proxy")
                near = await self._carry_streams(near, far, stack)
            try:
                yield str(near)
            finally:
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _direction(self) -> _Direction:
        channel = self._channel.seeded([self._seed, next(self._copies)], self.counts)
        return _Direction(channel, self._rate)

    async def _join(self, near: Pipe, far: Pipe) -> None:
        with contextlib.suppress(OSError):
            await splice(_NoisyPipe(near, self._direction()), _NoisyPipe(far, self._direction()))

    async def _carry_streams(
        self, near: Address, far: Address, stack: contextlib.AsyncExitStack
    ) -> Address:
        if near.scheme == "pty":
            ptys = []
            for address in (near, far):
                ptys.append(Pty(address.place))
                stack.callback(ptys[-1].remove)
            self._spawn(self._join(*ptys))
            return near

        async def connect(client: Pipe) -> None:
            try:
                server = SocketPipe(*await open_streams(far))
            except LinkError:
                self.counts["connections refused by the target"] += 1
                await client.close(False)
            else:
                await self._join(client, server)

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self._spawn(connect(SocketPipe(reader, writer)))

        listener = await listen_for_streams(near, accept)
        stack.callback(stop_listening, listener)
        if near.scheme == "unix":
            return near
        return Address("tcp", near.place, listener.sockets[0].getsockname()[1])

    async def _forward_datagrams(self, front: DatagramCarrier, target: Address) -> None:
        clients: dict[Peer, tuple[DatagramCarrier, _Direction, asyncio.Task[None]]] = {}
        while True:
            for data, client in await front.read_from():
                if client not in clients:
                    back, out = await udp_carrier(target, listen=False), self._direction()
                    task = self._spawn(self._return_datagrams(back, front, client))
                    task.add_done_callback(lambda _, sock=back.sock: sock.close())  # type: ignore[misc]
                    clients[client] = back, out, task
                back, out, _ = clients[client] = clients.pop(client)
                self._pass_on(out, data, back, None)
                if len(clients) > MAX_CLIENTS:
                    clients.pop(next(iter(clients)))[2].cancel()

    async def _return_datagrams(
        self, back: DatagramCarrier, front: DatagramCarrier, client: Peer
    ) -> None:
        direction = self._direction()
        while True:
            for data in await back.read():
                self._pass_on(direction, data, front, client)

    def _pass_on(
        self, direction: _Direction, data: bytes, carrier: DatagramCarrier, peer: Peer | None
    ) -> None:
        loop = asyncio.get_running_loop()
        if direction.busy_until > loop.time() + _QUEUE_SECONDS:
            self.counts[_OVERFLOWED] += 1
            return
        for when, out in direction.carry(data):
            self.quiet_at = max(self.quiet_at, when)
            if when <= loop.time():
                carrier.write_to(out, peer)
            else:
                loop.call_at(when, carrier.write_to, out, peer)
