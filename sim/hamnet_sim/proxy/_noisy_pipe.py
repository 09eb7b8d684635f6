"""One direction of a proxied connection, paced and damaged."""

import asyncio

from hamnet.carriers import Pipe, all_or_first_error
from hamnet_sim.channels import Channel, stages

_READ_AHEAD = 0.1  # seconds of a stream taken early, so that a late timer leaves no gap in it
_IDLE_TICK, _IDLE_HEARD = 0.005, 0.1  # seconds between looks at an idle line; the most at one look


class Direction:
    """Paces and damages what goes one way."""

    def __init__(self, channel: Channel, rate: float | None) -> None:
        self.channel, self.rate = channel, rate
        self.busy_until = 0.0
        self.channel_has_idle_noise = any(type(s).idle is not Channel.idle for s in stages(channel))

    def idle(self) -> bytes:
        """What has come out of a paced line since it fell idle, or since this was last asked."""
        now = asyncio.get_running_loop().time()
        size = int(min(now - self.busy_until, _IDLE_HEARD) * self.rate) if self.rate else 0
        if size <= 0:
            return b""
        self.busy_until = now
        return self.channel.idle(size)

    def carry(self, data: bytes) -> list[tuple[float, bytes]]:
        """What arrives, and when on the loop's clock."""
        now = asyncio.get_running_loop().time()
        self.busy_until = max(now, self.busy_until) + (len(data) / self.rate if self.rate else 0)
        self.channel.counts["bytes carried"] += len(data)
        return [(self.busy_until + delay, out) for delay, out in self.channel.deliver(data)]


class NoisyPipe:
    """A pipe whose input is damaged on the way in."""

    def __init__(self, pipe: Pipe, direction: Direction) -> None:
        self._pipe, self._direction = pipe, direction
        self._queue: asyncio.Queue[tuple[float, bytes] | OSError] = asyncio.Queue(256)
        self._filling = asyncio.create_task(all_or_first_error(self._fill(), self._fill_idle()))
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

    async def _fill_idle(self) -> None:
        while self._direction.rate and self._direction.channel_has_idle_noise:
            await asyncio.sleep(_IDLE_TICK)
            if (junk := self._direction.idle()) and self._queue.empty():
                self._queue.put_nowait((0.0, junk))

    async def read(self) -> bytes:
        if isinstance(item := await self._queue.get(), OSError):
            raise item
        await asyncio.sleep(item[0] - asyncio.get_running_loop().time())
        return item[1]

    async def close(self, clean: bool) -> None:
        self._filling.cancel()
        await asyncio.wait([self._filling])
        await self._pipe.close(clean)
