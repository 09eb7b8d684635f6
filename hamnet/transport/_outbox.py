"""A queue that paces the frames of a datagram link."""

import asyncio
from collections import deque

from hamnet.carriers import Carrier


class Outbox:
    """Write frames to a carrier at no more than `rate` bytes a second.

    After `close`, `unsent` is the number of bytes that were never sent.
    """

    def __init__(self, carrier: Carrier, rate: float) -> None:
        self._carrier, self._rate, self._loop = carrier, rate, asyncio.get_running_loop()
        self._frames: deque[bytes] = deque()
        self._free_at = self._loop.time()  # The next frame may be written at this time.
        self._timer: asyncio.TimerHandle | None = None
        self._empty = asyncio.Event()
        self._empty.set()
        self.unsent = 0

    def write(self, frame: bytes) -> None:
        self._frames.append(frame)
        if not self._timer:
            self._release()

    async def drain(self) -> None:
        await self._empty.wait()
        await self._carrier.drain()

    async def close(self, timeout: float) -> None:
        """Send the queued frames at the set rate, and close the carrier.

        Stop waiting for the carrier if it sends nothing for `timeout` seconds.
        """
        try:
            await self._empty.wait()
            await asyncio.sleep(self._free_at - self._loop.time())
        finally:
            if self._timer:
                self._timer.cancel()
            self.unsent = sum(map(len, self._frames)) + await self._carrier.close(timeout)

    def _release(self) -> None:
        self._timer = None
        while self._frames and (now := self._loop.time()) >= self._free_at:
            frame = self._frames.popleft()
            self._carrier.write(frame)
            self._free_at = now + len(frame) / self._rate
        if self._frames:
            self._empty.clear()
            self._timer = self._loop.call_at(self._free_at, self._release)
        else:
            self._empty.set()
