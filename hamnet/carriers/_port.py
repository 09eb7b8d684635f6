"""A pty that a bridge offers to programs as a serial port.

Like a real port, it does not keep old data. Data that arrives while no program has the port open is
dropped, and so is data that a program writes while the link is down. The bytes that a program
writes in one burst are read as one write.
"""

import asyncio
import contextlib
import os
import select
import time
from collections import deque

from hamnet._tasks import ready
from hamnet.carriers._pipes import TimestampedWrite
from hamnet.carriers._pty import Pty

# Data waits this many seconds for a program or a link, so that the two may start in either order.
_GRACE = 1.0
# A pause of this many seconds ends a burst. The gap between Modbus RTU frames is 1.75 ms or more.
_QUIET = 0.002
_MAX_BURST = 1024  # bytes
# No event reports that a program has opened the port, so it is polled at this interval, in seconds.
_POLL_INTERVAL = 0.02
_MAX_HELD_BURSTS = 256


class Port(Pty):
    def __init__(self, path: str | None) -> None:
        super().__init__(path)
        self._close_port_side()  # POLLHUP then shows that no program has the port open.
        self._hang_ups = select.poll()
        self._hang_ups.register(self._line, select.POLLHUP)
        self._held: deque[TimestampedWrite] = deque(maxlen=_MAX_HELD_BURSTS)
        self._burst, self._burst_began = b"", 0.0  # This is the burst that is being read.
        self._was_used = False

    async def discard_input(self) -> None:
        """Drop input while there is no link. Keep the most recent writes for the next link."""
        if self._was_used:  # The data that is already in the pty was meant for the previous link.
            self._burst = b""
            with contextlib.suppress(OSError):
                for _ in range(_MAX_HELD_BURSTS):
                    os.read(self._line, _MAX_BURST)
        while True:
            self._held.append(await self._read_burst())

    async def read(self) -> bytes:
        self._was_used = True
        while self._held:
            if (burst := self._held.popleft()).at > time.monotonic() - _GRACE:
                return burst
        return await self._read_burst()

    async def write(self, data: bytes) -> None:
        write = data if isinstance(data, TimestampedWrite) else TimestampedWrite(data)
        while data and not (len(data) == len(write) and write.is_stale()):
            if not self._hang_ups.poll(0):
                data = await self._write_some(data)
            elif time.monotonic() < write.at + _GRACE:
                await asyncio.sleep(_POLL_INTERVAL)
            else:
                return

    async def _read_burst(self) -> TimestampedWrite:
        """Return the next burst. If a call is cancelled mid-burst, the next call continues it."""
        while not self._burst:
            await ready(self._line, writing=False)
            self._burst, self._burst_began = self._read_some(_MAX_BURST), time.monotonic()
            if not self._burst:
                await asyncio.sleep(_POLL_INTERVAL)
        while len(self._burst) < _MAX_BURST:
            await asyncio.sleep(_QUIET)
            if not (more := self._read_some(_MAX_BURST - len(self._burst))):
                break
            self._burst += more
        burst, self._burst = TimestampedWrite(self._burst, self._burst_began), b""
        return burst

    def _read_some(self, size: int) -> bytes:
        try:
            return os.read(self._line, size)
        except OSError:  # There is no data, or no program has the port open.
            return b""
